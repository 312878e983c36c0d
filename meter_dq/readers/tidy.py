"""From entries to `Readings`: within the limits, each value once, no two intervals overlapping."""

import time
from dataclasses import replace
from datetime import UTC, datetime, tzinfo

import numpy as np
import pandas as pd

from meter_dq.arrays import Ints, Mask
from meter_dq.readers import limits
from meter_dq.readers.clock import show
from meter_dq.readers.context import CORRECT, Context
from meter_dq.readers.entries import Entries, lack_values, order_by_meter
from meter_dq.readers.readings import Quality, stamps
from meter_dq.series import CHANNELS
from meter_dq.tabular.dates import DAY_SECONDS

# Copies that differ by less are one value that went through different units.
_SAME_VALUE = 1e-9
_OVERLAP_PASSES = 8


def implausible_dates(times: Ints, rows: Ints, context: Context, among: Mask | None = None) -> Mask:
    """Refuse the stamps outside the limits. Call it before a time zone is applied, which such stamps would break."""
    first = int(datetime(limits.FIRST_YEAR, 1, 1, tzinfo=UTC).timestamp())
    last = int(time.time()) + limits.MAX_DAYS_AHEAD * DAY_SECONDS
    bad = (times < first) | (times > last)
    fair = ~bad if among is None else among & ~bad
    span = limits.MAX_SPAN_YEARS * 366 * DAY_SECONDS
    if times.max(where=fair, initial=first) - times.min(where=fair, initial=last) > span:
        bad |= np.abs(times - np.median(times[fair])) > span / 2
    bad = bad if among is None else bad & among
    rule = f"from {limits.FIRST_YEAR} to a year from today, and at most {limits.MAX_SPAN_YEARS} years in one file"
    context.refuse_rows("date_limit", bad, rows, lambda i: f"{show(times[i])} is beyond the limits: {rule}.", CORRECT)
    return bad


def interval_table(entries: Entries, zone: tzinfo, context: Context) -> pd.DataFrame:
    entries = _once_each(_possible_values(_possible_lengths(entries, zone, context), zone, context), zone, context)
    entries = _without_overlaps(entries, zone, context)
    columns = {"meter": _meters(entries), "start": stamps(entries.start), "end": stamps(entries.end)}
    qualities = {f"{channel}_quality": entries.quality[index] for index, channel in enumerate(CHANNELS)}
    return pd.DataFrame(columns | dict(zip(CHANNELS, entries.values, strict=True)) | qualities, copy=False)


def register_table(entries: Entries, zone: tzinfo, context: Context) -> pd.DataFrame:
    entries = _once_each(_possible_values(entries, zone, context), zone, context)
    columns = {"meter": _meters(entries), "at": stamps(entries.start)}
    modulus = {"modulus": np.full(len(entries), np.nan)}
    return pd.DataFrame(columns | dict(zip(CHANNELS, entries.values, strict=True)) | modulus, copy=False)


def _meters(entries: Entries) -> "pd.Categorical[str]":
    used = np.bincount(entries.meter, minlength=len(entries.meters)) > 0
    names = pd.Index([name for name, present in zip(entries.meters, used, strict=True) if present], dtype=str)
    return pd.Categorical.from_codes(entries.meter if used.all() else (np.cumsum(used) - 1)[entries.meter], names)


def _about(entries: Entries, index: int, zone: tzinfo) -> str:
    start, end = show(entries.start[index], zone), show(entries.end[index], zone)
    when = f"at {start}" if entries.start[index] == entries.end[index] else f"from {start} to {end}"
    return f'Meter "{entries.meters[entries.meter[index]]}", {when}'


def _possible_lengths(entries: Entries, zone: tzinfo, context: Context) -> Entries:
    seconds = entries.end - entries.start
    bad = (seconds < limits.MIN_INTERVAL_SECONDS) | (seconds > limits.MAX_INTERVAL_DAYS * DAY_SECONDS + 3600)

    def cause(index: int) -> str:
        rule = f"is beyond the limits of 1 minute to {limits.MAX_INTERVAL_DAYS} days"
        return (
            f"{_about(entries, index, zone)}: the interval {'ends before it starts' if seconds[index] < 0 else rule}."
        )

    context.refuse_rows("bad_interval", bad, entries.row, cause, CORRECT)
    return entries.without(bad)


def _possible_values(entries: Entries, zone: tzinfo, context: Context) -> Entries:
    bad = np.logical_or.reduce((entries.values > limits.MAX_VALUE) | (entries.values < -limits.MAX_VALUE))
    rule = f"a value is beyond the limit of {limits.MAX_VALUE:.0e} kWh."
    context.refuse_rows("bad_number", bad, entries.row, lambda i: f"{_about(entries, i, zone)}: {rule}", CORRECT)
    return entries.without(bad | lack_values(entries.values))


def _once_each(entries: Entries, zone: tzinfo, context: Context) -> Entries:
    """Sorted, an entry to each meter and interval. A measured value beats a substitute; else the last one stands."""
    if (order := order_by_meter(entries.meter, entries.start)) is not None:
        entries = entries.take(order)
    same_start = (entries.start[1:] == entries.start[:-1]) & (entries.meter[1:] == entries.meter[:-1])
    if not same_start.any():
        return entries
    if (same_start & (entries.end[1:] != entries.end[:-1])).any():
        entries = entries.take(np.lexsort((entries.end, entries.start, entries.meter)))
    first = np.concatenate([[True], ~same_start | (entries.end[1:] != entries.end[:-1])])
    group, merged = np.cumsum(first) - 1, entries.take(np.flatnonzero(first))
    for channel in range(len(CHANNELS)):
        given = np.flatnonzero(~np.isnan(entries.values[channel]))
        if (group[given[1:]] == group[given[:-1]]).any():
            given = _settle_repeats(entries, channel, given, group, zone, context)
        merged.values[channel, group[given]] = entries.values[channel, given]
        merged.quality[channel, group[given]] = entries.quality[channel, given]
    return merged


def _settle_repeats(entries: Entries, channel: int, given: Ints, group: Ints, zone: tzinfo, context: Context) -> Ints:
    """The one of `given` to keep in each group, marked where it is disputed."""
    values, quality = entries.values[channel], entries.quality[channel]
    given = given[np.lexsort((quality[given] != Quality.SUBSTITUTE, group[given]))]
    last = np.append(group[given[1:]] != group[given[:-1]], True)
    kept = given[last][np.cumsum(last) - last]
    disputed = ~np.isclose(values[given], values[kept], _SAME_VALUE, 0)
    disputed &= (quality[given] == Quality.SUBSTITUTE) == (quality[kept] == Quality.SUBSTITUTE)

    def cause(index: int) -> str:
        winner, loser = kept[index], given[index]
        place = f" (row {entries.row[winner]})" if entries.row[winner] else ""
        both = f"{values[loser]:.10g} and as {values[winner]:.10g}{place}"
        return f"{_about(entries, loser, zone)}: {CHANNELS[channel]} is given as {both}. The latter is kept."

    context.refuse_rows("conflict", disputed, entries.row[given], cause, "Remove the wrong one.")
    quality[kept[disputed]] = Quality.CONFLICT
    return np.asarray(given[last])


def _overlapping(entries: Entries, indices: Ints | slice) -> Ints:
    meter, start, end = entries.meter[indices], entries.start[indices], entries.end[indices]
    return np.flatnonzero((end[:-1] > start[1:]) & (meter[:-1] == meter[1:]))


def _without_overlaps(entries: Entries, zone: tzinfo, context: Context) -> Entries:
    """Energy must not count twice: of two overlapping intervals of one channel, the longer is refused."""
    if not len(_overlapping(entries, slice(None))):
        return entries
    values, seconds = entries.values.copy(), entries.end - entries.start
    refused = np.zeros(len(entries), bool)
    for channel in values:
        given, passes = np.flatnonzero(~np.isnan(channel)), 0
        while len(pairs := _overlapping(entries, given)):
            later_goes = (seconds[given[pairs + 1]] >= seconds[given[pairs]]) & (passes < _OVERLAP_PASSES)
            channel[given[pairs + later_goes]], refused[given[pairs + later_goes]] = np.nan, True
            given, passes = np.delete(given, pairs + later_goes), passes + 1
    rule = "the interval overlaps another of the same channel."
    context.refuse_rows("overlap", refused, entries.row, lambda i: f"{_about(entries, i, zone)}: {rule}", CORRECT)
    return replace(entries, values=values).without(lack_values(values))
