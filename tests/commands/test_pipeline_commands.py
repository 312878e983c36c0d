import io

import pandas as pd
import pytest

from meter_dq.cli import main
from tests.support.pipeline import new_project, readings, table_bytes, write


@pytest.fixture
def project(tmp_path):
    folder = new_project(tmp_path / "project")
    write(folder, "a.csv", readings("2025-01-10", "2025-01-12"))
    return folder


@pytest.fixture
def command(project, capsys):
    def call(name, *options):
        status = main([name, str(project), *map(str, options)])
        return status, *capsys.readouterr()

    return call


def test_run_equals_its_three_steps(command, project, db, tmp_path):
    status, summary, messages = command("run", "--out", tmp_path / "out" / "side")
    assert (status, "Files: 1 read, 0 unchanged." in messages) == (0, True)
    assert summary.strip()
    assert (project / "warehouse.sqlite").is_file()
    assert command("load", "--db", db)[:2] == (0, "")
    assert command("analyse", "--db", db) == (0, "", "Analysed: 2025-01.\n")
    assert command("analyse", "--db", db) == (0, "", "Up to date: 2025-01.\n")
    assert command("report", "--db", db, "--meter", "F1", "--meter", "F2")[:2] == (0, summary)
    assert table_bytes(project / "results") == table_bytes(tmp_path / "out" / "side")


def test_a_refusal_gives_status_1_for_as_long_as_it_stands(command, project):
    (project / "readings" / "bad.xml").write_text("<message")
    for name in ("run", "load"):
        status, _, messages = command(name)
        assert (status, "error: bad.xml" in messages) == (1, True)
    assert (project / "results" / "report.html").is_file()


def test_refusals_are_shown_when_nothing_is_left_to_analyse(command, project):
    (project / "readings" / "a.csv").write_text("<message")
    status, _, messages = command("run")
    assert status == 2
    assert "error: a.csv" in messages and "no readings" in messages


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (["report"], "no warehouse here yet"),
        (["run", "--method", "guess"], "Use one of: diagnosis"),
        (["run", "--from", "2025-02-01", "--to", "31.01.2025"], "before it begins"),
        (["load", "--db", "mysql://user:s3cret@127.0.0.1/db"], "SQLite or PostgreSQL"),
    ],
)
def test_nothing_done_is_status_2_with_a_message(command, project, line, message):
    status, output, messages = command(*line)
    assert (status, output, message in messages, "s3cret" in messages) == (2, "", True, False)
    assert not (project / "warehouse.sqlite").exists()


def test_a_date_must_be_one(command, capsys):
    with pytest.raises(SystemExit, match="2"):
        command("run", "--from", "2025-02-30")
    assert "is not a date" in capsys.readouterr().err


def test_export_and_trace(command, project, db, tmp_path, monkeypatch):
    monkeypatch.setenv("METER_DQ_DB", db)
    command("load"), command("analyse")
    status, output, _ = command("export", "--from", "2025-01-11", "--to", "2025-01-11")
    assert (status, output.strip()) == (0, str(project / "export" / "readings_2025-01-11_2025-01-11.csv"))
    assert len(pd.read_csv(output.strip())) == 5 * 24
    assert command("export", "--out", tmp_path / "a.xlsx")[0] == 0
    assert len(pd.read_excel(tmp_path / "a.xlsx", engine="openpyxl")) >= 5 * 72
    assert len(command("export", "--format", "80020", "--out", tmp_path / "xml")[1].split()) == 3
    traced = pd.read_csv(io.StringIO(command("trace", "F1", "2025-01-10")[1]))
    assert traced["value"].tolist() == readings("2025-01-10").query("meter == 'F1'")["active_in"].tolist()
    assert traced.loc[0, ["start", "file", "current"]].tolist() == ["2025-01-10T00:00:00+03:00", "a.csv", "yes"]
    assert command("trace", "F9", "2025-01-10")[0] == 2
    assert not (project / "warehouse.sqlite").exists()
