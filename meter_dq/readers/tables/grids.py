"""One grid to entries."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from meter_dq.arrays import Ints, Mask
from meter_dq.readers import clock, limits, tidy
from meter_dq.readers.context import Context
from meter_dq.readers.entries import Entries, order_by_meter
from meter_dq.readers.tables import placing
from meter_dq.readers.tables.columns import attempt
from meter_dq.readers.tables.header import Grid
from meter_dq.readers.tables.labels import quantity_of, role_of, zone_of
from meter_dq.readers.tables.layout import Layout, find_layout
from meter_dq.readers.tables.meters import find_meters, find_names
from meter_dq.readers.tables.rows import Rows, read_rows
from meter_dq.readers.tables.stack import Kind, Stack, stack_values
from meter_dq.readers.tables.stamps import NONE, Wall, read_walls
from meter_dq.tabular.dates import Precision
from meter_dq.tabular.numbers import parse_number

# With no column of meters, this share of clashing rows means that there is one, under a heading we do not know.
_CLASHING_SHARE = 0.25
# A register falls only when it rolls over or is replaced; energy per interval falls about half the time.
_FALLING_SHARE = 0.3
_STEPS_TO_JUDGE = 10


@dataclass
class Found:
    timezone: str | None
    intervals: list[Entries] = field(default_factory=list)
    registers: list[Entries] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)
    register_scale: float = 1.0


def read_grid(grid: Grid, context: Context) -> Found:
    """Raises InputError if none of it can be read."""
    layout = find_layout(grid, context)
    limits.check_readings(context.name, len(grid.rows) * len({(column.meter, column.when) for column in layout.values}))
    rows = read_rows(grid, layout, context)
    zone_name = _zone(grid, layout, context)
    if not len(rows.numbers):
        return Found(zone_name)
    stack = stack_values(grid, layout, rows, context)
    minutes = _minutes(layout, rows, stack)
    first, last = read_walls(grid, layout, rows, stack, context)
    if minutes is not None and not first.side and _is_mercury(grid, layout):
        first = replace(first, side="end")
    meters, meter = find_meters(grid, layout, rows, stack, context)
    found = Found(zone_name, names=find_names(layout, rows, stack, meters, meter), register_scale=stack.register_scale)
    del rows
    grid.columns.clear()  # their memory then serves the placing in time
    pa.default_memory_pool().release_unused()
    usable = (meter >= 0) & (first.seconds != NONE)
    usable &= ~tidy.implausible_dates(first.seconds, stack.row, context, among=usable)
    if not usable.any():
        return found
    if zone_name is None and first.offset is not None:
        found.timezone = _zone_of_offsets(first.offset[usable], context)
    kept = slice(None) if usable.all() else np.flatnonzero(usable)
    series = meter if stack.channel is None else 4 * meter + stack.channel
    series = series if not stack.kind.any() else 4 * series + stack.kind.astype(np.intp)
    values, is_power = stack.values[:, kept], bool(stack.power.any())
    items = placing.Items(
        meters, meter[kept], series[kept], stack.row[kept], values, is_power, None if minutes is None else minutes[kept]
    )
    _place(first.take(kept), last and last.take(kept), items, stack, kept, found, context)
    if "meter" not in layout.keys:
        _check_one_meter(found, grid, context)
    _check_kind(found, context)
    return found


def _zone(grid: Grid, layout: Layout, context: Context) -> str | None:
    headed = next(filter(None, (zone_of(grid.headings[index].text) for _, index in layout.times)), None)
    try:
        clock.parse_zone(headed or "UTC")
    except ValueError:
        raise context.error(
            "unknown_timezone", f"The heading's offset {headed} does not exist.", "Correct it."
        ) from None
    return context.source.get("timezone") or headed or context.timezone


def _zone_of_offsets(offsets: Ints, context: Context) -> str:
    if (offsets == NONE).any():
        cause = "Some stamps have an offset and others do not, and no time zone is given."
        raise context.error("unknown_timezone", cause, "Give --project or --timezone.")
    return clock.offset_name(int(offsets[0])) if (offsets == offsets[0]).all() else "UTC"


def _is_mercury(grid: Grid, layout: Layout) -> bool:
    """The power profile of a Mercury meter, whose stamps are ends."""
    heading = grid.headings[layout.keys["minutes"]].text.casefold()
    return heading.startswith("период") and all(column.quantity.power for column in layout.values)


def _minutes(layout: Layout, rows: Rows, stack: Stack) -> Ints | None:
    # A column headed "Period" that has one number throughout, beside a column of times, is a length.
    for role, index in layout.times[1:]:
        cells = {attempt(parse_number, cell) for cell in rows.keys[index].used().cells}
        if role == "time" and len(cells) == 1 and cells <= {3, 5, 10, 15, 30, 60}:
            layout.times.remove((role, index))
            layout.keys.setdefault("minutes", index)
    if "minutes" not in layout.keys:
        return None
    coded = rows.keys[layout.keys["minutes"]].take(stack.at)
    parsed = [attempt(parse_number, cell) for cell in coded.cells]
    return coded.spread([round(x) if isinstance(x, float) and 1 <= x < 1e6 else 0 for x in parsed], np.int64)


def _place(
    first: Wall,
    last: Wall | None,
    items: placing.Items,
    stack: Stack,
    kept: Ints | slice,
    found: Found,
    context: Context,
) -> None:
    zone, kind = clock.parse_zone(found.timezone or "UTC"), stack.kind[kept]
    has_period = last is not None or first.until is not None or first.step or first.precision == Precision.MONTH
    if (kind == Kind.REGISTER).all() and not has_period:
        start, refused = placing.instants(first, items, zone, context)
        end = start
    else:
        start, end, refused = placing.intervals(first, last, items, zone, context)
    values = items.values
    if items.is_power:
        values = np.where(stack.power[:, kept], values * ((end - start) / 3600), values)
    entries = Entries(items.meters, items.meter, start, end, values, stack.quality[:, kept], items.row)
    if (kind == Kind.INTERVAL).any():
        found.intervals.append(entries.without(refused | (kind != Kind.INTERVAL)))
    if kind.any():
        # A register given for a period is the one that closes it.
        at_stamp = end if has_period or context.source.get("stamp", first.side) == "end" else start
        at = np.select([kind == Kind.REGISTER_AT_START, kind == Kind.REGISTER_AT_END], [start, end], at_stamp)
        found.registers.append(replace(entries, start=at, end=at).without(refused | (kind == Kind.INTERVAL)))


def _neighbours(entries: Entries, channel: int) -> tuple[Mask, "np.ndarray"]:
    """For each value and its meter's next: whether they have the same time, and the change between them."""
    given = np.flatnonzero(~np.isnan(entries.values[channel]))
    order = order_by_meter(entries.meter[given], entries.start[given])
    given = given if order is None else given[order]
    same_meter = np.diff(entries.meter[given]) == 0
    return (np.diff(entries.start[given]) == 0)[same_meter], np.diff(entries.values[channel, given])[same_meter]


def _check_one_meter(found: Found, grid: Grid, context: Context) -> None:
    for entries in [*found.intervals, *found.registers]:
        same_time, change = (
            np.concatenate(arrays) for arrays in zip(*(_neighbours(entries, c) for c in range(4)), strict=True)
        )
        clashes = same_time & (change != 0)
        if clashes.sum() > 1 and clashes.sum() >= _CLASHING_SHARE * (change != 0).sum():
            unknown = (h.text for h in grid.headings if not role_of(h.text)[0] and quantity_of(h.text).rest)
            example = next(unknown, "its heading")
            remedy = context.lines_to_add("Head a column `meter`. Or, to say which it is", columns={"meter": example})
            raise context.error(
                "no_meter", "The same times recur with other values, but no column names the meter.", remedy
            )


def _check_kind(found: Found, context: Context) -> None:
    """Registers and intervals are headed alike in some exports, and taking one for the other is a gross error."""
    if "registers" in context.source:
        return
    for entries in found.registers:
        change = np.concatenate([_neighbours(entries, channel)[1] for channel in range(4)])
        if (change != 0).sum() >= _STEPS_TO_JUDGE and (change < 0).sum() > _FALLING_SHARE * (change != 0).sum():
            remedy = context.lines_to_add("If they are energy per interval", registers=False)
            raise context.error("not_registers", "The values are headed as register readings, but often fall.", remedy)
    for entries in found.intervals:
        sample = entries.take(np.arange(min(len(entries), 5000)))
        change = np.concatenate([_neighbours(sample, channel)[1] for channel in range(4)])
        if (change > 0).sum() >= 4 * _STEPS_TO_JUDGE and not (change < 0).any():
            remedy = context.lines_to_add("If they are", registers=True)
            context.note("assumed", "The values never fall, as if they were register readings.", remedy)
