"""A fault that runs over month ends is one thing to the list of findings, to decisions and to alerts.

The findings are given, so that these tests hold whatever the diagnosis makes of any readings.
"""

from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from meter_dq import analysis, pipeline
from meter_dq.warehouse import Warehouse, blocks, runs
from tests.support.pipeline import brought_up_to_date, query, readings, write

pytestmark = pytest.mark.usefixtures("without_gate")
on_sqlite = pytest.mark.parametrize("new_db", ["sqlite"], indirect=True)
DAYS = {1: ("2025-01-01", "2025-01-31"), 2: ("2025-02-28",), 3: ("2025-03-31",)}


def at(text):
    return pd.Timestamp(f"2025-{text}", tz="Europe/Moscow")


def fault(start, end, kwh=-5000.0, kind="ratio", meter="F1", candidates=(), since=None):
    suspects = {"kind": kind, "meter": meter, "candidates": candidates, "nodes": ("BUS",)}
    sizes = {"energy_kwh": kwh, "cost": abs(kwh), "confidence": 1.0}
    evidence = {"since": at(since).isoformat()} if since else {}
    return {"finding": f"{kind}:{start}", "start": at(start), "end": at(end), "evidence": evidence} | suspects | sizes


def is_dismissed(finding, knowledge):
    return any(each.start < finding["end"] and finding["start"] < each.end for each in knowledge.dismissals)


@pytest.fixture
def month_with(project, db, monkeypatch):
    """Loads and analyses the next month, whose analysis gives those findings. Returns the new alerts of findings."""
    given, analyse = {}, analysis.analyse

    def finding_them(network, series, settings, knowledge, *more, memory, **others):
        results = analyse(network, series, replace(settings, method="residual"), knowledge, *more, **others)
        found = [
            each | {"evidence": each["evidence"] | {"dismissed": is_dismissed(each, knowledge)}}
            for each in given[series.timeline.last_day.month]
        ]
        meters = results.meters.assign(verdict="ok")
        return replace(results, findings=pd.DataFrame(found), finding_days=results.finding_days[:0], meters=meters)

    def add(*findings):
        month = len(given) + 1
        given[month] = findings
        write(project, f"{month}.csv", pd.concat(map(readings, DAYS[month])))
        brought_up_to_date(project, db)
        return pipeline.alerts(project, lambda messages: None, db=db, today=date(2025, 1, 1))

    monkeypatch.setattr(analysis, "analyse", finding_them)
    return add


@pytest.mark.parametrize("status", ["open", "confirmed", "dismissed"])
def test_a_fault_carried_over_a_gap_at_the_month_s_end_is_one(project, db, month_with, status):
    [message] = month_with(fault("01-10", "01-29"))
    [finding] = pipeline.findings(project, db=db)["id"]
    assert finding in message
    pipeline.decide(project, finding, status, db=db)
    assert month_with(fault("02-03", "03-01", since="01-10")) == []
    assert month_with(fault("03-01", "03-09", since="01-10")) == []
    [row] = pipeline.findings(project, db=db).itertuples()
    assert (row.id, row.status, row.start, row.end) == (finding, status, at("01-10"), at("03-09"))
    assert row.energy_kwh == -15000
    assert query(db, "SELECT status FROM findings")["status"].tolist() == [status] * 3
    assert pipeline.due_pieces(project, db=db) == []
    with Warehouse(db) as warehouse, warehouse.reading() as connection:
        for run in runs.current_runs(connection).values():
            [evidence] = blocks.read_table(connection, run.id, "active", "findings", "UTC")["evidence"]
            assert evidence["dismissed"] == (status == "dismissed")


@on_sqlite
def test_a_fault_that_began_after_the_dismissed_one_is_new(project, db, month_with):
    month_with(fault("01-10", "01-20"))
    pipeline.decide(project, pipeline.findings(project, db=db)["id"][0], "dismissed", db=db)
    [message] = month_with(fault("02-03", "03-01"))
    assert "from 2025-02-03" in message
    assert month_with(fault("03-02", "03-09", since="02-03")) == []
    assert pipeline.findings(project, db=db).sort_values("start")["status"].tolist() == ["dismissed", "open"]


@on_sqlite
def test_a_fault_that_is_over_is_told_once_if_its_months_together_are_serious(month_with):
    assert month_with(fault("01-30", "02-01", -600.0)) == []
    [message] = month_with(fault("02-01", "02-03", -600.0, since="01-30"))
    assert message.endswith("ratio at meter F1 from 2025-01-30 00:00, -1,200 kWh.")
    assert month_with(fault("03-05", "03-06", -1.0, meter="F2")) == []


@on_sqlite
def test_what_accuses_nobody_neither_hides_nor_confirms_a_fault(project, db, month_with):
    concerned = {"meter": "", "candidates": ("F1", "F2")}
    kinds = "invented", "outage", "noisy"
    [message] = month_with(*(fault("01-10", "02-01", kind=kind, **concerned) for kind in kinds))
    assert "readings invented by the collection system at BUS" in message
    going_on = [fault("02-01", "03-01", kind=kind, since="01-10", **concerned) for kind in kinds]
    [message] = month_with(*going_on, fault("02-10", "02-20"))
    assert "ratio at meter F1" in message
    for finding in pipeline.findings(project, db=db).query("meter == ''")["id"]:
        pipeline.decide(project, finding, "confirmed", db=db)
    assert pipeline.findings(project, db=db).query("meter == 'F1'")["status"].tolist() == ["open"]
