import json
from dataclasses import fields, replace
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from meter_dq.network.model import Branch, BranchKind, Meter, Network, Service, Validity
from meter_dq.results import columns
from meter_dq.warehouse import blocks, memories, plain, runs
from tests.support.warehouse import at, dump, finding, network_of, results_of


def store(warehouse, results):
    days = results.timeline.first_day, results.timeline.last_day
    with warehouse.writing() as connection:
        runs.store_run(connection, runs.Scope(*days, *days), runs.Model(results.network, results.settings), "", results)


def restored(warehouse):
    with warehouse.reading() as connection:
        [run] = runs.current_runs(connection).values()
        return runs.read_run(connection, run, runs.read_model(connection, run.model_id))


def test_results_come_back_whole(warehouse, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_VALUES", 100)
    found = [finding("ratio", "A", ("2025-01-01", "2025-01-02"), evidence={"factor": np.float64(0.5)})]
    reactive = results_of("2025-01-01", "2025-01-02")
    given = results_of("2025-01-01", "2025-01-02", found, {"A": {"bias_since": at("2025-01-02")}}, reactive=reactive)
    given.meter_series.estimate_kwh[0, 3] = np.nan
    store(warehouse, given)
    back = restored(warehouse)
    for ours, theirs in ((back, given), (back.reactive, reactive)):
        assert (ours.network, ours.settings, ours.timeline) == (theirs.network, theirs.settings, theirs.timeline)
        for name in blocks.TABLES:
            pd.testing.assert_frame_equal(getattr(ours, name), getattr(theirs, name))
        for group, kind in blocks.SERIES.items():
            for field in fields(kind):
                rtol = 1e-7 if field.name in ("uncertainty_kwh", "normalized_residual") else 0
                arrays = (getattr(getattr(each, group), field.name) for each in (ours, theirs))
                np.testing.assert_allclose(*arrays, rtol=rtol, strict=True)


def test_a_memory_comes_back_in_its_order_and_goes_with_its_run(warehouse):
    memory = b"z" * 3_000_000, b"", np.random.default_rng(0).bytes(100_000)
    for own in (memory[:1], memory):
        store(warehouse, replace(results_of("2025-01-01", "2025-01-01"), memory=own))
    with warehouse.reading() as connection:
        assert [memories.read(connection, run_id, memories.LEFT) for run_id in (1, 2)] == [(), memory]
    assert restored(warehouse).memory == ()


def test_daily_totals_stand_beside_the_series(warehouse):
    given = results_of("2025-01-01", "2025-01-02")
    given.meter_series.estimate_kwh[0, 1:] = np.nan
    store(warehouse, given)
    first, second, *others = dump(warehouse)["run_meter_days"]
    assert (first.meter, first.day, len(others)) == ("A", date(2025, 1, 1), 4)
    assert first.measured_in_kwh == pytest.approx(given.meter_series.measured_in_kwh[0, :24].sum())
    assert (first.estimate_kwh, second.estimate_kwh) == (given.meter_series.estimate_kwh[0, 0], None)


def test_a_superseded_run_keeps_its_conclusions_but_not_its_bulk(warehouse):
    for last_day in ("2025-01-01", "2025-01-02"):
        store(warehouse, results_of("2025-01-01", last_day))
    tables = dump(warehouse)
    assert [run.superseded_at is None for run in tables["runs"]] == [False, True]
    assert {row.run_id for row in tables["run_meters"]} == {1, 2}
    assert {row.run_id for row in tables["run_blocks"] + tables["run_meter_days"]} == {2}
    assert len(tables["models"]) == 1


def test_a_verification_starts_a_new_bias_history(warehouse):
    for month in (1, 2, 3):
        verified = {"history_since": at("2025-02-01")} if month > 1 else {}
        day = f"2025-0{month}-01"
        store(warehouse, results_of(day, day, (), {"A": {"bias_pct": month, **verified}}, meters="AB"))
    with warehouse.reading() as connection:
        history = runs.bias_history(connection, date(2025, 1, 1), date(2025, 12, 31))
    assert history.groupby("meter")["bias_pct"].agg(list).to_dict() == {"A": [2, 3], "B": [0.1] * 3}


def test_a_column_added_since_is_blank(warehouse, monkeypatch):
    store(warehouse, results_of("2025-01-01", "2025-01-01"))
    monkeypatch.setitem(columns.METERS, "remark", "text")
    assert restored(warehouse).meters["remark"].tolist() == [""] * 3


def test_a_network_survives_fields_coming_and_going():
    services = Service(Validity(end=datetime(2025, 1, 5, 12)), 40.0), Service(Validity(datetime(2025, 1, 5, 12)))
    meter = Meter("007", "N1", verified_on=date(2020, 2, 29), services=services, name="Ввод")
    network = replace(network_of(), meters=(meter,), branches=(Branch("T", "N1", "N2", BranchKind.TRANSFORMER, 0.5),))
    stored = json.loads(plain.dumps(network))
    del stored["meters"][0]["commercial"]
    stored["nodes"][0]["dropped_since"] = 1
    back = plain.loads(Network, json.dumps(stored))
    assert back == network
    assert back.branches[0].kind is BranchKind.TRANSFORMER


def test_how_files_are_read_is_no_part_of_a_model():
    settings = results_of("2025-01-01", "2025-01-01").settings
    digests = [
        runs.Model(network_of(), replace(settings, **change)).digest
        for change in ({}, {"sources": ({"url": "x"},), "name": "n", "language": "ru"}, {"loss_error_pct": 1.0})
    ]
    assert digests[0] == digests[1] != digests[2]
