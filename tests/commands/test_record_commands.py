"""The commands that keep records: withdraw, findings, confirm, dismiss, reopen, verify, close and alerts."""

import csv

import pytest

from meter_dq import cli
from tests.support.pipeline import brought_up_to_date, new_project, readings, scaled, write

pytestmark = pytest.mark.usefixtures("without_gate")


@pytest.fixture
def run(tmp_path, capsys):
    project = new_project(tmp_path / "project")
    write(project, "a.csv", scaled(readings("2025-01-10", "2025-01-14"), "F1", 0.5, since="2025-01-14"))
    brought_up_to_date(project, None)

    def run(command, *arguments, status=0):
        assert cli.main([command, str(project), *arguments]) == status
        return capsys.readouterr()

    return run


def rows(output):
    return list(csv.DictReader(output.out.splitlines()))


def test_a_month_from_its_alert_to_its_close(run, monkeypatch):
    monkeypatch.setenv("LOGNAME", "ivanov")
    [finding] = rows(run("findings"))
    assert run("alerts", "--silent-days", "99999").out.startswith(f"Finding {finding['id']}")
    assert run("alerts", "--silent-days", "99999").out == ""
    for command, status in (("dismiss", "dismissed"), ("reopen", "open"), ("confirm", "confirmed")):
        assert f"is now {status}, by ivanov" in run(command, finding["id"], "--note", "Seen, on site").err
        assert [(row["status"], row["decision_note"]) for row in rows(run("findings"))] == [(status, "Seen, on site")]
    run("verify", "F2", "--error", "-0,2%", "--on", "15.01.2025", "--uncertainty", "0.1")
    [result] = rows(run("verify"))
    assert (result["error_pct"], result["uncertainty_pct"], result["recorded_by"]) == ("-0.2", "0.1", "ivanov")
    assert "older than" in run("close", "2025-01", status=2).err
    run("analyse")
    run("close", "01.2025")
    assert run("analyse", "--force").err == "Closed: 2025-01.\n"
    assert "open again" in run("close", "2025-01", "--reopen").err
    assert "Withdrawn: a.csv" in run("withdraw", "a.csv").err
    run("analyse", status=2)
    assert rows(run("findings")) == rows(run("findings", "--from", "2025-01-01")) == []


def test_mistakes_are_explained(run):
    for arguments, cause in (
        (["confirm", "1234"], "no finding 1234"),
        (["dismiss", "1234", "--note", "x" * 5000], "Shorten"),
        (["verify", "F11", "--error", "1"], "Did you mean 'F1'"),
        (["verify", "F1"], "needs a meter and its error"),
        (["verify", "F1", "--error", "-100"], "within ±100%"),
        (["verify", "F1", "--error", "1", "--uncertainty", "0"], "uncertainty"),
        (["verify", "F1", "--error", "1", "--on", "2199-01-01"], "has not come"),
        (["verify", "F1", "--cancel"], "No verification of F1"),
        (["report", "--latest", "--from", "2025-01-01"], "one or the other"),
    ):
        assert cause in run(*arguments, status=2).err
