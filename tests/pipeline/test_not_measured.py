"""Outages and senders' substitutes, from the project's files to the statements, exports and views."""

from datetime import date

import pandas as pd
import pytest

from meter_dq import cli, pipeline
from meter_dq.accounting import build_ledger, network_statement
from meter_dq.pipeline.opening import open_warehouse
from meter_dq.pipeline.stored import results_for
from meter_dq.project import load_project
from tests.support.pipeline import brought_up_to_date, query, readings, report_texts, table_bytes, write

pytestmark = pytest.mark.usefixtures("without_gate")
JANUARY, MARCH = date(2025, 1, 1), date(2025, 3, 1)


def log(project, *rows):
    (project / "outages.csv").write_text("\n".join(["node,start,end,note", *rows]), encoding="utf-8")


def ledger_of(project, db=None):
    opened = load_project(project)
    with open_warehouse(opened, db) as warehouse, warehouse.reading() as connection:
        return build_ledger(results_for(connection, opened, None, None))


def statement(project, db=None):
    return network_statement(ledger_of(project, db))


def supplied(table):
    return table["active_in"][table["meter"] == "IN"].sum()


@pytest.mark.parametrize(
    ("language", "phrase"), [("en", "It is in the outage log."), ("ru", "Отключение есть в журнале.")]
)
def test_a_logged_blackout_is_booked_as_zero(project, language, phrase):
    table = readings("2025-01-13", "2025-01-19")
    table = table[~table["start"].between("2025-01-15 10:00", "2025-01-15 13:00")]
    write(project, "a.csv", table)
    log(project, "BUS,2025-01-15 10:00,2025-01-15 14:00,<b>storm</b>")
    outcome = pipeline.run(project, language=language)
    assert outcome.results.findings["kind"].tolist() == ["outage"]
    assert statement(project).received_kwh == pytest.approx(supplied(table), abs=1)
    assert statement(project).gaps_kwh == 0
    page, _ = report_texts(outcome.folder)
    assert phrase in page
    assert "<b>storm</b>" in page


def test_the_log_bears_on_its_own_months_only_and_not_on_a_closed_one(project, db):
    write(project, "a.csv", pd.concat([readings("2025-01-13", "2025-01-15"), readings("2025-03-13", "2025-03-15")]))
    assert brought_up_to_date(project, db) == (JANUARY, MARCH)
    log(project, "BUS,2025-03-14 10:00,2025-03-14 10:05,")
    assert brought_up_to_date(project, db) == (MARCH,)

    january = {"first_day": JANUARY, "last_day": date(2025, 1, 31)}
    pipeline.close_month(project, JANUARY, db=db)
    closed = table_bytes(pipeline.run(project, db=db, **january).folder)
    log(project, "BUS,2025-03-14 10:00,2025-03-14 10:05,", "BUS,2025-01-14 10:00,2025-01-14 10:05,")
    assert brought_up_to_date(project, db) == ()
    assert table_bytes(pipeline.run(project, db=db, **january).folder) == closed


def test_check_reads_the_log(project, capsys):
    log(project, "BAS,2025-03-14,2025-03-15,")
    assert cli.main(["check", str(project)]) == 2
    assert "outages.csv" in capsys.readouterr().err


def offered(project, factor, meters=("F1",)):
    """The sender gives a day of these meters as estimates, which are the truth times `factor`."""
    true = readings("2025-01-13", "2025-01-19")
    marked = true["meter"].isin(meters) & (true["start"].dt.day == 15)
    sent = true.assign(active_in=true["active_in"].mask(marked, true["active_in"] * factor))
    write(project, "a.csv", sent.assign(quality=marked.map({True: "substitute", False: ""})))
    return true["active_in"][marked].sum()


def test_a_rejected_substitute_is_a_gap_and_stays_visible(project, db, tmp_path):
    true_kwh = offered(project, 0.5)
    outcome = pipeline.run(project, db=db)
    (finding,) = outcome.results.findings.itertuples()
    assert (finding.kind, finding.meter, finding.evidence["sender_rejected"]) == ("gap", "F1", True)
    assert "The balances reject them" in report_texts(outcome.folder)[0]
    assert statement(project, db).substituted_kwh == pytest.approx(true_kwh, rel=0.002)
    assert abs(statement(project, db).commercial_loss_kwh) < 0.01 * true_kwh

    day = query(db, "SELECT * FROM daily_energy WHERE meter = 'F1' AND day = '2025-01-15'").iloc[0]
    assert pd.isna(day["measured_kwh"])
    assert day["estimate_kwh"] == pytest.approx(true_kwh, rel=0.002)
    substitutes = pd.read_csv(outcome.folder / "tables" / "substitutes.csv")
    assert substitutes["measured_kwh"].sum() == pytest.approx(true_kwh / 2)

    assert cli.main(["export", str(project), "--db", db, "--out", str(tmp_path / "out.csv")]) == 0
    exported = pd.read_csv(tmp_path / "out.csv").query("meter == 'F1' and start.str.startswith('2025-01-15')")
    assert exported["active_in"].sum() == pytest.approx(true_kwh, rel=0.002)


def test_substitutes_that_break_a_balance_together_are_rejected_together(project):
    true_kwh = offered(project, 0, ("F1", "F2"))
    outcome = pipeline.run(project)
    assert sorted(outcome.results.findings["meter"]) == ["F1", "F2"]
    assert statement(project).substituted_kwh == pytest.approx(true_kwh, rel=0.01)


@pytest.mark.parametrize(("factor", "nodes"), [(1.002, "node,kv\nBUS,10\n"), (0.5, "node,kv,unmetered\nBUS,10,yes\n")])
def test_a_substitute_that_the_balances_accept_or_cannot_judge_is_booked_as_sent(project, factor, nodes):
    (project / "nodes.csv").write_text(nodes)
    true_kwh = offered(project, factor)
    outcome = pipeline.run(project)
    assert outcome.results.findings.empty
    ledger = ledger_of(project)
    assert not ledger.entries.substituted_kwh.any()
    flow = ledger.boundaries.mains.tolist().index(outcome.results.network.meter_index["F1"])
    assert ledger.entries.in_kwh[flow, 2] == pytest.approx(factor * true_kwh, abs=1)
