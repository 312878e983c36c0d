"""Names a wrong unit or time zone for a whole file, which no balance can see when every meter shares it.

The witnesses are the same meters' other readings, their counterparts in other files (backups, the far ends of their
branches), and what their bays can carry.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.network.model import Meter, Network
from meter_dq.problems import Problem, Severity
from meter_dq.project import Project
from meter_dq.quality.assembly import assemble
from meter_dq.quality.assembly.rows import meter_numbers
from meter_dq.quality.comparisons import common_factor, common_shift, typical_power
from meter_dq.readers.clock import offset_name, parse_zone
from meter_dq.readers.context import Context
from meter_dq.readers.readings import Delivery, Readings
from meter_dq.readers.sources import source_for
from meter_dq.series import Flag
from meter_dq.timeline import Timeline

# A mistake of the whole file shows in any sample of it, so this bounds the cost for large ones.
SAMPLE_METERS = 100
# Days before and after the sample to compare it with: the same season.
HISTORY_DAYS = 14
# More than any bay is built for.
MAX_CURRENT_KA = 10.0
# Plant is never overloaded tenfold, while a unit is wrong a thousandfold.
OVERLOAD = 10.0

_UNITS = {1e3: "Wh", 1e-3: "MWh", 1e-6: "GWh"}


@dataclass(frozen=True)
class Scope:
    """The stored readings that `check_delivery` can use; both days are inclusive."""

    meters: tuple[str, ...]
    first_day: date
    last_day: date


def comparison_scope(delivery: Delivery, project: Project) -> Scope | None:
    """None if the delivery has no intervals of listed meters."""
    intervals, network = delivery.readings.intervals, project.network
    listed = np.sort(meter_numbers(intervals["meter"].drop_duplicates(), network.meter_index))
    listed = listed[listed >= 0]
    if not len(listed):
        return None
    sample = [network.meters[number] for number in listed[:: -(-len(listed) // SAMPLE_METERS)]]
    names = dict.fromkeys([*(meter.id for meter in sample), *_counterparts(network, sample).values()])
    # The median, because a stray date must not carry the sample away from the rest.
    middle = intervals["start"].iloc[:: -(-len(intervals) // 1001)].sort_values().reset_index(drop=True)
    centre = middle[len(middle) // 2].tz_convert(project.settings.timezone).date()
    first, last = (stamp.tz_convert(project.settings.timezone).date() for stamp in middle.iloc[[0, -1]])
    first, last = max(first, centre - timedelta(HISTORY_DAYS + 2)), min(last, centre + timedelta(HISTORY_DAYS + 2))
    return Scope(tuple(names), first - timedelta(HISTORY_DAYS), last + timedelta(HISTORY_DAYS))


def check_delivery(
    delivery: Delivery, project: Project, stored: Callable[[Scope], Readings] = lambda scope: Readings()
) -> tuple[Problem, ...]:
    """`stored` gives the readings that other files have brought so far.

    Either side of a disagreement may be the wrong one, so it is a note. It is an error only where the delivery's values
    are also more than any bay of their voltage could carry.
    """
    scope = comparison_scope(delivery, project)
    if scope is None:
        return ()
    meters = [project.network.meter(name) for name in scope.meters]
    sample = replace(project.network, meters=tuple(replace(meter, backup_of="") for meter in meters))
    timeline = Timeline(scope.first_day, scope.last_day, project.settings.timezone)
    own, own_hourly = _power(delivery.readings, sample, timeline)
    impossible, overloaded = _overloads(typical_power(own), sample)
    factor, shift = 1.0, 0
    known = stored(scope)
    if len(known.intervals):
        other, other_hourly = _power(known, sample, timeline)
        witness = _witnesses(other, meters, project.network)
        factor = common_factor(typical_power(own), typical_power(other[witness]))
        shift = common_shift(own_hourly, other_hourly[witness], timeline)
    file = Context(delivery.name, timeline.timezone, source_for(delivery.name, project.settings.sources) or {})
    found = (
        _unit_problem(file, factor, impossible, overloaded),
        _zone_problem(file, shift, delivery.timezone, timeline),
    )
    return tuple(problem for problem in found if problem)


def _counterparts(network: Network, meters: list[Meter]) -> dict[str, str]:
    """For each of `meters` that has one, another meter of the same flow."""
    same_flow = defaultdict(list)
    for meter in network.meters:
        same_flow[meter.branch, "" if meter.branch else meter.backup_of or meter.id].append(meter.id)
    groups = {
        meter.id: same_flow[meter.branch, "" if meter.branch else meter.backup_of or meter.id] for meter in meters
    }
    return {name: group[group[0] == name] for name, group in groups.items() if len(group) > 1}


def _witnesses(other: Floats, meters: list[Meter], network: Network) -> Ints:
    """For each meter the row of `other` to compare it with: its own, or failing that its counterpart's."""
    numbers = {meter.id: number for number, meter in enumerate(meters)}
    witness, silent = np.arange(len(meters)), np.asarray(np.isnan(other).all(axis=1))
    for name, counterpart in _counterparts(network, meters).items():
        if silent[numbers[name]] and counterpart in numbers:
            witness[numbers[name]] = numbers[counterpart]
    return witness


def _power(readings: Readings, network: Network, timeline: Timeline) -> tuple[Floats, Floats]:
    """[meter, hour] of primary active power, in plus out; and the same where it was measured by the hour or finer."""
    own = np.flatnonzero(readings.intervals["meter"].isin(network.meter_index))
    series = assemble(Readings(readings.intervals.iloc[own]), network, timeline)
    power = np.abs(series.energy[:2]).sum(axis=0) / timeline.hours
    return power, np.where(series.flags & np.uint32(Flag.SPREAD), np.nan, power)


def _mostly_above(power_kw: Floats, limit_kw: Floats) -> bool:
    judged = np.isfinite(power_kw * limit_kw)
    return bool(2 * np.sum(power_kw > limit_kw) > judged.sum())


def _overloads(power_kw: Floats, network: Network) -> tuple[bool, bool]:
    """Whether most meters usually show more than any bay of their voltage could carry; and more than their own can."""
    by_voltage_kw = (
        np.sqrt(3) * MAX_CURRENT_KA * 1e3 * np.array([network.node(meter.node).kv for meter in network.meters])
    )
    rated_kw = OVERLOAD * np.array([meter.capacity_kw or np.nan for meter in network.meters])
    return _mostly_above(power_kw, by_voltage_kw), _mostly_above(power_kw, np.fmin(by_voltage_kw, rated_kw))


def _unit_problem(file: Context, factor: float, impossible: bool, overloaded: bool) -> Problem | None:
    if factor == 1 and not overloaded:
        return None
    unit = _UNITS.get(factor, "Wh")
    refused = impossible and factor > 1
    if factor == 1:
        cause = "Most values are far more than their meters' bays can carry: the unit looks wrong."
        remedy = "Check kv, capacity_kw and multiplier in the network tables. "
    else:
        size = f"{factor:,.0f} times" if factor > 1 else f"1/{1 / factor:,.0f} of"
        cause = f"Its values are about {size} those of the same flows in other files: the unit looks wrong."
        cause += " They are also more than the bays can carry, so the file is not loaded." * refused
        remedy = "" if refused else "It may be wrong in this file or in the others. "
    remedy += file.lines_to_add(f"If this file is in {unit}", unit=unit)
    return Problem(file.name, cause, remedy, None, Severity.ERROR if refused else Severity.NOTE, "wrong_unit")


def _zone_problem(file: Context, shift_hours: int, file_zone: str | None, timeline: Timeline) -> Problem | None:
    if not shift_hours:
        return None
    way = f"{abs(shift_hours)} h {'later' if shift_hours > 0 else 'earlier'}"
    cause = f"Its daily load shapes come {way} than those of the same flows in other files: the time zone looks wrong."
    remedy = "It may be wrong in this file or in the others. "
    if shift_hours == 1:
        remedy += 'Stamps that mark the end of each hour look the same; they need stamp = "end". '
    clock = timeline.starts[len(timeline) // 2].tz_convert(parse_zone(file_zone or timeline.timezone))
    offset = offset_name(int((clock.utcoffset() or timedelta()).total_seconds()) + 3600 * shift_hours)
    remedy += file.lines_to_add("If this file's clock is the odd one", timezone=offset)
    return Problem(file.name, cause, remedy, None, Severity.NOTE, "wrong_timezone")
