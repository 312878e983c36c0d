"""Whose readings they are: by a column, a heading, [[sources]], a title, the sheet's name or the file's."""

from pathlib import PurePosixPath

import numpy as np

from meter_dq.arrays import Ints
from meter_dq.readers.context import CORRECT, Context
from meter_dq.readers.tables import titles
from meter_dq.readers.tables.columns import Coded, attempt
from meter_dq.readers.tables.header import Grid
from meter_dq.readers.tables.layout import Layout
from meter_dq.readers.tables.rows import Rows
from meter_dq.readers.tables.stack import Stack
from meter_dq.tabular.cells import CellError, cell_text, parse_identifier

_MAX_IDENTIFIER = 200


def find_meters(grid: Grid, layout: Layout, rows: Rows, stack: Stack, context: Context) -> tuple[list[str], Ints]:
    """The distinct meters, and each item's index into them: -1 where it is refused."""
    if "meter" in layout.keys:
        coded = rows.keys[layout.keys["meter"]].filled_down().take(stack.at)
    elif any(stack.meters):
        coded = Coded(stack.group, stack.meters)
    elif rows.sections and "meter" not in context.source:
        section = np.searchsorted(list(rows.sections), stack.row)
        coded = Coded(section, [titles.title_meter(grid), *rows.sections.values()])
    else:
        coded = Coded.same(_only_meter(grid, context), len(stack.row))
    renamed = {cell_text(written): meter for written, meter in context.source.get("meters", {}).items()}
    parsed = [attempt(_identifier, cell) for cell in coded.cells]
    parsed = [renamed.get(meter, meter) if isinstance(meter, str) else meter for meter in parsed]
    meters = {meter: index for index, meter in enumerate(dict.fromkeys(m for m in parsed if isinstance(m, str)))}
    codes = coded.spread([meters[meter] if isinstance(meter, str) else -1 for meter in parsed], np.int32)
    if (codes < 0).any():
        bad = (codes < 0) & stack.has_value
        context.refuse_rows("no_meter", bad, stack.row, lambda i: str(parsed[coded.codes[i]]), CORRECT)
    return list(meters), codes


def find_names(layout: Layout, rows: Rows, stack: Stack, meters: list[str], codes: Ints) -> dict[str, str]:
    if "name" not in layout.keys:
        return {}
    names = rows.keys[layout.keys["name"]].take(stack.at)
    present, first = np.unique(codes, return_index=True)
    found = {meters[code]: cell_text(names[index]) for code, index in zip(present, first, strict=True) if code >= 0}
    return {meter: name for meter, name in found.items() if name}


def _identifier(cell: str | float) -> str:
    text = parse_identifier(cell)
    if not text or len(text) > _MAX_IDENTIFIER:
        raise CellError(f"The meter is longer than {_MAX_IDENTIFIER} characters." if text else "The meter is blank.")
    return text


def _only_meter(grid: Grid, context: Context) -> str:
    path = PurePosixPath(context.name)
    if told := context.source.get("meter"):
        return (
            str(told)
            .replace("{file}", path.stem)
            .replace("{folder}", path.parent.name)
            .replace("{sheet}", grid.sheet_name)
        )
    if meter := titles.title_meter(grid):
        return meter
    if not context.is_file:
        raise context.error("no_meter", "No column names the meter.", "Add a column `meter`.")
    meter, origin = titles.sheet_meter(grid), "sheet"
    if not meter:
        meter, origin = path.stem, "file"
    remedy = context.lines_to_add("To confirm that, or to give another", meter=f"{{{origin}}}")
    context.note("assumed", f"No column names the meter, so it is called as the {origin} is.", remedy)
    return meter
