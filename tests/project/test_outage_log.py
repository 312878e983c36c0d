"""The optional table of outages."""

from datetime import date

import pandas as pd
import pytest

from meter_dq.network.outage_log import LoggedOutage, log_digest
from meter_dq.problems import InputError
from tests.support.project_files import load, write_workbook

NODES = "node,kv,substation\nA,110,North\nB,10,North\nC,10,\n"


def at(moment):
    return int(pd.Timestamp(moment).timestamp())


MORNING = at("2025-10-15 09:20+03:00"), at("2025-10-15 11:40+03:00")


@pytest.mark.parametrize(
    "text",
    [
        "start,end,branch,note\n2025-10-15 09:20,2025-10-15 11:40,T,oil\n",
        "Branch,From,To,Reason\nT,2025-10-15T06:20Z,2025-10-15T08:40Z,oil\n",
        "Журнал\n\nПС;Оборудование;Отключено;Включено;Причина\nNorth;T;15.10.2025 9:20;15.10.2025 11:40;oil\n",
    ],
)
def test_people_write_one_outage_in_many_ways(tmp_path, text):
    assert load(tmp_path, nodes=NODES, outages=text).outages == (LoggedOutage(*MORNING, "branch", "T", "oil"),)


def test_a_date_alone_is_its_whole_day(tmp_path):
    (outage,) = load(tmp_path, nodes=NODES, outages="substation,start,end\nNorth,2025-10-15,2025-10-15\n").outages
    assert outage == LoggedOutage(at("2025-10-15 00:00+03:00"), at("2025-10-16 00:00+03:00"), "substation", "North")


def test_an_outage_may_end_in_the_repeated_hour(tmp_path):
    text = "node,start,end\nB,2025-10-26 02:40,2025-10-26 02:10\n"
    (outage,) = load(tmp_path, project='timezone = "Europe/Berlin"', outages=text).outages
    assert outage.end - outage.start == 30 * 60


def test_a_sheet_of_the_workbook_is_not_taken_for_another_table(tmp_path):
    sheets = {
        "nodes": [["node", "kv"], ["A", 10]],
        "Sheet2": [["meter", "node"], ["M1", "A"]],
        "Отключения": [["meter", "node", "start", "end"], ["M1", "A", "2025-10-15 09:20", "2025-10-15 11:40"]],
    }
    write_workbook(tmp_path / "network.xlsx", sheets)
    assert load(tmp_path, nodes=None, branches=None, meters=None).outages == (LoggedOutage(*MORNING, "meter", "M1"),)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("substation,start,end\nNorht,2025-10-15,2025-10-16\n", "Did you mean"),
        ("meter,start,end\n,2025-10-15,2025-10-16\n", "what was switched off"),
        ("meter,start,end\nM1,2025-10-15 10:00,2025-10-15 09:00\n", "end is not after start"),
        ("meter,start,end\nM1,2025-10-15 10:00,\n", "end is blank"),
        ("meter,start,end\nM1,yesterday,2025-10-15\n", "start cannot be read"),
        ("meter,start,end\nM1,45945.25,45946\n", "midnight or a whole day"),
        ("meter,start\nM1,2025-10-15\n", "end is missing"),
        ("substation,brnch,start,end\nNorth,T,2025-10-15,2025-10-16\n", "If you meant branch"),
    ],
)
def test_a_mistake_is_told_with_its_place(tmp_path, text, words):
    project = load(tmp_path, nodes=NODES, outages=text)
    with pytest.raises(InputError) as raised:
        _ = project.outages
    (problem,) = raised.value.problems
    assert problem.file == "outages.csv"
    assert problem.row in (1, 2)
    assert words in str(problem)


def test_the_digest_of_a_month_takes_only_that_months_part_of_the_log():
    def october(*log):
        return log_digest(log, date(2025, 10, 1), date(2025, 10, 31), "Europe/Moscow")

    def until(end):
        return LoggedOutage(MORNING[0], at(end), "node", "B")

    assert october(LoggedOutage(at("2025-11-01 00:00+03:00"), at("2025-11-02 00:00+03:00"), "node", "B")) == ""
    assert (
        october(until("2025-11-03 00:00Z"))
        == october(until("2025-11-09 00:00Z"))
        != october(until("2025-10-20 00:00Z"))
    )
