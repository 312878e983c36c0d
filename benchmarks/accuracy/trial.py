"""One simulated month with planted faults, and the count of what an analysis gets right."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from benchmarks.accuracy.strength import strengths
from meter_dq.analysis import analyse
from meter_dq.project import Settings
from meter_dq.results.model import Conclusions, Kind
from meter_dq.simulation import Case, Fault, Grid, Metering, Planted, measure, meshed_grid, plant, radial_grid, simulate
from meter_dq.timeline import Timeline

GRIDS = {"meshed": lambda seed: meshed_grid(14, seed=seed), "radial": lambda seed: radial_grid(70, seed=seed)}
# Each kind with the sizes to draw from, and its longest duration in hours.
EPISODES = {
    Kind.DROPOUT: ([None], 48),
    Kind.SPIKE: ([2, 4, 12], 1),
    Kind.STUCK: ([None], 150),
    Kind.PHASE_LOSS: ([2 / 3, 1 / 3, 0.69], 300),
    Kind.RATIO: ([0.4, 0.5, 0.8, 1.25, 2, 0.58], 300),
    Kind.REVERSED: ([None], 200),
    Kind.CLOCK_SHIFT: ([1, -1, 2, -3, 12], 300),
    Kind.GROSS: ([None], 100),
}
# Shares of the meters.
EPISODE_SHARE, BIAS_SHARE, HIDDEN_SHARE = 0.08, 0.04, 0.01
# Weaker faults are planted, but not counted.
EPISODE_STRENGTH, LASTING_STRENGTH = 2.0, 1.0


@dataclass(frozen=True)
class Condition:
    metering: Metering = field(default_factory=lambda: Metering(reactive=True))
    days: int = 31
    interval_minutes: int = 60
    losses_known: bool = True


def run_trial(grid: str, condition: Condition, seed: int, faulty: bool, method: str) -> Counter[str]:
    case = month_case(GRIDS[grid](seed), condition, seed, faulty)
    settings = Settings(case.timeline.timezone, interval_minutes=condition.interval_minutes, method=method)
    return tally(case, analyse(case.network, case.series, settings, reactive=False))


def month_case(grid: Grid, condition: Condition, seed: int, faulty: bool) -> Case:
    first = date(2025, 3, 1) + timedelta(45 * (seed % 6))
    timeline = Timeline(first, first + timedelta(condition.days - 1), "Europe/Moscow", condition.interval_minutes)
    truth = simulate(grid if condition.losses_known else grid.with_unknown_losses(), timeline, seed=seed)
    case = measure(truth, condition.metering, seed=seed)
    if faulty:
        _plant_faults(case, np.random.default_rng([seed, 7]))
    return case


def _plant_faults(case: Case, rng: np.random.Generator) -> None:
    count, total = len(case.timeline), len(case.network.meters)
    per_hour = 60 / case.timeline.interval_minutes
    busy = [meter for meter, flow in zip(case.network.meters, case.true_kwh, strict=True) if flow.any()]
    meters = [busy[i] for i in rng.permutation(len(busy))]
    kinds = [kind for kind in EPISODES if kind != Kind.CLOCK_SHIFT or per_hour >= 1]
    for i in range(round(EPISODE_SHARE * total)):
        sizes, hours = EPISODES[kind := kinds[i % len(kinds)]]
        longest = int(np.clip(hours * per_hour, 1, count // 2))
        length = int(rng.integers(longest // 8, longest) + 1)
        start = int(rng.integers(1, count - length + 1))
        plant(case, Fault(kind, meters.pop().id, start, start + length, sizes[rng.integers(len(sizes))]))
    for i in range(round(BIAS_SHARE * total)):
        meter = meters.pop()
        size = rng.uniform(2, 6) * meter.error_limit_pct * rng.choice([-1, 1], p=[0.75, 0.25])
        start = int(rng.integers(count // 6, count * 2 // 3)) if i % 3 == 1 else 0
        plant(case, Fault(Kind.BIAS, meter.id, start, size=size, drift=i % 6 == 5))
    loads = [m for m in meters if not m.branch and not m.backup_of and _is_load(case, m.id)]
    for meter in loads[: round(HIDDEN_SHARE * total)]:
        plant(case, Fault(Kind.UNMETERED_LOAD, meter.id))


def _is_load(case: Case, meter: str) -> bool:
    flow = case.true_kwh[case.network.meter_index[meter]]
    return bool((flow * (-1 if case.network.meter(meter).inward else 1) >= 0).all())


def tally(case: Case, results: Conclusions) -> Counter[str]:
    meters = results.meters.set_index("meter")
    counts = Counter[str]()
    for fault, strength in strengths(case):
        if fault.kind == Kind.BIAS and strength >= LASTING_STRENGTH:
            counts.update(biases=1, biases_sent=int(meters.verdict[fault.meters[0]] == "verify"))
        elif fault.kind == Kind.UNMETERED_LOAD and strength >= LASTING_STRENGTH:
            loads = results.findings[results.findings.kind == Kind.UNMETERED_LOAD]
            counts.update(loads=1, loads_found=int(any(fault.nodes[0] in nodes for nodes in loads.nodes)))
        elif fault.kind in EPISODES and strength >= EPISODE_STRENGTH:
            counts.update(_episode_counts(fault, results))
    faulty = {meter for fault in case.planted for meter in fault.meters}
    healthy = meters[~meters.index.isin(faulty)]
    accused = (healthy.verdict == "verify") | healthy.index.isin(results.findings.meter)
    counts.update(healthy=len(healthy), accused=int(accused.sum()))
    if not case.planted:
        counts.update(clean_runs=1, quiet=int(results.findings.empty and not accused.any()))
    steady = meters.bias_pct.notna() & ~meters.index.isin(
        [m for f in case.planted if f.kind != Kind.BIAS for m in f.meters]
    )
    covered = (meters.bias_low_pct <= case.gain_pct) & (case.gain_pct <= meters.bias_high_pct)
    counts.update(intervals=int(steady.sum()), covered=int(covered[steady].sum()))
    return counts


def _episode_counts(fault: Planted, results: Conclusions) -> Counter[str]:
    """Named: the findings on its meter overlap it by half of their union. Suspected: named, or among the candidates."""
    true, found = np.zeros((2, len(results.timeline)), bool)
    true[fault.intervals] = True
    kinds, suspected = Counter[str](), False
    for finding in results.findings.itertuples():
        window = slice(results.timeline.index_of(finding.start), results.timeline.index_of(finding.end))
        if true[window].any():
            suspected |= fault.meters[0] in (finding.meter, *finding.candidates)
            if finding.meter == fault.meters[0]:
                found[window] = True
                kinds[finding.kind] += int(true[window].sum())
    named = (true & found).sum() >= (true | found).sum() / 2
    right = named and kinds.most_common(1)[0][0] == fault.kind
    return Counter(
        {
            "episodes": 1,
            "named": int(named),
            "cause": int(right),
            "suspected": int(suspected),
            f"all {fault.kind}": 1,
            f"named {fault.kind}": int(named),
        }
    )
