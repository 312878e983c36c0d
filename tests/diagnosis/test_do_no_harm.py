"""The rules that hold on any input: random networks, with arbitrary corruptions and wrong tables."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np
import pytest

from meter_dq.analysis import analyse
from meter_dq.network.graph import FlowGraph
from meter_dq.project.settings import Settings
from meter_dq.results.model import Results, Status
from meter_dq.series import Series
from meter_dq.timeline import Timeline
from tests.support.networks import random_network

TIMELINE = Timeline(date(2025, 3, 3), date(2025, 3, 9), "UTC")
COUNT = len(TIMELINE)
SEEDS = range(40)


def wander(rng, memory):
    kernel = np.exp(-np.arange(4 * memory) / memory)
    return np.convolve(rng.normal(size=COUNT + len(kernel) - 1), kernel / np.linalg.norm(kernel), "valid")


def balanced_flows(network, rng):
    """Daily cycles with a life of their own, moved as little as it takes to balance every zone."""
    hours = np.arange(COUNT)
    flows = np.array(
        [
            rng.choice([-1, 1])
            * rng.lognormal(6, 0.7)
            * (1 + 0.3 * np.sin(hours * np.pi / 12 + rng.normal()) + 0.1 * wander(rng, 3))
            for _ in network.meters
        ]
    )
    signs = FlowGraph(network).zones.signs.toarray()
    return flows - np.linalg.pinv(signs) @ signs @ flows if len(signs) else flows


def corrupted(readings, rng):
    """By something that we have a name for, or by something that we do not."""
    size = np.abs(readings).mean()
    ways = [
        lambda: readings * rng.choice([0, 1e-3, 0.5, -1, 3, 1e3]),
        lambda: readings * np.exp(0.7 * wander(rng, 8)),
        lambda: readings + size * rng.normal(),
        lambda: size * wander(rng, 5),
        lambda: rng.permutation(readings),
        lambda: np.full(COUNT, size * rng.normal()),
        lambda: readings**2 / (size + 1e-9),
    ]
    start = rng.choice([0, rng.integers(COUNT - 1)])
    window = slice(start, rng.choice([COUNT, rng.integers(start + 1, COUNT)]))
    result = readings.copy()
    result[window] = ways[rng.integers(len(ways))]()[window]
    return result


@dataclass
class Trial:
    results: Results
    readings: np.ndarray
    wrong: set[str]  # the meters whose readings or whose rows in the table are wrong

    @property
    def named(self):
        findings = self.results.findings
        return findings[(findings.meter != "") & (findings.kind != "gap")]


@cache
def trial(seed):
    rng, network = np.random.default_rng(seed), random_network(seed)
    network = replace(network, branches=tuple(replace(branch, r_ohm=0.0) for branch in network.branches))
    flows = balanced_flows(network, rng)
    readings = flows * (1 + rng.normal(0, 0.003, (len(flows), 1)) + rng.normal(0, 0.0015, flows.shape))
    meters, wrong = list(network.meters), set()
    for row in rng.permutation(len(meters))[: rng.integers(1, 4)]:
        readings[row] = corrupted(readings[row], rng)
        wrong.add(meters[row].id)
    backed_up = {meter.backup_of for meter in meters}
    feeders = [
        row for row, meter in enumerate(meters) if not (meter.branch or meter.backup_of or meter.id in backed_up)
    ]
    if len(feeders) > 1 and (mistake := rng.integers(3)):
        row = rng.choice(feeders)
        wrong.add(meters[row].id)
        if mistake == 1:
            del meters[row]
            readings = np.delete(readings, row, axis=0)
        else:
            meters[row] = replace(meters[row], node=rng.choice([node.id for node in network.nodes]))
    readings = readings.round(2)
    energy = np.array([readings.clip(0), (-readings).clip(0), np.nan * readings, np.nan * readings])
    series = Series(TIMELINE, energy, np.zeros(readings.shape, np.uint32))
    return Trial(analyse(replace(network, meters=tuple(meters)), series, Settings("UTC")), readings, wrong)


def equations(results):
    """Each with the rows of its meters, and the intervals in which it is plainly broken."""
    series = results.equation_series
    for number, names in enumerate(results.equations.meters):
        rows = [results.network.meter_index[name] for name in names]
        yield number, rows, np.abs(series.imbalance_kwh[number]) > 3 * series.tolerance_kwh[number]


def accounted_for(results, number):
    """[interval]: a finding holds a meter or the diagram to be the cause of that equation's imbalance."""
    covered = np.zeros(COUNT, bool)
    equation = results.equations.iloc[number]
    for finding in results.findings.itertuples():
        held = {finding.meter} if finding.meter else set() if "chances" in finding.evidence else set(finding.candidates)
        rewired = finding.kind == "topology" and held and equation.equation in finding.evidence["equations"]
        if finding.kind not in ("noisy", "invented") and (held & set(equation.meters) or rewired):
            covered[TIMELINE.index_of(finding.start) : TIMELINE.index_of(finding.end)] = True
    return covered


@pytest.mark.parametrize("seed", SEEDS)
def test_no_reading_is_good_and_no_meter_is_ok_in_a_broken_balance_unless_a_named_fault_accounts_for_it(seed):
    results = trial(seed).results
    for number, rows, broken in equations(results):
        unexplained = broken & ~accounted_for(results, number)
        assert not (results.meter_series.status[rows][:, unexplained] == Status.GOOD).any()
        assert unexplained.mean() < 0.25 or "ok" not in set(results.meters.verdict[rows])


@pytest.mark.parametrize("seed", SEEDS)
def test_only_a_named_fault_changes_an_estimate(seed):
    results, readings = trial(seed).results, trial(seed).readings
    series = results.meter_series
    # Least squares may still move a reading by what its balances allow.
    allowed = 3 * np.nanmax(results.equation_series.tolerance_kwh, axis=0, initial=0) + 0.02 * np.abs(readings)
    changed = np.abs(series.estimate_kwh - readings) > allowed
    invented = {meter for each in results.findings.itertuples() if each.kind == "invented" for meter in each.candidates}
    held = (
        (series.status == Status.BAD)
        | (series.bias_error_kwh != 0)
        | results.meters.meter.isin(invented).to_numpy()[:, None]
    )
    assert not (changed & ~held).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_readings_that_an_independent_meter_confirms_are_never_overwritten(seed):
    results, readings, wrong = trial(seed).results, trial(seed).readings, trial(seed).wrong
    for number, rows, _ in equations(results):
        equation = results.equations.iloc[number]
        if len(rows) == 2 and equation.branches and not wrong & set(equation.meters):
            assert not (results.meter_series.status[rows] == Status.BAD).any()
            assert (
                np.abs(results.meter_series.estimate_kwh - readings)[rows].sum(axis=1)
                <= 0.02 * np.abs(readings[rows]).sum(axis=1) + 1
            ).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_correction_of_a_named_fault_closes_the_balances_that_it_is_used_in(seed):
    results = trial(seed).results
    series = results.meter_series
    for number, rows, _ in equations(results):
        trusted = (series.status[rows] == Status.GOOD).any(axis=0) & (series.status[rows] == Status.BAD).any(axis=0)
        corrected = np.where(series.status[rows] == Status.BAD, series.estimate_kwh[rows], trial(seed).readings[rows])
        left = np.array(results.equations.signs[number]) @ corrected
        rewired = (results.findings.kind == "topology").any()
        assert rewired or (np.abs(left) <= 0.03 * np.abs(corrected).sum(axis=0) + 1)[trusted].all()


def test_of_the_findings_with_a_confidence_of_nine_tenths_nine_in_ten_are_right():
    right = [
        each.meter in trial(seed).wrong
        for seed in SEEDS
        for each in trial(seed).named.itertuples()
        if each.confidence >= 0.9
    ]
    assert len(right) >= len(SEEDS) / 2
    assert np.mean(right) >= 0.9
