"""Which columns hold what: the keys of a row, and for each column of values its meter, time and quantity."""

import difflib
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import reduce

from meter_dq.readers.context import Context
from meter_dq.readers.tables.columns import attempt
from meter_dq.readers.tables.header import Grid, Heading, is_time, is_written_date
from meter_dq.readers.tables.labels import TIME_ROLES, Quantity, quantity_of, role_of, zone_of
from meter_dq.series import CHANNELS
from meter_dq.tabular.cells import cell_text, is_blank, is_total, quoted
from meter_dq.tabular.dates import Stamp, parse_stamp
from meter_dq.tabular.numbers import parse_number

_HOUR_HEADING = re.compile(r"(?:he?|hour|hr|час|ч)?[ _]?(\d{1,3})(?: ?(?:h|ч|час)\.?)?", re.IGNORECASE)
_CHANNEL_QUALITY = re.compile(r"(.+?)[ _](?:quality|status|статус)", re.IGNORECASE)
_SAMPLE_ROWS = 50
# Fewer numbered columns than this are meters called 1, 2, 3 rather than the hours of a day or the days of a month.
_MATRIX_COLUMNS = 23
# How like a channel's name a heading must be to count as a typing error.
_TYPO_LIKENESS = 0.85


@dataclass(frozen=True)
class ValueColumn:
    index: int
    quantity: Quantity
    meter: str = ""  # in a table with a column for each meter
    when: str = ""  # in a matrix: the hour or the day that heads it

    @property
    def slot(self) -> tuple[object, ...]:
        """Two columns with the same slot would give the same readings."""
        quantity = self.quantity
        return self.meter, quantity.is_reactive, bool(quantity.outgoing), quantity.register, quantity.edge


@dataclass
class Layout:
    keys: dict[str, int] = field(default_factory=dict)  # by role, but for those of time
    times: list[tuple[str, int]] = field(default_factory=list)  # role and column
    values: list[ValueColumn] = field(default_factory=list)
    qualities: dict[int, int] = field(default_factory=dict)  # the column of each channel's quality


def find_layout(grid: Grid, context: Context) -> Layout:
    layout = Layout()
    told = _told_columns(grid, context)
    others = _assign_keys(grid, told, layout, context)
    others = [index for index in others if not _is_quality(grid, index, layout)]
    layout.values = (
        _told_values(grid, told) or _matrix(grid, others, layout, context) or _values(grid, others, layout, context)
    )
    if not layout.values:
        example = next((grid.headings[index].text for index in others), "Energy")
        remedy = context.lines_to_add("Head them active_in, active_out and so on. Or", columns={"active_in": example})
        raise context.error("no_values", "No column of readings was recognised.", remedy)
    _report_unread(grid, sorted(set(others) - {column.index for column in layout.values}), context)
    return layout


def _told_columns(grid: Grid, context: Context) -> dict[int, str]:
    told = {}
    for role, text in context.source.get("columns", {}).items():
        wanted = cell_text(text).casefold()
        found = [
            i for i, heading in enumerate(grid.headings) if wanted in map(str.casefold, (heading.text, *heading.lines))
        ]
        if len(found) != 1:
            cause = (
                f"[[sources]] names the column {quoted(text)}, but the table has {len(found) or 'none'} of that name."
            )
            raise context.error("no_column", cause, "Correct `columns` in project.toml.")
        told[found[0]] = role
    return told


def _role(heading: Heading) -> tuple[str, int]:
    return next((found for text in (heading.text, *heading.lines[:1]) if (found := role_of(text))[0]), ("", 0))


def _assign_keys(grid: Grid, told: dict[int, str], layout: Layout, context: Context) -> list[int]:
    """Returns the columns that are left."""
    roles = {index: _role(heading) for index, heading in enumerate(grid.headings) if heading.lines}
    roles = {index: ("aside", 0) if role in told.values() else (role, rank) for index, (role, rank) in roles.items()}
    roles |= {index: (role, -1) for index, role in told.items()}
    for index, (role, _) in sorted(roles.items(), key=lambda item: item[1][1]):
        if role in TIME_ROLES:
            layout.times.append((role, index))
        elif role == "meter" and role in layout.keys:
            used, other = (quoted(grid.headings[column].text) for column in (layout.keys[role], index))
            remedy = context.lines_to_add("To use the other", columns={"meter": grid.headings[index].text})
            context.note("assumed", f"Meters are told by column {used}, not {other}.", remedy)
        elif role:
            layout.keys.setdefault(role, index)
    # A stamp whose heading names its zone, as start_utc does, must not be mixed with others on the local clock.
    zoned = [(role, index) for role, index in layout.times if zone_of(grid.headings[index].text)]
    if any(role in ("start", "end", "timestamp") for role, _ in zoned):
        layout.times = zoned + [pair for pair in layout.times if pair[0] == "date" and _is_clock(grid, zoned[0][1])]
    if "meter" in context.source:
        layout.keys.pop("meter", None)
    elif "name" in layout.keys and "meter" not in layout.keys:
        layout.keys["meter"] = layout.keys.pop("name")
    if "ratio" in layout.keys and "multiplier" not in layout.keys:
        heading = grid.headings[layout.keys["ratio"]].text
        remedy = context.lines_to_add(
            "If the values are secondary, fill `multiplier` in the meter list. Or", columns={"multiplier": heading}
        )
        context.note("assumed", f"The values are not multiplied by column {quoted(heading)}.", remedy)
    return [
        index for index, (role, _) in roles.items() if not role and not any(map(is_total, grid.headings[index].lines))
    ]


def _is_clock(grid: Grid, index: int) -> bool:
    return any(map(is_time, grid.columns[index][:_SAMPLE_ROWS].cells()))


def _is_quality(grid: Grid, index: int, layout: Layout) -> bool:
    found = _CHANNEL_QUALITY.fullmatch(grid.headings[index].text)
    if found and not (quantity := quantity_of(found[1])).rest and quantity.channel is not None:
        layout.qualities[quantity.channel] = index
    return found is not None


def _quantity(heading: Heading) -> Quantity:
    """From all its lines. The group's words count only if that is all it has, as in "Reactive, kvarh"."""
    group = quantity_of(heading.group)
    parts = [*map(quantity_of, heading.lines), *([] if group.rest else [group])]
    return replace(reduce(Quantity.over, parts), rest=parts[0].rest)


def channel_quantity(channel: str) -> Quantity:
    return Quantity(CHANNELS.index(channel) >= 2, CHANNELS.index(channel) % 2 == 1, named=True)


def _told_values(grid: Grid, told: dict[int, str]) -> list[ValueColumn]:
    found = []
    for index, role in told.items():
        if role == "value" or role in CHANNELS:
            quantity = _quantity(grid.headings[index])
            found.append(ValueColumn(index, quantity if role == "value" else channel_quantity(role).over(quantity)))
    return found


def _when(text: str) -> str:
    if hour := _HOUR_HEADING.fullmatch(text):
        return hour[1]
    return text if is_written_date(text) or (re.search(r"[:–—-]", text) and is_time(text)) else ""


def _has_whole_stamps(grid: Grid, layout: Layout) -> bool:
    cells = (cell for _, index in layout.times for cell in grid.columns[index][:_SAMPLE_ROWS].cells())
    return any(isinstance(stamp := attempt(parse_stamp, cell), Stamp) and stamp.second for cell in cells)


def _matrix(grid: Grid, others: list[int], layout: Layout, context: Context) -> list[ValueColumn]:
    whens = {index: when for index in others for text in grid.headings[index].lines if (when := _when(text))}
    has_clock = any(role in ("time", "hour") for role, _ in layout.times)
    if (
        context.source.get("layout") == "wide"
        or (has_clock and len(layout.times) > 1)
        or _has_whole_stamps(grid, layout)
    ):
        return []
    if all(when.isdecimal() for when in whens.values()):
        counted = sorted({int(when) for when in whens.values()})
        if len(counted) < _MATRIX_COLUMNS or counted[0] > 1 or counted[-1] - counted[0] >= len(counted):
            return []
    elif len(whens) < 2 and layout.times and not has_clock:
        return []
    return [ValueColumn(index, _quantity(grid.headings[index]), when=when) for index, when in whens.items()]


def _values(grid: Grid, others: list[int], layout: Layout, context: Context) -> list[ValueColumn]:
    quantities = {index: _quantity(grid.headings[index]) for index in others}
    plain = [ValueColumn(index, found) for index in others if (found := quantities[index]).named and not found.rest]
    columns = _with_cyrillic_reactive(grid, plain)
    under_meters = all(quantity_of(grid.headings[column.index].group).rest for column in columns)
    is_wide = under_meters or _repeated(_most_explicit(columns)) or context.source.get("layout") == "wide"
    if is_wide and "meter" not in layout.keys and "meter" not in context.source:
        numeric = [i for i in others if quantities[i].named or _holds_numbers(grid, i, or_nothing=True)]
        columns = _wide(grid, numeric, quantities)
    columns = _most_explicit(columns)
    if repeated := _repeated(columns):
        first, second = (grid.headings[column.index].text for column in repeated[:2])
        remedy = context.lines_to_add("Rename or remove one. Or, to choose", columns={"active_in": first})
        raise context.error(
            "same_columns", f"Columns {quoted(first)} and {quoted(second)} hold the same channel.", remedy
        )
    return columns


def _with_cyrillic_reactive(grid: Grid, columns: list[ValueColumn]) -> list[ValueColumn]:
    """Beside А+, a Cyrillic Р+ is reactive; beside Q+, or alone, it was typed for a Latin P+."""
    if not any(column.quantity.reactive is False for column in columns):
        return columns
    return [
        replace(column, quantity=replace(column.quantity, reactive=True))
        if column.quantity.reactive is None
        and re.search(r"\bр ?[-+−–]", grid.headings[column.index].text, re.IGNORECASE)
        else column
        for column in columns
    ]


def _most_explicit(columns: list[ValueColumn]) -> list[ValueColumn]:
    """Of two columns for one channel, that with a direction beats that without, and energy beats power."""

    def rank(column: ValueColumn) -> tuple[bool, bool]:
        quantity = column.quantity
        return quantity.outgoing is not None, not (quantity.unit.power if quantity.unit else quantity.power)

    best = {column.slot: rank(column) for column in sorted(columns, key=rank)}
    return [column for column in columns if rank(column) == best[column.slot]]


def _repeated(columns: list[ValueColumn]) -> list[ValueColumn]:
    counts = Counter(column.slot for column in columns)
    first = next((column.slot for column in columns if counts[column.slot] > 1), None)
    return [column for column in columns if column.slot == first]


def _wide(grid: Grid, indices: list[int], quantities: dict[int, Quantity]) -> list[ValueColumn]:
    """A meter is named by the lowest line of its heading; where those repeat, by more lines, then by its group too."""
    columns: list[ValueColumn] = []
    for depth in (1, None, 0):
        columns = []
        for index in indices:
            heading = grid.headings[index]
            names = [rest for text in heading.lines if (rest := quantity_of(text).rest) and not is_blank(rest)]
            group = quantity_of(heading.group).rest
            names = names[-1:] if depth == 1 else names if depth is None else [group, *names]
            meter = " ".join(filter(None, names)) or group
            # A meter may be called "Generation".
            quantity = quantities[index] if meter else Quantity(unit=quantities[index].unit)
            columns.append(ValueColumn(index, quantity, meter or heading.text))
        columns = _with_cyrillic_reactive(grid, columns)
        if not _repeated(columns):
            break
    return columns


def _holds_numbers(grid: Grid, index: int, *, or_nothing: bool = False) -> bool:
    cells = [cell for cell in grid.columns[index][:_SAMPLE_ROWS].cells() if not is_blank(cell)]
    return any(isinstance(attempt(parse_number, cell), float) for cell in cells) if cells else or_nothing


def _report_unread(grid: Grid, indices: list[int], context: Context) -> None:
    unread = []
    for index in indices:
        text = grid.headings[index].text
        meant = difflib.get_close_matches(text.casefold()[:40], CHANNELS, 1, _TYPO_LIKENESS)
        if "columns" not in context.source and _holds_numbers(grid, index):
            before_unit = quantity_of(re.split(r"[,(\[]", text)[0])
            if quantity_of(text).rest and (meant or (before_unit.channel is not None and not before_unit.rest)):
                cause = f"Column {quoted(text)} looks like a channel, but its name or unit is not known."
                context.refuse("unknown_column", cause, f"Head it like this: {(meant or CHANNELS)[0]} (kWh).")
            else:
                unread.append(quoted(text))
    if unread:
        context.note("unknown_column", f"These columns of numbers are not read: {', '.join(unread[:10])}.")
