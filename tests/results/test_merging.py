"""What is one finding, within an analysis and over months."""

from datetime import date

import numpy as np
import pytest

from meter_dq.results.episodes import episodes_of
from meter_dq.results.merging import LARGE, Piece, merge
from meter_dq.results.model import Kind
from meter_dq.results.periods import between
from meter_dq.simulation import Fault, plant
from tests.support.periods import joined_whole as join
from tests.support.simulated import analysed, feeders, healthy
from tests.support.warehouse import at, finding, results_of

MONTHS = ("2025-01-01", "2025-01-31"), ("2025-02-01", "2025-02-28"), ("2025-03-01", "2025-03-31")


def joined(*monthly):
    results = join([results_of(*days, found) for days, found in zip(MONTHS, monthly, strict=False)])
    by_day = results.finding_days.groupby("finding")["energy_kwh"].sum()
    assert by_day.to_dict() == pytest.approx(results.findings.set_index("finding")["energy_kwh"].to_dict())
    return results.findings.to_dict("records")


def one_day_each(month, *days):
    return [(f"2025-{month:02}-{day:02}", f"2025-{month:02}-{day + 1:02}") for day in days]


@pytest.mark.parametrize("seed", range(20))
def test_every_piece_is_in_one_finding_and_no_large_one_is_among_small_ones(seed):
    random = np.random.default_rng(seed)
    sizes = np.exp(random.normal(0, 2.5, 40))
    subjects = random.integers(0, 3, 40)
    pieces = [
        Piece("dropout", frozenset([subject]), number, 10 * number, 10 * number + 5, 10 * number, size)
        for number, (subject, size) in enumerate(zip(subjects, sizes, strict=True))
    ]
    groups = merge(pieces, 2)
    assert sorted(number for group in groups for number in group) == list(range(40))
    assert len(groups) < 25
    for group in groups:
        assert len(set(subjects[group])) == 1
        assert sizes[group].max() <= LARGE * np.median(sizes[group])


def test_an_analysis_lists_each_episode_and_keeps_a_large_one_apart():
    case = healthy()
    meter = feeders(case)[0]
    for start, stop in ((12, 13), (36, 37), (60, 61), (84, 85), (150, 250)):
        plant(case, Fault(Kind.GAP, meter, start, stop))
    large, small = analysed(case).findings.to_dict("records")
    assert "episodes" not in large["evidence"]
    true_kwh = case.true_kwh[case.network.meter_index[meter], [12, 36, 60, 84]]
    assert small["evidence"]["episode_kwh"] == pytest.approx(-true_kwh, rel=0.1)
    assert sum(small["evidence"]["episode_kwh"]) == pytest.approx(small["energy_kwh"])


@pytest.mark.parametrize(
    ("start", "evidence", "count"),
    [
        ("2025-02-01", {}, 1),
        ("2025-02-02", {}, 1),
        ("2025-02-05", {"since": at("2025-01-20").isoformat()}, 1),
        ("2025-02-05", {}, 2),
    ],
)
def test_a_fault_that_runs_on_is_one_finding_though_its_cause_is_renamed(start, evidence, count):
    january = finding("gross", "A", ("2025-01-20", "2025-02-01"))
    february = finding("wiring", "A", (start, "2025-03-01"), evidence=evidence | {"ongoing": True})
    found = joined([january], [february])
    assert len(found) == count
    assert (found[0]["kind"], found[0]["evidence"]["ongoing"]) == ("wiring", True)
    assert sum(each["energy_kwh"] for each in found) == january["energy_kwh"] + february["energy_kwh"]
    assert "since" not in found[0]["evidence"]


def test_two_faults_of_one_meter_each_run_on_into_their_own():
    january = [finding("bias", "A", ("2025-01-01", "2025-02-01")), finding("gap", "A", ("2025-01-30", "2025-02-01"))]
    february = [finding("stuck", "A", ("2025-02-01", "2025-02-03")), finding("bias", "A", ("2025-02-01", "2025-03-01"))]
    found = joined(january, february)
    assert {each["kind"]: each["energy_kwh"] for each in found} == {"bias": -590, "gap": -20, "stuck": -20}


@pytest.mark.parametrize("start", ["2025-02-01", "2025-02-03"])
def test_a_large_fault_is_not_folded_into_months_of_small_ones(start):
    found = joined(
        [finding("dropout", "A", *one_day_each(1, 3, 15, 30))],
        [finding("dropout", "A", (start, "2025-02-20"))],
        [finding("dropout", "A", *one_day_each(3, 9))],
    )
    assert [len(episodes_of(each)) for each in found] == [1, 4]
    assert found[1]["evidence"]["episode_kwh"] == [-10] * 4


@pytest.mark.parametrize("kind", ["unmetered_load", "imbalance", "noisy"])
def test_a_lasting_imbalance_is_one_finding_though_its_candidates_vary(kind):
    january = {"candidates": ("A", "B"), "evidence": {"chances": {"A": 0.3, "B": 0.1}, "equations": ["E1", "E2"]}}
    february = {"candidates": ("C", "B"), "evidence": {"chances": {"C": 0.4, "B": 0.3}}}
    [found] = joined(
        [finding(kind, "", ("2025-01-04", "2025-02-01"), **january)],
        [finding(kind, "", ("2025-02-01", "2025-03-01"), **february)],
    )
    assert (found["energy_kwh"], set(found["candidates"])) == (-560, set("ABC"))
    assert found["evidence"]["chances"] == {"A": 0.15, "B": 0.2, "C": 0.2}


def test_a_cut_keeps_the_energy_of_whole_episodes_and_shortens_the_others():
    spans = ("2025-01-02", "2025-01-06"), ("2025-01-10", "2025-01-11"), ("2025-01-20", "2025-01-25")
    part = between(results_of(*MONTHS[0], [finding("stuck", "A", *spans)]), date(2025, 1, 4), date(2025, 1, 22))
    evidence = part.findings["evidence"][0]
    assert (evidence["episode_kwh"], evidence["since"]) == ([-20, -10, -30], at("2025-01-02").isoformat())
