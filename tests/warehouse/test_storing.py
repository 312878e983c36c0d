import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from meter_dq.readers.readings import INTERVAL_COLUMNS, Quality
from meter_dq.warehouse import catalogue, trace
from meter_dq.warehouse.meters import FirstReports
from tests.support.warehouse import DAY, ZONE, at, dump, get, in_order, intervals, put, run_of, values

GAP = np.nan


@pytest.mark.parametrize("at_once", [20, 1000])
def test_readings_come_back_as_they_went_in(warehouse, monkeypatch, at_once):
    monkeypatch.setattr("meter_dq.readers.parts.ROWS_AT_ONCE", at_once)
    monkeypatch.setattr("meter_dq.warehouse.bulk.ROWS_AT_ONCE", at_once // 10)
    monkeypatch.setattr("meter_dq.warehouse.current.METER_DAYS_AT_ONCE", at_once // 10)
    monkeypatch.setattr("meter_dq.warehouse.current.FEWEST_METERS", 1)
    given = intervals(
        run_of(np.arange(72) / 7, meter="007"),
        run_of([1, 2], "2025-01-11 23:00", meter="7", minutes=30, channel="reactive_out", quality=1),
        run_of([5000], "2025-01-01", meter="Счётчик'; --", minutes=31 * 1440),
        run_of([3, GAP, 4], "2025-01-12 10:05", meter="007", minutes=7, channel="active_out").dropna(
            subset="active_out"
        ),
    )
    put(warehouse, "a", given)
    found = get(warehouse, DAY, date(2025, 1, 12)).intervals
    assert found.dtypes.astype(str).to_dict() == INTERVAL_COLUMNS
    pd.testing.assert_frame_equal(in_order(found), in_order(given.intervals))


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 30), 23), (date(2025, 10, 26), 25)])
def test_a_day_with_a_clock_change_is_one_row(warehouse, day, hours):
    put(warehouse, "a", run_of([1] * hours, str(day), zone="Europe/Berlin"), zone="Europe/Berlin")
    [row] = dump(warehouse)["meter_days"]
    assert (row.day, row.intervals, row.active_in_kwh, row.active_out_kwh) == (day, hours, hours, None)


def test_an_interval_across_midnight_belongs_to_both_days(warehouse):
    put(warehouse, "a", run_of([1, 2], "2025-01-09 22:30"))
    assert values(warehouse) == [2]


def test_the_same_file_again_changes_nothing(warehouse):
    put(warehouse, "a", run_of([1, 2]), sha="x")
    before = dump(warehouse)
    assert put(warehouse, "a", run_of([1, 2]), sha="x") is None
    assert dump(warehouse) == before


def test_loaders_at_once_store_each_file_once(warehouse):
    def load(_):
        return [put(warehouse, f"f{n}", run_of([n], meter=f"M{n}"), sha=str(n)) is not None for n in range(4)]

    with ThreadPoolExecutor(3) as pool:
        assert np.sum(list(pool.map(load, range(3))), axis=0).tolist() == [1] * 4
    assert values(warehouse) == [0, 1, 2, 3]


def test_a_failure_in_mid_file_leaves_nothing(warehouse, monkeypatch):
    put(warehouse, "a", run_of([1, 2]))
    before = dump(warehouse)
    monkeypatch.setattr(catalogue, "add_problems", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        put(warehouse, "b", intervals(run_of([3, 4]), run_of([5], meter="new")))
    assert dump(warehouse) == before


def test_a_loader_that_dies_in_mid_file_leaves_nothing(warehouse, db):
    code = (
        "import os, sys; from meter_dq.warehouse import Warehouse, catalogue; from tests.support.warehouse import *\n"
        "catalogue.add_problems = lambda *_: os._exit(9); put(Warehouse(sys.argv[1]), 'a', run_of([1]), sha='x')"
    )
    before = dump(warehouse)
    assert subprocess.run([sys.executable, "-c", code, db], cwd=Path(__file__).parents[2]).returncode == 9
    assert dump(warehouse) == before
    put(warehouse, "a", run_of([1]), sha="x")
    assert values(warehouse) == [1]


def test_a_resend_is_current_and_the_old_version_stays(warehouse):
    put(warehouse, "a", run_of([1, 2, 3]))
    [original] = dump(warehouse)["meter_days"]
    [note] = put(warehouse, "b", run_of([20, 3, 4], "2025-01-10 01:00"))
    assert values(warehouse) == [1, 20, 3, 4]
    assert dump(warehouse)["meter_days"][0] == original
    assert note.cause == "b replaces 1 value of a: meter M, active_in at 2025-01-10 01:00, is 20 against 2."
    with warehouse.reading() as connection:
        found = trace(connection, "M", DAY, DAY, ZONE)
    second = found[found["start"] == at("2025-01-10 01:00")]
    assert second[["file", "value", "current"]].to_numpy().tolist() == [["a", 2, False], ["b", 20, True]]
    assert found[found["current"]]["file"].tolist() == ["a", "b", "b", "b"]


def test_what_a_resend_leaves_out_stays(warehouse):
    put(warehouse, "a", run_of([1, 2]))
    put(warehouse, "b", run_of([7, 8], channel="reactive_in"))
    put(warehouse, "c", run_of([GAP, 5]))
    assert (values(warehouse), values(warehouse, column="reactive_in")) == ([1, 5], [7, 8])


def test_revisions_and_senders_decide_in_any_order_of_arrival(warehouse):
    sent = [([1, 1, 1], "X", (9,)), ([2, 2], "X", (10,)), ([2, 3, 1, 4], "Y", (1,))]
    for number, order in enumerate(permutations(sent)):
        for run, sender, revision in order:
            put(
                warehouse,
                f"{number}{sender}{revision}",
                run_of(run, meter=f"M{number}"),
                sender=sender,
                revision=revision,
            )
    assert values(warehouse) == [2, 2, 1, 4] * 6
    assert values(warehouse, column="active_in_quality") == [0, Quality.CONFLICT, 0, 0] * 6


def test_a_disagreement_is_reported_and_ends_with_a_resend(warehouse):
    put(warehouse, "x", run_of([1, 2]), sender="X")
    [note] = put(warehouse, "y", run_of([1, 5]), sender="Y", revision=(1,))
    assert (note.code, note.severity) == ("senders_disagree", "note")
    assert "1 value, in x and y: meter M, active_in at 2025-01-10 01:00, is 2 against 5" in note.cause
    put(warehouse, "y2", run_of([1, 2]), sender="Y", revision=(2,))
    assert values(warehouse, column="active_in_quality") == [0, 0]


def test_a_measured_value_beats_another_senders_substitute(warehouse):
    put(warehouse, "x", run_of([1], quality=Quality.SUBSTITUTE), sender="X")
    assert put(warehouse, "y", run_of([2]), sender="Y") == []
    assert (values(warehouse), values(warehouse, column="active_in_quality")) == ([2], [0])


def test_a_resend_on_another_grid_hides_what_it_overlaps(warehouse):
    put(warehouse, "hours", run_of([10, 20]))
    put(warehouse, "halves", run_of([4, 5], minutes=30))
    put(warehouse, "total", run_of([99], minutes=1440))
    assert values(warehouse) == [4, 99, 5, 20]


def test_a_growing_file_stores_only_its_new_days_and_undoes_no_correction(warehouse):
    put(warehouse, "all", run_of([1] * 24))
    put(warehouse, "fix", run_of([2]))
    put(warehouse, "all", run_of([1] * 48))
    assert len(dump(warehouse)["meter_days"]) == 3
    assert values(warehouse, DAY, date(2025, 1, 11)) == [2] + [1] * 47


def test_a_file_changed_back_is_current_again(warehouse):
    for sha, value in (("x", 1), ("y", 2), ("x", 1)):
        put(warehouse, "a", run_of([value]), sha=sha)
        assert values(warehouse) == [value]


def test_a_file_overwritten_with_other_days_loses_none(warehouse):
    put(warehouse, "today", run_of([1]))
    put(warehouse, "today", run_of([2], "2025-01-11"))
    assert values(warehouse, DAY, date(2025, 1, 11)) == [1, 2]


def test_moving_or_rereading_a_file_undoes_no_correction(warehouse):
    put(warehouse, "a", run_of([1, 1]), sha="x")
    put(warehouse, "fix", run_of([2]))
    put(warehouse, "old/a", run_of([1, 1]), sha="x")
    assert values(warehouse) == [2, 1]
    put(warehouse, "old/a", run_of([1000, 1000]), sha="x", key="MWh")
    assert values(warehouse) == [2, 1000]


def test_a_misreading_is_withdrawn_whole(warehouse):
    put(warehouse, "other", run_of([9], "2025-01-10 05:00"))
    put(warehouse, "a", intervals(run_of([1, 2]), run_of([1], "2025-01-10 03:00", channel="active_out")), sha="x")
    put(warehouse, "a", run_of([1, 2], "2025-01-10 03:00"), sha="x", key="UTC")
    assert values(warehouse) == [1, 2, 9]
    assert len(dump(warehouse)["meter_days"]) == 3
    with warehouse.reading() as connection:
        assert FirstReports(connection).bearing_on(DAY, DAY, ZONE) == {"M": {"active_in": at("2025-01-10 03:00")}}


def test_days_filed_in_an_earlier_time_zone_are_not_doubled(warehouse):
    put(warehouse, "gone", run_of([1, 1, 1, 1]), zone="UTC")
    put(warehouse, "here", run_of([2]))
    assert values(warehouse) == [2, 1, 1, 1]


def test_reading_some_meters_or_without_a_file(warehouse):
    put(warehouse, "a", intervals(run_of([1]), run_of([5], meter="N")))
    put(warehouse, "b", run_of([2]))
    assert values(warehouse, meters=["M", "unknown"]) == [2]
    assert values(warehouse, without_file="b") == [1, 5]
    assert values(warehouse, date(2024, 1, 1)) == []
