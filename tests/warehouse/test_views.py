from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from meter_dq import pipeline
from meter_dq.warehouse import Warehouse, views
from tests.support.pipeline import new_project, query, readings, scaled, write
from tests.support.warehouse import get, in_order, put, run_of

pytestmark = pytest.mark.usefixtures("without_gate")
ROOT = Path(__file__).parents[2]


def test_the_views_agree_with_the_tables_and_the_examples_run(db, tmp_path):
    project = new_project(tmp_path / "project")
    (project / "nodes.csv").write_text("node,kv\nBUS,10\nFAR,10\n")
    (project / "branches.csv").write_text("branch,from_node,to_node,r_ohm,no_load_kw\nL,BUS,FAR,0.01,0.2\n")
    (project / "meters.csv").write_text((project / "meters.csv").read_text().replace("F3,BUS", "F3,FAR"))
    write(project, "a.csv", scaled(readings("2025-01-26", "2025-02-01"), "F1", 0.5, since="2025-01-31"))
    pipeline.run(project, db=db)
    tables = pipeline.run(project, db=db, force=True).folder / "tables"
    pipeline.close_month(project, date(2025, 1, 1), db=db)
    for view, name, key, columns in (
        ("daily_energy", "meters", "meter", ["measured_kwh", "estimate_kwh"]),
        ("daily_balances", "equations", "equation", ["inflow_kwh", "technical_loss_kwh", "imbalance_kwh"]),
        ("daily_losses", "branches", "branch", ["technical_loss_kwh", "load_loss_kwh", "no_load_loss_kwh"]),
        ("findings", "findings", "id", ["energy_kwh", "cost"]),
    ):
        expected = pd.read_csv(tables / f"{name}.csv", index_col=key)[columns].sort_index()
        pd.testing.assert_frame_equal(query(db, f"SELECT * FROM {view}").groupby(key)[columns].sum(), expected)
    found = query(db, "SELECT * FROM findings ORDER BY month")
    assert pd.to_datetime(found["start_at"], utc=True)[0] == pd.Timestamp("2025-01-31", tz="Europe/Moscow")
    assert found["closed"].tolist() == [True, False]
    latest = query(db, "SELECT * FROM meter_bias_history WHERE month = '2025-02-01'").set_index("meter")["bias_pct"]
    assert latest.to_dict() == pytest.approx(
        pd.read_csv(tables / "meters.csv", index_col="meter")["bias_pct"].to_dict()
    )
    rows = {path.stem: len(query(db, path.read_text())) for path in (ROOT / "sql" / "examples").iterdir()}
    assert [rows[name] for name in sorted(rows)] == [2, 10, 2, 1, 2]


@pytest.mark.postgres
def test_readings_are_unpacked_exactly(new_postgres_db):
    db, numbers = new_postgres_db(), [0, -1.5, np.nan, 5e-324, 1e300, *np.random.default_rng(1).lognormal(0, 9, 40)]
    with Warehouse(db) as warehouse:
        put(warehouse, "a", run_of(numbers, minutes=30))
        put(warehouse, "resend", run_of([7], minutes=30, quality=1))
        put(warehouse, "b", run_of([1], meter="N"), sha="misread")
        put(warehouse, "b", run_of([2], meter="N", channel="reactive_out"), sha="misread", key="other")
        expected = in_order(get(warehouse).intervals)
    found = query(db, "SELECT * FROM readings WHERE day = '2025-01-10' ORDER BY meter, start_at")
    np.testing.assert_array_equal(found["active_in_kwh"], expected["active_in"])
    np.testing.assert_array_equal(found["reactive_out_kvarh"], expected["reactive_out"])
    assert (found["start_at"].tolist(), found["end_at"].tolist()) == (list(expected["start"]), list(expected["end"]))
    assert found["active_quality"][:2].tolist() == ["substitute", "measured"]


def test_installing_again_keeps_a_user_s_own_view(warehouse, db):
    with warehouse.writing() as connection:
        connection.exec_driver_sql("CREATE VIEW own AS SELECT meter FROM daily_energy")
        views.install(connection)
    assert query(db, "SELECT * FROM own").empty


def test_every_view_is_documented():
    page = (ROOT / "docs" / "sql.md").read_text(encoding="utf-8")
    assert [path.name for path in (ROOT / "sql").rglob("*.sql") if f"`{path.name.split('.')[0]}" not in page] == []
