import json
import shutil
from datetime import date

import pandas as pd
import pytest

from meter_dq import pipeline
from tests.support.pipeline import current_readings, query, readings, scaled, table_bytes, write

pytestmark = [pytest.mark.airflow, pytest.mark.postgres]
DONE, SKIPPED, FAILED, BLOCKED = ["success"], ["skipped"], ["failed"], ["upstream_failed"]
TABLE = scaled(readings("2025-01-25", "2025-02-01"), "F1", 0.5, since="2025-01-31")


def events(airflow, asset):
    statement = "SELECT e.extra FROM asset_event e JOIN asset a ON a.id = e.asset_id WHERE a.name = '{}' ORDER BY e.id"
    return [row.extra for row in airflow.query(statement.format(f"meter_dq_{asset}"))]


def test_a_project_s_life_under_the_three_dags(airflow, tmp_path):
    folder, db = airflow.folders["north"], airflow.dbs["north"]
    for day, rows in TABLE.groupby(TABLE["start"].dt.date):
        write(folder, f"{day}.csv", rows)
    write(folder, "resend.csv", scaled(readings("2025-01-29"), "F2", 1.001))
    (folder / "readings" / "{{ 7 * 7 }}.xml").write_text("<message")

    loading = {"dag": "success", "find_files": DONE, "load_rest": DONE}
    assert airflow.run("north", "hourly") == loading | {"load_files": DONE * 2, "announce_readings": DONE}
    assert len(events(airflow, "north_readings")) == 1
    alone = f"sqlite:///{tmp_path}/alone.sqlite"
    single = pipeline.run(shutil.copytree(folder, tmp_path / "copy"), db=alone, latest=True)
    assert current_readings(db) == current_readings(alone)

    # The mail server is down: the run fails, and the alerts wait.
    states = airflow.run("north", "daily")
    assert (states["dag"], states["notify"], states["announce_revisions"]) == ("failed", FAILED, SKIPPED)
    assert states["analyse_pieces"] == states["analyse_rest"] == states["report_latest"] == DONE
    assert table_bytes(folder / "results" / "latest") == table_bytes(single.folder)

    # With no logical date and no parameters it would be last month.
    states = airflow.run("north", "monthly", "2025-02-03T06:00:00+03:00")
    assert states == {"dag": "success", "find_months": DONE, "report_months": DONE}
    findings = pd.read_csv(folder / "results" / "2025-01" / "tables" / "findings.csv")
    assert findings[["kind", "meter"]].to_numpy().tolist() == [["ratio", "F1"]]

    airflow.mail.parent.mkdir(exist_ok=True)
    pipeline.close_month(folder, date(2025, 1, 1), db=db)
    write(folder, "late.csv", scaled(readings("2025-01-30"), "F3", 1.002))
    states = airflow.run("north", "daily")
    assert (states["dag"], states["analyse_pieces"], states["announce_revisions"]) == ("success", DONE * 2, DONE)
    assert events(airflow, "north_revisions") == [{"months": ["2025-01"]}]
    assert query(db, "SELECT meter FROM daily_corrections WHERE measured_change_kwh <> 0")["meter"].tolist() == ["F3"]
    [message] = airflow.sent()
    for part in ("north: ", findings["id"][0], "is silent", "{{ 7 * 7 }}.xml was refused", "closed month 2025-01"):
        assert message.count(part) == 1

    states = airflow.run("north", "daily")
    assert (states["dag"], states["analyse_pieces"], states["notify"]) == ("success", SKIPPED, DONE)
    assert len(airflow.sent()) == 1

    states = airflow.run("north", "monthly", months=["2024-06", "2025-01"])
    assert (states["dag"], states["report_months"]) == ("success", SKIPPED + DONE)
    assert "F3" in (folder / "results" / "2025-01" / "tables" / "corrections.csv").read_text()
    assert max(len(json.dumps(row.value)) for row in airflow.query("SELECT value FROM xcom")) < 200


def test_a_project_with_no_readings_is_no_failure(airflow):
    states = airflow.run("south", "hourly")
    assert (states["dag"], states["load_files"], states["load_rest"]) == ("success", SKIPPED, DONE)
    assert (states["announce_readings"], events(airflow, "south_readings")) == (SKIPPED, [])
    states = airflow.run("south", "daily")
    assert (states["dag"], states["report_latest"], states["notify"]) == ("success", SKIPPED, DONE)
    assert airflow.run("south", "monthly") == {"dag": "success", "find_months": DONE, "report_months": SKIPPED}


def test_a_second_project_cannot_use_the_warehouse_of_the_first(airflow):
    pipeline.load(airflow.folders["north"], db=airflow.dbs["north"])
    before = current_readings(airflow.dbs["north"])
    write(airflow.folders["stranger"], "a.csv", readings("2025-03-01"))
    states = airflow.run("stranger", "hourly")
    assert (states["dag"], states["find_files"], states["load_rest"]) == ("failed", FAILED, BLOCKED)
    assert "holds another project" in airflow.log.read_text()
    assert current_readings(airflow.dbs["north"]) == before


def test_a_warehouse_that_is_down_fails_the_run_and_shows_no_password(airflow):
    states = airflow.run("unreachable", "daily")
    assert (states["dag"], states["find_files"], states["report_latest"]) == ("failed", FAILED, BLOCKED)
    written = [airflow.log, *(path for path in (airflow.home / "logs").rglob("*") if path.is_file())]
    logs = "".join(path.read_text() for path in written)
    assert "The warehouse cannot be used" in logs
    assert airflow.password.split("/")[0] not in logs
