"""From times on the wall clock to intervals in UTC."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.readers import clock
from meter_dq.readers.context import CORRECT, Context
from meter_dq.readers.entries import lack_values
from meter_dq.readers.tables.lengths import DAY, HOUR, MONTH, Lengths, as_length, infer_lengths
from meter_dq.readers.tables.stamps import NONE, Wall
from meter_dq.tabular.dates import Precision


@dataclass(frozen=True)
class Items:
    """What placing needs to know of the stacked items that have a meter and a stamp."""

    meters: list[str]
    meter: Ints
    series: Ints  # the rows of one series follow the clock
    row: Ints
    values: Floats  # [channel, item]
    is_power: bool
    minutes: Ints | None  # from a column; 0 where blank

    @property
    def has_energy(self) -> Mask:
        return np.asarray((np.nan_to_num(self.values) != 0).any(axis=0))

    def level(self, indices: Ints) -> Floats:
        return np.asarray(np.nansum(np.abs(self.values[:, indices]), axis=0))


def instants(wall: Wall, items: Items, zone: tzinfo, context: Context, *, ends: bool = False) -> tuple[Ints, Mask]:
    """The stamps in UTC, and which are refused."""
    if wall.offset is not None and (wall.offset != NONE).all():
        return wall.seconds - wall.offset, np.zeros(len(wall.seconds), bool)
    if wall.precision < Precision.TIME:
        return clock.candidates(wall.seconds, zone)[0], np.zeros(len(wall.seconds), bool)
    utc, exists, once = clock.to_utc(wall.seconds, items.series, zone, ends=ends)
    if wall.midnight is not None:
        _count_from_midnight(wall, wall.midnight, items, zone, (utc, exists, once))
    if wall.offset is not None:
        told = wall.offset != NONE
        utc, exists, once = np.where(told, wall.seconds - wall.offset, utc), exists | told, once & ~told
    if not exists.all():
        steady = clock.offset_name(int(clock.offsets_at(utc[~exists][:1] - DAY, zone)[0]))
        remedy = context.lines_to_add("If the source's clock is never changed", timezone=steady)
        # Tables often fill the skipped hour with zeros.
        bad = ~exists & items.has_energy
        context.refuse_rows(
            "no_such_time", bad, items.row, lambda i: f"There was no {clock.show(wall.seconds[i])} in {zone}.", remedy
        )
    if once.any():
        first = int(once.argmax())
        cause = f"{clock.show(wall.seconds[first])} came twice, but is given once: it is read as the first."
        context.note("repeated_hour", cause, row=int(items.row[first]))
    return utc, ~exists


def _count_from_midnight(
    wall: Wall, midnight: Ints, items: Items, zone: tzinfo, found: tuple[Ints, Mask, Mask]
) -> None:
    """On a day of 23 or 25 hours, numbers that run to just that many count elapsed time, not the clock's hours."""
    utc, exists, once = found
    begins = clock.candidates(midnight, zone)[0]
    length, elapsed = clock.candidates(midnight + DAY, zone)[0] - begins, wall.seconds - midnight
    filled = ~lack_values(items.values)
    exists[elapsed >= DAY] = False
    for day in np.unique(midnight[length != DAY]):
        on_day = midnight == day
        skipped = on_day & ~exists & (elapsed < DAY)
        runs_to_end = elapsed[on_day & filled].max(initial=0) + wall.step == length[on_day][0]
        if runs_to_end or items.has_energy[skipped].any():
            utc[on_day], exists[on_day], once[on_day] = (begins + elapsed)[on_day], (elapsed < length)[on_day], False


def intervals(first: Wall, last: Wall | None, items: Items, zone: tzinfo, context: Context) -> tuple[Ints, Ints, Mask]:
    """The start and end of each item, and which are refused."""
    if last is None and first.until is not None:
        last = replace(first, seconds=first.until)
    if last is not None:
        start, refused = instants(_to_the_minute(first), items, zone, context)
        end, unended = _told_ends(first, last, start, items, zone, context)
        return start, end, refused | unended
    wall = _whole_months(_to_the_minute(first), context)
    ends = _is_end_stamped(wall, context)
    stamp, refused = instants(wall, items, zone, context, ends=ends)
    seconds = _lengths(wall, stamp, items, ends, context)
    other = stamp - seconds if ends else stamp + seconds
    if (seconds >= DAY).any():
        sign = -1 if ends else 1
        moved = np.where(seconds == MONTH, clock.add_months(wall.seconds, sign), wall.seconds + sign * seconds)
        by_clock = clock.candidates(moved, zone)[0]
        if wall.offset is not None:  # the stamp's own offset holds, unless it is the zone's, which may have changed
            foreign = clock.offsets_at(stamp, zone) != wall.seconds - stamp
            by_clock = np.where(foreign, moved - wall.seconds + stamp, by_clock)
        other = np.where(seconds >= DAY, by_clock, other)
    if items.minutes is None:
        refused = refused | _off_the_grid(wall, seconds, items, context)
    return (other, stamp, refused) if ends else (stamp, other, refused)


def _to_the_minute(wall: Wall) -> Wall:
    """Head-ends stamp a few seconds late, or at 00:59:59."""
    return replace(wall, seconds=(wall.seconds + 30) // 60 * 60) if (wall.seconds % 60).any() else wall


def _is_month_end(seconds: Ints) -> Mask:
    after = (seconds + DAY).astype("datetime64[s]")
    return np.asarray(after == after.astype("datetime64[M]"))


def _whole_months(wall: Wall, context: Context) -> Wall:
    """Dates that are all the last of their month stand for those months."""
    if wall.precision != Precision.DAY or not _is_month_end(wall.seconds).all():
        return wall
    minutes = context.source.get("interval_minutes")
    is_monthly = as_length(minutes or context.project_minutes or 0) == MONTH or (
        not minutes and np.ptp(wall.seconds) > 0
    )
    return (
        replace(wall, seconds=clock.add_months(wall.seconds + DAY, -1), precision=Precision.MONTH)
        if is_monthly
        else wall
    )


def _told_ends(first: Wall, last: Wall, start: Ints, items: Items, zone: tzinfo, context: Context) -> tuple[Ints, Mask]:
    missing = (last.seconds == NONE) | (np.abs(last.seconds - first.seconds) > 400 * DAY)
    unreported = missing & ((last.seconds != NONE) | (first.until is not None)) & items.has_energy
    context.refuse_rows(
        "bad_interval", unreported, items.row, lambda _: "The end is missing, or far from the start.", CORRECT
    )
    wall = (np.where(missing, first.seconds, last.seconds) + 30) // 60 * 60
    if last.precision == Precision.MONTH:
        wall = clock.add_months(wall, 1)
    elif last.precision == Precision.DAY:
        wall = wall + DAY * _ends_are_inclusive(first.seconds[~missing], wall[~missing])
    else:
        wall = wall + 60 * ((wall - first.seconds) % 900 == 840)  # 00:00 to 00:29
    if last.offset is not None and (last.offset != NONE)[~missing].all():
        return np.where(missing, start, wall - last.offset), missing
    if first.offset is not None and (first.offset != NONE).all():
        return wall - first.offset, missing
    return clock.end_after(start, wall, zone), missing


def _ends_are_inclusive(start: Ints, end: Ints) -> bool:
    """Dates without a time: "1 to 31 October" includes the 31st, unless a period starts on the day another ends."""
    if (start == end).any():
        return True
    return not np.isin(end, start).any() and bool(np.isin(end + DAY, start).any() or _is_month_end(end).all())


def _is_end_stamped(wall: Wall, context: Context) -> bool:
    if wall.step or wall.precision == Precision.MONTH:
        return False
    if side := context.source.get("stamp") or wall.side:
        return bool(side == "end")
    if wall.precision == Precision.DAY or not (wall.seconds % DAY).any():
        return False
    starts_at_midnight, ends_at_midnight = wall.seconds.min() % DAY == 0, wall.seconds.max() % DAY == 0
    if starts_at_midnight and not ends_at_midnight:
        return False
    ends = bool(ends_at_midnight and 0 < wall.seconds.min() % DAY <= HOUR)
    side, why = (
        ("end", "they run from just after midnight to midnight") if ends else ("start", "the table does not say")
    )
    remedy = context.lines_to_add("If that is wrong", stamp="start" if ends else "end")
    context.note("assumed", f"Stamps are read as the {side} of their interval, since {why}.", remedy)
    return ends


def _lengths(wall: Wall, stamp: Ints, items: Items, ends: bool, context: Context) -> Ints:
    told = wall.step or (
        MONTH if wall.precision == Precision.MONTH else as_length(context.source.get("interval_minutes", 0))
    )
    if items.minutes is not None and (items.minutes > 0).all():
        return np.minimum(60 * items.minutes, MONTH)
    if told:
        seconds = np.full(len(stamp), told)
    else:
        fallback = as_length(context.project_minutes) if context.project_minutes else None
        if wall.precision == Precision.DAY:
            fallback = max(fallback or DAY, DAY)
        level = None if items.is_power else items.level
        found = infer_lengths(items.meter, stamp, wall.seconds, ends=ends, fallback=fallback, level=level)
        _report_lengths(found, wall, items, context)
        seconds = found.seconds
    return (
        seconds
        if items.minutes is None
        else np.where(items.minutes > 0, np.minimum(60 * items.minutes, MONTH), seconds)
    )


def _spoken(seconds: int) -> str:
    return {DAY: "a day", MONTH: "a month"}.get(seconds, f"{seconds // 60} minutes")


def _report_lengths(found: Lengths, wall: Wall, items: Items, context: Context) -> None:
    remedy = context.lines_to_add("If that is wrong, add a column `end`. Or, to give the length", interval_minutes=30)
    # With one stamp to a meter, the project's interval is the rule rather than a guess.
    as_project = found.usual == as_length(context.project_minutes or 0)
    if found.assumed and not (as_project and len(np.unique(items.series)) == len(items.series)):
        cause = f"The stamps do not show the length of an interval, so it is taken as {_spoken(found.usual)}."
        context.note("assumed", cause, remedy)
    for index, seconds, taken in found.changes:
        reading = "longer intervals" if taken else "gaps"
        place = f'Meter "{items.meters[items.meter[index]]}", around {clock.show(wall.seconds[index])}'
        cause = f"{place}: steps of {_spoken(seconds)} are read as {reading}."
        context.note("interval_change", cause, "If that is wrong, add a column `end`.", int(items.row[index]))


def _off_the_grid(wall: Wall, seconds: Ints, items: Items, context: Context) -> Mask:
    """A stray 10:07 among whole hours. A feed that is all off by the same few minutes is left as it is."""
    off: Mask = (wall.seconds % seconds != 0) & (seconds <= HOUR)
    if not off.any():
        return off
    count = len(items.meters)
    off &= (2 * np.bincount(items.meter[off], minlength=count) < np.bincount(items.meter, minlength=count))[items.meter]

    def cause(index: int) -> str:
        return f"{clock.show(wall.seconds[index])} does not fit intervals of {_spoken(int(seconds[index]))}."

    context.refuse_rows("bad_date", off & ~lack_values(items.values), items.row, cause, CORRECT)
    return off
