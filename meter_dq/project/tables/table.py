"""A sheet read by its layout: rows of values, and every problem met on the way."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from meter_dq.problems import InputError, Problem, Severity
from meter_dq.project.mistake import MistakeError
from meter_dq.project.spelling import quoted
from meter_dq.project.tables import cells
from meter_dq.project.tables.header import Header, find_header, near_miss
from meter_dq.project.tables.layouts import Column, Layout
from meter_dq.tabular import Cell, CellError, Sheet, date_order, is_total, number_style

Lines = list[tuple[int, list[Cell]]]

# More mistakes than this in one table have one cause, and would scroll the rest off the screen.
MAX_PROBLEMS_PER_TABLE = 200
# Not a blank: a multiplier that a formula failed to find would count as 1.
_FAILED_LOOKUP = ("#N/A", "#Н/Д")


@dataclass(frozen=True)
class Row:
    number: int
    values: dict[str, Any] = field(default_factory=dict)  # by column; blank and unreadable cells are left out
    unreadable: set[str] = field(default_factory=set)


@dataclass
class Table:
    layout: Layout
    file: str
    rows: list[Row] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    was_read: bool = True  # if not, nothing can be said of references to it

    def error(self, row: int | None, cause: str, remedy: str) -> None:
        self.problems.append(Problem(self.file, cause, remedy, row))

    def note(self, row: int | None, code: str, cause: str, remedy: str = "") -> None:
        self.problems.append(Problem(self.file, cause, remedy, row, Severity.NOTE, code))

    def listed_problems(self) -> list[Problem]:
        """Errors before notes, each by row."""
        problems = sorted(self.problems, key=lambda problem: (problem.severity is Severity.NOTE, problem.row or 0))
        if rest := problems[MAX_PROBLEMS_PER_TABLE:]:
            cause = f"There are {len(rest):,} more problems."
            more = Problem(self.file, cause, "Correct these first.", None, rest[0].severity)
            return [*problems[:MAX_PROBLEMS_PER_TABLE], more]
        return problems


def refuse_problems(tables: Iterable[Table]) -> None:
    """For the optional tables. They have no place for notes, so a column that seems misspelt is an error there."""
    problems = [each for table in tables for each in table.listed_problems() if each.code != "skipped_row"]
    if problems:
        raise InputError(replace(problem, severity=Severity.ERROR) for problem in problems)


def read_table(sheet: Sheet, layout: Layout, file: str, timezone: str) -> Table:
    table, lines = Table(layout, file), list(sheet.rows())
    header = find_header(lines, layout)
    positions = _positions(header, table)
    if not table.was_read:
        return table
    lines = list(_data_lines(lines, header, positions, table))
    if sheet.delimiter == ",":
        lines = list(_aligned(lines, header, table))
    columns = [(column, positions[column.name]) for column in layout.columns if column.name in positions]
    comma_likely = sheet.delimiter == ";" or (sheet.delimiter != "," and not "".join(header.labels).isascii())
    habits = _habits(lines, columns, comma_likely, timezone)
    table.rows = [Row(number) for number, _ in lines]
    for column, at in columns:
        _read_column(table, column, [line[at] for _, line in lines], replace(habits, scale=header.matches[at].scale))
    return table


def _positions(header: Header, table: Table) -> dict[str, int]:
    layout, found = table.layout, header.positions()
    missing = [column.name for column in layout.columns if column.name not in found]
    unknown = [label for at, label in enumerate(header.labels) if label and at not in header.matches]
    meant = {name: label for label in unknown if (name := near_miss(label, layout, missing))}
    for name in missing:
        if name in layout.required:
            table.was_read = False
            usual = f"Add it: the header needs {', '.join(layout.required)}."
            remedy = f"If {quoted(meant[name])} is that column, rename it." if name in meant else usual
            table.error(header.row, f"The column {name} is missing.", remedy)
        elif name in meant:
            cause = f"The column {quoted(meant[name])} is not used."
            table.note(header.row, "unknown_column", cause, f"If you meant {name}, rename it.")
    for name, places in found.items():
        if len(places) > 1:
            labels = " and ".join(quoted(header.labels[at]) for at in places)
            table.error(header.row, f"The columns {labels} both stand for {name}.", f"Name one {name}, and only one.")
    return {name: places[0] for name, places in found.items()}


def _data_lines(
    lines: Lines, header: Header, positions: dict[str, int], table: Table
) -> Iterator[tuple[int, list[Cell]]]:
    """Leaves out what stands between the rows of a table made for print."""
    heading = [line for number, line in lines[: header.rows_taken] if number >= header.row]
    body = lines[header.rows_taken :]
    required = [positions[name] for name in table.layout.required]
    last_full = max((number for number, line in body if len(set(line) - {""}) > 1), default=0)
    for number, line in body:
        filled = [str(cell) for cell in line if cell != ""]
        label, whole = filled[0], all(line[at] != "" for at in required)
        is_rule = not "".join(filled).strip("-=:")
        is_comment = label.startswith("# " if whole else "#")
        if line in heading or is_rule or is_comment or all(line[at] == "" for at in positions.values()):
            continue
        # A total of the nodes' voltages looks like a whole row.
        is_sum = is_total(label) and (not whole or (number == last_full and table.layout.key == "node"))
        is_merged = len(filled) > 2 and " " in label
        is_footer = 0 < last_full < number and (number > last_full + 1 or ": " in label)
        if is_sum or (len(set(filled)) == 1 and (is_merged or (is_footer and " " in label))):
            table.note(number, "skipped_row", f"The row {quoted(label)} is skipped as a caption or a total.")
        else:
            yield number, line


def _aligned(lines: Lines, header: Header, table: Table) -> Iterator[tuple[int, list[Cell]]]:
    width = max(at for at, label in enumerate(header.labels) if label) + 1
    for number, line in lines:
        if any(cell != "" for cell in line[width:]):
            remedy = 'Put quotes around any value that holds a comma ("0,5S"), or give the last column a header.'
            table.error(number, "The row has more cells than the header.", remedy)
        yield number, line


def _habits(lines: Lines, columns: list[tuple[Column, int]], comma_likely: bool, timezone: str) -> cells.Habits:
    numbers: list[Cell] = []
    dates: set[Cell] = set()
    for column, at in columns:
        distinct = {line[at] for _, line in lines}
        if isinstance(column.kind, cells.Number):
            numbers += [column.kind.without_unit(cell)[0] for cell in distinct]
        elif column.kind in cells.DATES:
            dates |= distinct
    return cells.Habits(number_style(numbers, comma_likely=comma_likely), date_order(dates), timezone)


def _read_column(table: Table, column: Column, written: list[Cell], habits: cells.Habits) -> None:
    known: dict[Cell, Any] = {}
    for row, cell in zip(table.rows, written, strict=True):
        try:
            if cell in _FAILED_LOOKUP and column.kind is not cells.text:
                raise MistakeError(f"holds {cell}", "Mend the formula, or clear the cell.")
            if cell not in known:
                known[cell] = column.kind(cell, habits)
            if known[cell] is not None:
                row.values[column.name] = known[cell]
            elif column.required:
                raise MistakeError("is blank", "Fill it in, or delete the row.")
        except MistakeError as mistake:
            row.unreadable.add(column.name)
            table.error(row.number, f"The column {column.name} {mistake.fault}.", mistake.remedy)
        except CellError as error:
            row.unreadable.add(column.name)
            table.error(row.number, f"The column {column.name} cannot be read. {error}", _remedy(column))


def _remedy(column: Column) -> str:
    if isinstance(column.kind, cells.Number):
        return "Write a plain number, such as 1200 or 1.2."
    if column.kind in cells.DATES:
        return "Write it as 2025-10-15, or with a time as 2025-10-15 14:00."
    return "Format the column as text, and enter the identifier again."
