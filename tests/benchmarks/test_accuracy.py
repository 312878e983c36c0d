"""The accuracy benchmark counts what it says. Nothing here judges the diagnosis."""

import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import __main__ as benchmark
from benchmarks.accuracy import field_score, figures, floors, monthly_runs, replay, sensitivity
from benchmarks.accuracy.comparison import Snapshot
from benchmarks.accuracy.field_cases import CAUSES, SETTINGS, field_truth, plant_faults, sound_case
from benchmarks.accuracy.monthly_runs import MonthlyRuns, Source
from meter_dq.results.model import Kind
from meter_dq.simulation import Fault, Metering, measure, meshed_grid, plant, simulate, write_project
from meter_dq.timeline import Timeline


def small_case(first_day=date(2025, 5, 1), last_day=date(2025, 5, 4)):
    truth = simulate(meshed_grid(2, seed=2), Timeline(first_day, last_day, "UTC"), seed=2)
    return measure(truth, Metering(reactive=False), seed=1)


def largest_feeder(case):
    feeders = [load.id for load in case.truth.grid.loads]
    return max(feeders, key=lambda meter: np.abs(case.true_kwh[case.network.meter_index[meter]]).min())


def test_each_night_takes_the_window_of_the_pipeline_and_the_memory_of_the_month_before(monkeypatch):
    calls = []
    analyse = monthly_runs.analyse

    def noting(network, series, settings, *, memory, **others):
        window = f"{series.timeline.first_day:%m-%d} {series.timeline.last_day:%m-%d}"
        calls.append((window, memory))
        return replace(analyse(network, series, settings, **others), memory=(window.encode(),))

    monkeypatch.setattr(monthly_runs, "analyse", noting)
    source = Source.of_case(small_case(date(2025, 3, 1), date(2025, 4, 2)))
    nights = list(replay.nights(source, date(2025, 4, 1)))
    march = (b"03-01 03-31",)
    assert calls == [("03-01 03-31", ()), ("03-02 04-01", march), ("03-03 04-02", march)]
    assert [run.timeline.days for _, run in nights] == [(date(2025, 4, 1),), (date(2025, 4, 1), date(2025, 4, 2))]


@pytest.fixture(scope="module")
def scored():
    """Scores findings that the test writes, against a halved reading in intervals 24 to 72."""
    case = small_case()
    (run,) = MonthlyRuns(Source.of_case(case)).up_to()
    fault = plant(case, Fault(Kind.RATIO, largest_feeder(case), 24, 72, size=0.5))
    right = {"kind": "ratio", "meter": fault.meters[0], "candidates": (), "confidence": 0.95, "evidence": {}}

    def score(start=24, stop=72, energy_share=1.0, **changes):
        edges = case.timeline.edges
        row = right | {"start": edges[start], "end": edges[stop], "energy_kwh": energy_share * fault.energy_kwh}
        written = replace(run, findings=pd.DataFrame([row | changes]), meters=run.meters.assign(verdict="ok"))
        counts = field_score.tally(case, {fault.meters[0]: "halved"}, [written], plain_strength=2)
        assert counts["faults"] == counts["faults/halved"] == 1
        return {key for key in ("named", "cause", "energy", "accused", "confident", "confident_right") if counts[key]}

    return score


@pytest.mark.parametrize(
    ("finding", "expected"),
    [
        ({}, {"named", "cause", "energy", "confident", "confident_right"}),
        ({"kind": "gross", "confidence": 0.8}, {"named", "energy"}),
        ({"energy_share": 1.2}, {"named", "cause", "confident", "confident_right"}),
        ({"stop": 36}, {"confident", "confident_right"}),
        ({"start": 72, "stop": 96}, {"confident"}),
        ({"meter": "M00001"}, {"accused", "confident"}),
        ({"meter": "M00001", "kind": "gap"}, set()),
        ({"meter": ""}, set()),
    ],
)
def test_a_finding_scores_for_what_it_gets_right(scored, finding, expected):
    assert scored(**finding) == expected


def test_a_field_case_holds_every_cause_and_mishap():
    setting = replace(SETTINGS["meshed"], grid=lambda seed: meshed_grid(3, seed=seed), faults=len(CAUSES))
    case = sound_case(field_truth(setting, 1, months=1), setting, 1)
    assert field_score.healthy_meters(case) == set(case.network.meter_index)
    assert {record.pattern or record.kind for record in case.planted} == {"outage", "held", "spread", "lumped"}
    causes = plant_faults(case, setting, 1)
    assert sorted(causes.values()) == sorted(CAUSES)
    assert field_score.healthy_meters(case) == case.network.meter_index.keys() - causes.keys()


def test_a_project_folder_is_replayed_like_its_case_and_left_untouched(tmp_path, capsys):
    case = small_case()
    plant(case, Fault(Kind.RATIO, largest_feeder(case), 48, size=0.5))
    write_project(case, tmp_path)
    files = sorted(tmp_path.rglob("*"))
    nights_sent = sum(bool(field_score.sent([run])) for _, run in replay.nights(Source.of_case(case), date(2025, 5, 1)))
    assert replay.main([str(tmp_path)]) == 0
    assert f"| {largest_feeder(case)} ({nights_sent}) |" in capsys.readouterr().out
    assert sorted(tmp_path.rglob("*")) == files
    assert replay.main([str(tmp_path), "--month", "2024-01"]) == 2
    assert "check --month" in capsys.readouterr().err


def test_the_days_to_name_are_the_median_and_the_most():
    counts = Counter({"named": 4, "named_on_night/1": 2, "named_on_night/2": 1, "named_on_night/11": 1})
    assert figures.days_to_name(counts) == ["1.5", "11"]


def test_every_floor_is_of_a_figure_and_nothing_to_count_misses_it():
    rows = floors.verdict_rows({part: Counter() for part in floors.FIGURES})
    assert [row[-1] for row in rows] == ["MISSED"] * len(floors.FLOORS)


@pytest.mark.parametrize(("bounds", "status"), [((0, 100), 0), ((101, np.inf), 1), ((-2, -1), 1)])
def test_a_missed_floor_gives_exit_status_1(bounds, status, monkeypatch, capsys):
    monkeypatch.setattr(floors, "FLOORS", {("month", "interval covers"): bounds})
    words = ["--short", "--conditions", "one day", "--grids", "meshed", "--seeds", "1", "--jobs", "1"]
    monkeypatch.setattr(benchmark, "worker_pool", ThreadPoolExecutor)
    assert benchmark.main(words) == status
    assert ("MISSED" in capsys.readouterr().out) == bool(status)


@pytest.mark.parametrize(
    ("value", "halved", "doubled"), [(3.0, 1.5, 6.0), (0.2, 0.1, 0.4), (0.8, 2 / 3, 8 / 9), (1, 1, 2), (6, 3, 12)]
)
def test_numbers_are_scaled_by_their_kind(value, halved, doubled):
    found = [sensitivity.scaled(value, factor) for factor in sensitivity.FACTORS]
    assert found == pytest.approx([halved, doubled])
    assert {type(each) for each in found} == {type(value)}


@pytest.mark.skipif(sys.platform != "linux", reason="the sensitivity run needs Linux")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_sensitivity_run_tells_which_numbers_matter(monkeypatch, capsys):
    numbers = ModuleType("numbers_on_trial")
    vars(numbers).update(FACTOR=0.5, HOURS=20, SLACK=100.0, FRAGILE=2, NEEDLESS=4, SWITCH=True, helper=1)
    monkeypatch.setitem(sys.modules, numbers.__name__, numbers)
    case = small_case()
    (run,) = MonthlyRuns(Source.of_case(case)).up_to()

    def trial():
        start = case.timeline.edges[0]
        row = {"kind": "ratio", "meter": "M00001", "candidates": (), "nodes": (), "start": start, "confidence": 1.0}
        row |= {"end": case.timeline.edges[numbers.HOURS], "energy_kwh": 1 / (numbers.FRAGILE - 1)}
        findings = pd.DataFrame([row] * (numbers.FACTOR < 1 < numbers.SLACK), columns=list(row))
        return Snapshot.of(replace(run, findings=findings), [run])

    sensitivity.report([numbers], [], {"case": trial}, jobs=1, lines=3)
    printed = capsys.readouterr().out
    rows = [line.split(" | ") for line in printed.splitlines() if line.startswith("| `")]
    assert {row[0].strip("|` "): row[2] for row in rows} == {
        "FACTOR": "matters",
        "HOURS": "details only",
        "SLACK": "NO DIFFERENCE",
        "FRAGILE": "matters",
        "NEEDLESS": "NEVER READ",
    }
    assert "FACTOR = 1, from 0.5\n  case: lost ratio M00001" in printed
    assert "case: ZeroDivisionError" in printed
