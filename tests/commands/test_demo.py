import pandas as pd
import pytest

from meter_dq.cli import main
from meter_dq.project import load_project
from meter_dq.simulation import write_project
from meter_dq.simulation.demo import demo_case, demo_settings


def test_the_demo_runs_twice_and_says_what_to_open(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    findings = tmp_path / "demo" / "results" / "tables" / "findings.csv"
    first, said = findings.read_bytes(), capsys.readouterr().out
    assert "Lost phase: meter 308 (Rolling mill)" in said
    assert "report.html in a browser" in said
    assert "308" in set(pd.read_csv(findings, dtype=str).meter)
    assert main(["demo"]) == 0
    assert findings.read_bytes() == first
    assert main(["demo", "--lang", "ru"]) == 0
    assert "Прокатный цех" in capsys.readouterr().out
    assert "Data completeness" not in (tmp_path / "demo" / "results" / "report.html").read_text(encoding="utf-8")
    assert pd.read_csv(findings).start.min().startswith("2025-05-01")


@pytest.mark.parametrize("target", [".", "project.toml"])
def test_what_is_not_the_demos_own_is_left_alone(tmp_path, capsys, target):
    (tmp_path / "project.toml").write_text("mine")
    assert main(["demo", str(tmp_path / target)]) == 2
    assert "left alone" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"project.toml": "mine"}


def test_a_written_project_loads_as_it_was_simulated(tmp_path):
    case = demo_case("ru")
    write_project(case, tmp_path, demo_settings("ru"), readings="parquet")
    project = load_project(tmp_path)
    assert (project.network, project.settings, project.notes) == (case.network, demo_settings("ru"), ())
