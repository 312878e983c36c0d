"""Validated readings as a table with a row for each meter and interval, which our own table reader takes back."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from meter_dq.problems import InputError, Problem
from meter_dq.reporting.export.validated import Validated, validated_pieces
from meter_dq.reporting.language import Words
from meter_dq.reporting.tables import plain_table, write_long_csv
from meter_dq.results.model import AnyResults
from meter_dq.results.reducing import row_blocks
from meter_dq.results.substitutes import METHOD_NAMES
from meter_dq.timeline import Timeline

# Rows built at a time.
BLOCK_ROWS = 500_000
# A sheet holds 1,048,576 rows.
MOST_SHEET_ROWS = 1_000_000
QUALITIES = pd.Index(["measured", "substitute"])
METHODS = pd.Index(["", *METHOD_NAMES[1:]])
SUBSTITUTE_FILL = "#fff1cc"


def write_csv_export(results: AnyResults, path: Path) -> None:
    with path.open("wb") as file:
        for number, block in enumerate(_blocks(results)):
            write_long_csv(block, file, header=not number)


def write_xlsx_export(results: AnyResults, path: Path, words: Words) -> None:
    from meter_dq.reporting.workbook.body import Body, Cells
    from meter_dq.reporting.workbook.book import HEADER, Book

    count = len(results.network.meters) * len(results.timeline)
    if count > MOST_SHEET_ROWS:
        cause = f"{count:,} rows are more than the {MOST_SHEET_ROWS:,} that fit on a sheet."
        raise InputError(Problem(path.name, cause, "Export a shorter period, or as CSV."))
    table = pd.concat(_blocks(results), ignore_index=True)
    # A cell holds no offset, so where the clock changes the stamps are ISO text, and the repeated hour stays two hours.
    steady = len({stamp.utcoffset() for stamp in results.timeline.edges}) == 1
    cells = (table if steady else plain_table(table)).astype(object).where(table.notna() & (table != ""), None)
    is_substitute = (table.filter(like="_quality") == QUALITIES[1]).any(axis=1).tolist()
    with Book(path, words, results.settings.name) as book:
        sheet = book.sheet(words("sheet.readings"), [18 if steady else 25] * len(table.columns), landscape=True)
        sheet.write_row(0, 0, list(table.columns), book.format(**HEADER))

        def column(name: str) -> Cells:
            form = {"num_format": words("format.sheet_at")} if name in ("start", "end") else {}
            styles = book.format(**form), book.format(**form, bg_color=SUBSTITUTE_FILL)
            return Cells(cells[name].tolist(), [styles[shaded] for shaded in is_substitute])

        book.write_body(sheet, Body(1, [column(name) for name in table.columns]))
        sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)


def _blocks(results: AnyResults) -> Iterator[pd.DataFrame]:
    names = pd.Index(results.meters["meter"])
    for days, kinds in validated_pieces(results):
        for rows in row_blocks(len(names), len(days), BLOCK_ROWS):
            yield _block(names, rows.start, days, {name: kind[rows, :] for name, kind in kinds.items()})


def _block(names: "pd.Index[str]", first: int, days: Timeline, kinds: dict[str, Validated]) -> pd.DataFrame:
    """Of the meters from number `first` on, with no row where there is no value at all."""
    at = meters, intervals = np.nonzero(np.any([~np.isnan(kind.inward) for kind in kinds.values()], axis=0))
    columns: dict[str, object] = {"meter": pd.Categorical.from_codes(meters + first, names)}
    columns |= {"start": days.edges[intervals], "end": days.edges[intervals + 1]}
    for name, kind in kinds.items():
        quality = pd.Categorical.from_codes(np.where(np.isnan(kind.inward[at]), -1, kind.substituted[at]), QUALITIES)
        columns |= {f"{name}_in": kind.inward[at], f"{name}_out": kind.outward[at]}
        columns |= {f"{name}_in_quality": quality, f"{name}_out_quality": quality}
        columns[f"{name}_method"] = pd.Categorical.from_codes(kind.method[at] * kind.substituted[at], METHODS)
    return pd.DataFrame(columns)
