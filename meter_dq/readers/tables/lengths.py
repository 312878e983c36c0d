"""The length of intervals that have one stamp each, told from the steps between stamps.

A step longer than the interval is a gap. The rules are in docs/readings-time.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.readers.clock import add_months
from meter_dq.readers.entries import order_by_meter
from meter_dq.tabular.dates import DAY_SECONDS
from meter_dq.timeline import MONTH_MINUTES

HOUR = 3600
DAY = DAY_SECONDS  # a day on the calendar, of 23 to 25 hours
MONTH = 60 * MONTH_MINUTES  # a month on the calendar
# What meters are set to. A step of two or three hours is far more often a gap.
_USUAL = (*(60 * minutes for minutes in (1, 2, 3, 5, 10, 15, 20, 30, 60)), DAY, MONTH)
# These many equal steps show an interval; fewer may be gaps.
_ENOUGH_STEPS = 3
# Gaps do not fall this regularly for this long, so such a run of longer steps is a longer interval.
_SUSTAINED_STEPS = 11
# The share of a meter's usual steps below which a shorter one is put down to a stray stamp.
_STRAY_SHARE = 0.2


@dataclass
class Lengths:
    seconds: Ints  # for each stamp
    usual: int  # the table's own
    assumed: bool = False  # the stamps did not show it
    changes: list[tuple[int, int, bool]] = field(default_factory=list)  # a stamp, a longer step, whether it was taken


def as_length(minutes: int) -> int:
    return min(60 * minutes, MONTH)


def infer_lengths(
    meter: Ints, utc: Ints, wall: Ints, *, ends: bool, fallback: int | None, level: Callable[[Ints], Floats] | None
) -> Lengths:
    """`fallback` is the length if nothing shows one; `level` gives the energy at some stamps, unless it is power."""
    order = order_by_meter(meter, -utc if ends else utc)  # mirrored, an end is a start
    ordered = slice(None) if order is None else order
    meter, utc, wall = meter[ordered], utc[ordered], wall[ordered]
    is_new = np.concatenate([[True], (utc[1:] != utc[:-1]) | (meter[1:] != meter[:-1])])
    distinct = slice(None) if is_new.all() else np.flatnonzero(is_new)
    meter = meter[distinct]
    steps = _steps(meter, utc[distinct], wall[distinct])
    known = (*_USUAL, fallback or HOUR)
    found = _table_length(steps, wall, known, fallback)
    found.seconds = np.full(len(steps), found.usual)
    odd = np.flatnonzero((steps != found.usual) & (steps > 0))
    if not found.assumed and len(suspects := np.unique(meter[odd[np.isin(steps[odd], known)]])):
        for first, last in zip(meter.searchsorted(suspects), meter.searchsorted(suspects, "right"), strict=True):
            places = np.arange(first, last) if isinstance(distinct, slice) else distinct[first:last]
            places = places if order is None else order[places]
            _meter_lengths(steps[first:last], found.seconds[first:last], places, known, level, found)
    if not isinstance(distinct, slice):
        found.seconds = found.seconds[np.cumsum(is_new) - 1]
    if order is not None:
        found.seconds[order] = found.seconds.copy()
    return found


def _steps(meter: Ints, utc: Ints, wall: Ints) -> Ints:
    """From each stamp to its meter's next; 0 at the last."""
    steps = np.zeros(len(utc), np.int64)
    np.subtract(utc[1:], utc[:-1], out=steps[:-1], where=meter[1:] == meter[:-1])
    np.abs(steps, out=steps)
    long = np.flatnonzero(steps >= DAY - HOUR)
    earlier, later = np.minimum(wall[long], wall[long + 1]), np.maximum(wall[long], wall[long + 1])
    steps[long[later - earlier == DAY]] = DAY
    steps[long[add_months(earlier, 1) == later]] = MONTH
    return steps


def _shortest_shown(steps: Ints, known: tuple[int, ...]) -> tuple[int, int]:
    """The shortest known step that is not a stray, and how often it occurs."""
    changes = np.flatnonzero(np.concatenate([[True], steps[1:] != steps[:-1], [True]]))
    values, runs = steps[changes[:-1]], np.diff(changes)
    counts = {step: runs[values == step] for step in sorted(set(known) & set(np.unique(values).tolist()))}
    total = sum(int(own.sum()) for own in counts.values())
    shown = (
        (step, int(own.sum())) for step, own in counts.items() if own.max() > 1 or own.sum() >= _STRAY_SHARE * total
    )
    return next(shown, (0, 0))


def _table_length(steps: Ints, wall: Ints, known: tuple[int, ...], fallback: int | None) -> Lengths:
    none = np.zeros(0, np.intp)
    step, count = _shortest_shown(steps, known)
    if step and (count >= _ENOUGH_STEPS or step <= (fallback or HOUR) or step == MONTH):
        return Lengths(none, step)
    at_midnight = (wall % DAY == 0).all()
    if step == DAY and at_midnight:
        return Lengths(none, DAY, assumed=True)
    given = steps[steps > 0]
    common = int(np.gcd.reduce(given))
    if common and DAY % common == 0 and (given == common).all() and len(given) >= _SUSTAINED_STEPS:
        return Lengths(none, common, assumed=True)
    if (fallback or 0) >= DAY and at_midnight:
        return Lengths(none, fallback or DAY, assumed=True)
    fitting = [length for length in known if length <= (fallback or HOUR) and common % length == 0]
    return Lengths(none, max(fitting, default=fallback or HOUR), assumed=True)


def _meter_lengths(
    steps: Ints,
    seconds: Ints,
    places: Ints,
    known: tuple[int, ...],
    level: Callable[[Ints], Floats] | None,
    found: Lengths,
) -> None:
    """Fills `seconds` for one meter that has steps other than the table's."""
    own, count = _shortest_shown(steps, known)
    if own > found.usual and count < _ENOUGH_STEPS and own != MONTH:
        return
    seconds[:] = own = own or found.usual
    edges = np.flatnonzero(np.diff(steps == own, prepend=True, append=True)).reshape(-1, 2)
    for first, last in edges[edges[:, 1] - edges[:, 0] > 1].tolist():
        # The last stamp of a run of short intervals still starts a short one, if a gap follows it.
        longer, count = _shortest_shown(steps[first:last], tuple(step for step in known if step > own))
        if count < 2:
            continue
        stretch = slice(first + int((steps[first:last] == longer).argmax()), last)
        taken = count >= _SUSTAINED_STEPS or _has_more_energy(
            places[stretch], places[steps == own], longer / own, level
        )
        if taken:
            fits = (steps[stretch] >= longer) | (steps[stretch] == 0)
            seconds[stretch] = np.where(fits, longer, own)
        if taken or count >= _ENOUGH_STEPS:
            found.changes.append((int(places[stretch.start]), longer, taken))


def _has_more_energy(longer: Ints, shorter: Ints, ratio: float, level: Callable[[Ints], Floats] | None) -> bool:
    """Longer intervals hold more energy each; between gaps the level stays."""
    return level is not None and bool(level(longer).mean() > np.sqrt(ratio) * level(shorter).mean())
