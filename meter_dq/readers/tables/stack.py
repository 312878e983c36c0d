"""Every layout to one list: an item for each row and each group of value columns that share a meter and a time."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from meter_dq.arrays import Codes, Floats, Ints, Mask
from meter_dq.readers.context import CORRECT, Context
from meter_dq.readers.entries import lack_values
from meter_dq.readers.readings import Quality
from meter_dq.readers.tables import titles
from meter_dq.readers.tables.columns import Coded, attempt
from meter_dq.readers.tables.header import Grid
from meter_dq.readers.tables.labels import Quantity, quantity_of
from meter_dq.readers.tables.layout import Layout, ValueColumn, channel_quantity
from meter_dq.readers.tables.rows import Rows
from meter_dq.readers.units import Unit, parse_unit
from meter_dq.series import CHANNELS
from meter_dq.tabular.cells import Cell, cell_text, is_blank, quoted
from meter_dq.tabular.numbers import parse_number

_MEASURED = re.compile(r"0|a|ok|good|valid|actual|measured|норма\w*|достоверн\w*|коммерческ\w*|измерен\w*|ок")
_SUBSTITUTE = re.compile(
    r"[esf]|estimated?|substituted?|manual|замещ\w*|расч[её]тн\w*|ручн\w*|недостоверн\w*|некоммерч\w*"
)


class Kind(IntEnum):
    INTERVAL = 0
    REGISTER = 1  # as it stood at the row's stamp
    REGISTER_AT_START = 2
    REGISTER_AT_END = 3


@dataclass
class Stack:
    at: Ints | slice  # each item's place in `Rows`
    group: Ints
    meters: list[str]  # by group; blank unless the columns name them
    whens: list[str]  # by group; blank but in a matrix
    row: Ints
    values: Floats  # [channel, item]; kWh or kvarh, or kW or kvar where `power`
    power: Mask  # [channel, item]
    quality: Codes  # [channel, item]
    kind: Codes
    channel: Ints | None  # where a column tells it
    register_scale: float = 1.0

    @property
    def has_value(self) -> Mask:
        return ~lack_values(self.values)


def stack_values(grid: Grid, layout: Layout, rows: Rows, context: Context) -> Stack:
    groups = _groups(layout)
    count, shape = len(rows.numbers), (len(CHANNELS), len(rows.numbers) * len(groups))
    at = slice(None) if len(groups) == 1 else np.tile(np.arange(count), len(groups))
    stack = Stack(
        at=at,
        group=np.zeros(count, np.int32) if len(groups) == 1 else np.repeat(np.arange(len(groups)), count),
        meters=[columns[0].meter for columns in groups],
        whens=[columns[0].when for columns in groups],
        row=rows.numbers[at],
        values=np.full(shape, np.nan),
        power=np.zeros(shape, bool),
        quality=np.zeros(shape, np.uint8),
        kind=np.zeros(shape[1], np.uint8),
        channel=np.zeros(shape[1], np.intp) if "channel" in layout.keys else None,
    )
    row_kinds = _row_quantities(layout, rows, context)
    defaults = _Defaults(titles.title_quantity(grid), titles.title_unit(grid), context)
    for number, columns in enumerate(groups):
        part = slice(number * count, (number + 1) * count)
        for column in columns:
            for chosen, told in row_kinds:
                _put(stack, part, chosen, rows.values[column.index], defaults.complete(told.over(column.quantity)))
        # A row with a bad cell is set aside whole, but other meters' columns in it are not.
        stack.values[:, part][:, np.logical_or.reduce([rows.bad[column.index] for column in columns])] = np.nan
    _apply_multipliers(stack, layout, rows, context)
    _apply_qualities(stack, layout, rows, context)
    return stack


def _groups(layout: Layout) -> list[list[ValueColumn]]:
    groups: dict[tuple[object, ...], list[ValueColumn]] = defaultdict(list)
    seen: Counter[tuple[object, ...]] = Counter()
    for column in layout.values:
        key = (column.meter, column.when, column.quantity.register, column.quantity.edge)
        # The repeated hour may head two columns of a matrix.
        seen[key, column.quantity.channel, column.quantity.is_reactive] += 1
        groups[*key, seen[key, column.quantity.channel, column.quantity.is_reactive]].append(column)
    return list(groups.values())


@dataclass(frozen=True)
class _Defaults:
    """Fills in what neither heading nor row tells: from [[sources]], the titles, or convention, with a note."""

    title: Quantity
    title_unit: Unit | None
    context: Context

    def complete(self, quantity: Quantity) -> Quantity:
        source = self.context.source
        if quantity.outgoing is None:
            told = channel_quantity(source["channel"]) if "channel" in source else self.title
            quantity = replace(quantity, reactive=quantity.is_reactive or told.is_reactive, outgoing=told.outgoing)
        if quantity.outgoing is None:
            quantity = replace(quantity, outgoing=False)
            channel = CHANNELS[quantity.channel or 0]
            remedy = self.context.lines_to_add("If that is wrong", channel=channel.replace("_in", "_out"))
            self.context.note("assumed", f"No direction is given, so the values are read as {channel}.", remedy)
        register = source.get("registers", quantity.register or bool(quantity.edge))
        return replace(quantity, reactive=quantity.is_reactive, unit=self._unit(quantity), register=register)

    def _unit(self, quantity: Quantity) -> Unit:
        if unit := parse_unit(self.context.source.get("unit", "")) or quantity.unit:
            return unit
        unit = self.title_unit or Unit(power=bool(quantity.power))
        if unit[:2] != Unit()[:2]:
            name = {1e-3: "W", 1.0: "kW", 1e3: "MW"}.get(unit.scale, "GW") + ("" if unit.power else "h")
            why = "as the title says" if self.title_unit else "since they are headed as power"
            remedy = self.context.lines_to_add("If that is wrong", unit="kWh")
            self.context.note("assumed", f"The values are read as {name}, {why}.", remedy)
        return unit


def _put(stack: Stack, part: slice, chosen: Ints | slice, values: Floats, quantity: Quantity) -> None:
    unit, channel = quantity.unit or Unit(), quantity.channel or 0
    stack.values[channel, part][chosen] = values[chosen] if unit.scale == 1 else values[chosen] * unit.scale
    if quantity.register:
        stack.kind[part][chosen] = {"": Kind.REGISTER, "start": Kind.REGISTER_AT_START, "end": Kind.REGISTER_AT_END}[
            quantity.edge
        ]
        stack.register_scale = unit.scale
    elif unit.power:
        stack.power[channel, part][chosen] = True
    if stack.channel is not None:
        stack.channel[part][chosen] = channel


def _row_quantities(layout: Layout, rows: Rows, context: Context) -> list[tuple[Ints | slice, Quantity]]:
    """The rows of each channel and unit, where columns tell those."""
    if "channel" not in layout.keys and "unit" not in layout.keys:
        return [(slice(None), Quantity())]
    none = Coded.same("", len(rows.numbers))
    channels, units = (rows.keys.get(layout.keys.get(role, -1), none) for role in ("channel", "unit"))
    headed = all(column.quantity.channel is not None for column in layout.values)
    meanings = [Quantity() if channels is none or headed else _channel(cell, context) for cell in channels.cells]
    scales = [
        None if is_blank(cell) or "unit" in context.source else parse_unit(cell_text(cell)) or False
        for cell in units.cells
    ]
    filled = np.logical_or.reduce([~np.isnan(values) for values in rows.values.values()])
    unknown = channels.spread([meaning is False for meaning in meanings], np.bool_) & filled
    if unknown.any():
        example = {cell_text(channels[int(unknown.argmax())]): "active_in"}
        remedy = context.lines_to_add('To name it, or to "ignore" it', channels=example)
        context.refuse_rows(
            "unknown_channel", unknown, rows.numbers, lambda i: f"Channel {quoted(channels[i])} is not known.", remedy
        )
    told = [meaning if isinstance(meaning, Quantity) else None for meaning in meanings]
    wanted = channels.spread([meaning is not None for meaning in told], np.bool_)
    unknown = units.spread([scale is False for scale in scales], np.bool_) & filled & wanted
    context.refuse_rows(
        "unknown_unit",
        unknown,
        rows.numbers,
        lambda i: f"{quoted(units[i])} is not a unit of energy or power.",
        CORRECT,
    )
    pairs = np.where(wanted, channels.codes.astype(np.int64) * len(scales) + units.codes, -1)
    found: list[tuple[Ints | slice, Quantity]] = []
    for pair in np.unique(pairs[wanted]).tolist():
        meaning, scale = told[pair // len(scales)], scales[pair % len(scales)]
        if meaning is not None and scale is not False:
            found.append((np.flatnonzero(pairs == pair), Quantity(unit=scale or None).over(meaning)))
    return found


def _channel(cell: Cell, context: Context) -> Quantity | bool:
    """True for a channel to ignore, False for one that is not known."""
    text = cell_text(cell)
    told = {cell_text(code).casefold(): name for code, name in context.source.get("channels", {}).items()}
    if name := told.get(text.casefold()):
        return name == "ignore" or channel_quantity(name)
    quantity = quantity_of(text)
    if quantity.reactive is None and quantity.unit is None and text.casefold().startswith("р"):
        quantity = replace(quantity, reactive=True)  # a Cyrillic Р+
    return quantity if quantity.channel is not None and not quantity.rest else False


def _apply_multipliers(stack: Stack, layout: Layout, rows: Rows, context: Context) -> None:
    if "multiplier" in context.source:
        stack.values *= context.source["multiplier"]
        stack.register_scale *= context.source["multiplier"]
    if "multiplier" in layout.keys:
        coded = rows.keys[layout.keys["multiplier"]].take(stack.at)
        parsed = [attempt(parse_number, cell) for cell in coded.cells]
        factors = coded.spread([x if isinstance(x, float) and x > 0 else np.nan for x in parsed], np.float64)
        bad = np.isnan(factors) & stack.has_value
        context.refuse_rows("bad_number", bad, stack.row, lambda i: f"{quoted(coded[i])} is not a multiplier.", CORRECT)
        stack.values *= factors


def _apply_qualities(stack: Stack, layout: Layout, rows: Rows, context: Context) -> None:
    columns: list[tuple[int | slice, int]] = [(slice(None), layout.keys["quality"])] if "quality" in layout.keys else []
    for channel, index in [*columns, *layout.qualities.items()]:
        coded = rows.keys[index].used()
        stack.quality[channel] = coded.spread([_quality(cell, context) for cell in coded.cells], np.uint8)[stack.at]


def _quality(cell: Cell, context: Context) -> Quality:
    text = cell_text(cell).casefold()
    if _SUBSTITUTE.fullmatch(text) or text in map(str.casefold, context.source.get("substitute", ())):
        return Quality.SUBSTITUTE
    if text == Quality.CONFLICT.name.lower():
        return Quality.CONFLICT
    if not (is_blank(cell) or _MEASURED.fullmatch(text) or "substitute" in context.source):
        remedy = context.lines_to_add("If it marks a substitute", substitute=[cell_text(cell)[:60]])
        context.note("unknown_status", f"Status {quoted(cell)} is not known, and is read as measured.", remedy)
    return Quality.MEASURED
