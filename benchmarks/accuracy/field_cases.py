"""Simulated cases under field conditions: meters with habits, mishaps that are no meter's fault, and faults."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta

import numpy as np

from meter_dq.network.model import Meter
from meter_dq.pipeline.planning import month_end, month_number, month_start
from meter_dq.results.model import Kind
from meter_dq.simulation import (
    FIELD_METERING,
    Case,
    Fault,
    Grid,
    Metering,
    Outage,
    Truth,
    measure,
    meshed_grid,
    plant,
    radial_grid,
    read_monthly,
    simulate,
    street_grid,
)
from meter_dq.simulation.collection import INVENTED_PATTERNS
from meter_dq.timeline import Timeline

DAY_HOURS = 24
WIRINGS = (
    "element_a_lost",
    "element_c_lost",
    "current_a_reversed",
    "current_c_reversed",
    "one_of_three_reversed",
    "two_of_three_reversed",
    "phases_rotated_ahead",
    "phases_rotated_behind",
)
SCHEDULES = (("every_day", (22, 6)), ("weekdays", (8, 17)), ("whole_weekends_too", (19, 7)), ("weekends", (0, 24)))
# The share of faults that nobody repairs before the period ends.
UNREPAIRED_SHARE = 0.4


@dataclass(frozen=True)
class Cause:
    """How to draw one kind of fault."""

    kind: Kind
    days: tuple[float, float] | None  # its shortest and longest duration; None: it began before the period, and lasts
    sizes: tuple[float | None, ...] = (None,)


CAUSES = {
    "ratio": Cause(Kind.RATIO, (4, 40), (0.4, 0.5, 0.75, 0.8, 1.25, 1.5, 2)),
    "wiring": Cause(Kind.WIRING, (4, 40)),
    "dropout": Cause(Kind.DROPOUT, (0.3, 10)),
    "part_time": Cause(Kind.PART_TIME, (21, 50), (0, 0.3, 0.5, 0.7)),
    "stuck": Cause(Kind.STUCK, (1, 20)),
    "phase_loss": Cause(Kind.PHASE_LOSS, (3, 40), (2 / 3, 2 / 3, 1 / 3)),
    "dead from before": Cause(Kind.DROPOUT, None, (0, 0.002)),
    "clipping": Cause(Kind.CLIPPING, (21, 60), (0.35, 0.45, 0.55)),
    "reversed": Cause(Kind.REVERSED, (2, 30)),
    "bias": Cause(Kind.BIAS, (30, 70), (-8, -6, -4, 5)),
    "clock_shift": Cause(Kind.CLOCK_SHIFT, (3, 40), (1, -1, 2, -3)),
    "stuck from before": Cause(Kind.STUCK, None, (0.6, 1, 1.3)),
    "read monthly": Cause(Kind.RATIO, None, (0.3, 0.5)),
}
# A home's meter has one element and no current transformer, and its faults show only over weeks.
HOME_CAUSES = {
    "ratio": Cause(Kind.RATIO, (30, 70), (0.3, 0.5)),
    "dropout": Cause(Kind.DROPOUT, (20, 60)),
    "part_time": Cause(Kind.PART_TIME, (40, 70), (0,)),
    "reversed": Cause(Kind.REVERSED, (20, 60)),
    "stuck": Cause(Kind.STUCK, (20, 60)),
    "dead from before": Cause(Kind.DROPOUT, None),
}


@dataclass(frozen=True)
class Setting:
    """A kind of grid, how it is metered, and what goes wrong in it."""

    grid: Callable[[int], Grid]  # from a seed
    causes: dict[str, Cause]
    faults: int
    plain_strength: float = 2.0  # weaker faults are planted, but not counted
    metering: Metering = FIELD_METERING
    monthly_meters: int = 1  # healthy ones


SETTINGS = {
    "meshed": Setting(lambda seed: meshed_grid(8, seed=seed), CAUSES, 10),
    "radial": Setting(lambda seed: radial_grid(50, seed=seed), CAUSES, 8),
    "street": Setting(
        lambda seed: street_grid(100, seed=seed),
        HOME_CAUSES,
        3,
        plain_strength=0.3,
        metering=replace(FIELD_METERING, reactive=False),
        monthly_meters=0,
    ),
}
SETTINGS["meshed, sampled power"] = replace(SETTINGS["meshed"], metering=replace(FIELD_METERING, sampled_meters=0.3))


def field_truth(setting: Setting, seed: int, months: int) -> Truth:
    """With one outage of a feeder and one of a branch. Each seed begins in another season."""
    first = month_number(date(2025, 1, 1)) + 5 * seed % 12
    timeline = Timeline(month_start(first), month_end(first + months - 1), "Europe/Berlin")
    rng = np.random.default_rng([seed, 8])
    grid = setting.grid(seed)
    feeder = grid.loads[rng.integers(len(grid.loads))].id
    branch = grid.true_branches[rng.integers(len(grid.true_branches))].id
    for what in ({"feeder": feeder}, {"branch": branch}):
        day = timeline.days[rng.integers(1, len(timeline.days) - 3)]
        start = datetime.combine(day, time(8)) + timedelta(minutes=15 * int(rng.integers(32)))
        end = start + timedelta(minutes=15 * int(rng.integers(16, 200)))
        grid = grid.with_outage(Outage(start, end, silent=bool(rng.random() < 0.3), **what))
    return simulate(grid, timeline, seed=seed)


def sound_case(truth: Truth, setting: Setting, seed: int) -> Case:
    """Every meter is healthy, but some are read monthly, and readings are invented three times."""
    case = measure(truth, setting.metering, seed=seed)
    rng = np.random.default_rng([seed, 9])
    feeders = [meter for meter in _busy_meters(case, rng) if _is_feeder(case, meter)]
    places = [{"node": feeders[0].node}, {"substation": case.network.node(feeders[1].node).substation}]
    third = len(case.timeline) // 3
    for number, place in enumerate([*places, {"everywhere": True}]):
        hours = int(rng.integers(5, 2 * DAY_HOURS))
        start = number * third + int(rng.integers(1, third - hours))
        pattern = INVENTED_PATTERNS[(seed + number) % len(INVENTED_PATTERNS)]
        plant(case, Fault(Kind.INVENTED, start=start, stop=start + hours, pattern=pattern, **place))
    read_monthly(case, *(meter.id for meter in feeders[2 : 2 + setting.monthly_meters]))
    return case


def plant_faults(case: Case, setting: Setting, seed: int, onsets: range | None = None) -> dict[str, str]:
    """Gives the name of the cause, by meter. Consecutive seeds go on through the list of causes.

    With `onsets`, each fault begins in one of those intervals, and lasts to the end.
    """
    rng = np.random.default_rng([seed, 10])
    meters = [meter for meter in _busy_meters(case, rng) if meter.id not in case.monthly_meters]
    names = [name for name, cause in setting.causes.items() if cause.days or not onsets]
    planted = {}
    for number in range(seed * setting.faults, (seed + 1) * setting.faults):
        name = names[number % len(names)]
        meter = next(meter for meter in meters if name != "read monthly" or _is_feeder(case, meter))
        meters.remove(meter)
        fault = _drawn(setting.causes[name], meter.id, len(case.timeline), rng)
        plant(case, replace(fault, start=int(rng.choice(onsets)), stop=None) if onsets else fault)
        if name == "read monthly":
            read_monthly(case, meter.id)
        planted[meter.id] = name
    return planted


def _drawn(cause: Cause, meter: str, intervals: int, rng: np.random.Generator) -> Fault:
    days, hours = SCHEDULES[rng.integers(len(SCHEDULES))]
    fault = Fault(
        cause.kind,
        meter,
        size=cause.sizes[rng.integers(len(cause.sizes))],
        connection=str(rng.choice(WIRINGS)),
        unbalance=rng.uniform(0.03, 0.12),
        days=days,
        hours=hours,
    )
    if cause.days is None:
        return fault
    length = min(int(rng.uniform(*cause.days) * DAY_HOURS), intervals * 3 // 4)
    if cause.kind is Kind.BIAS:
        return replace(fault, start=intervals - length, drift=bool(rng.random() < 0.5))
    start = intervals - length if rng.random() < UNREPAIRED_SHARE else int(rng.integers(1, intervals - length))
    return replace(fault, start=start, stop=start + length)


def _busy_meters(case: Case, rng: np.random.Generator) -> list[Meter]:
    """Those that carry any energy, in random order."""
    return [case.network.meters[row] for row in rng.permutation(np.flatnonzero(case.true_kwh.any(axis=1)))]


def _is_feeder(case: Case, meter: Meter) -> bool:
    return any(load.id == meter.id for load in case.truth.grid.loads)
