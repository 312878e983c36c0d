"""Validated readings as a table with a row for each meter and interval, which our own table reader takes back."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from meter_dq.problems import InputError, Problem
from meter_dq.reporting.export.validated import validated_kinds
from meter_dq.reporting.language import Words
from meter_dq.reporting.substitutes import METHOD_NAMES
from meter_dq.reporting.tables import plain_table, write_long_csv
from meter_dq.results.model import Results

# Rows built at a time.
BLOCK_ROWS = 500_000
# A sheet holds 1,048,576 rows.
MOST_SHEET_ROWS = 1_000_000
QUALITIES = pd.Index(["measured", "substitute"])
METHODS = pd.Index(["", *METHOD_NAMES[1:]])
SUBSTITUTE_FILL = "#fff1cc"


def write_csv_export(results: Results, path: Path) -> None:
    with path.open("wb") as file:
        for number, block in enumerate(_blocks(results)):
            write_long_csv(block, file, header=not number)


def write_xlsx_export(results: Results, path: Path, words: Words) -> None:
    from meter_dq.reporting.workbook.book import HEADER, Book

    count = len(results.network.meters) * len(results.timeline)
    if count > MOST_SHEET_ROWS:
        cause = f"{count:,} rows are more than the {MOST_SHEET_ROWS:,} that fit on a sheet."
        raise InputError(Problem(path.name, cause, "Export a shorter period, or as CSV."))
    table = pd.concat(_blocks(results))
    # A cell holds no offset, so where the clock changes the stamps are ISO text, and the repeated hour stays two hours.
    steady = len({stamp.utcoffset() for stamp in results.timeline.edges}) == 1
    cells = (table if steady else plain_table(table)).astype(object).where(table.notna(), None)
    with Book(path, words, results.settings.name) as book:
        sheet = book.sheet(words("sheet.readings"), [18 if steady else 25] * len(table.columns), landscape=True)
        sheet.write_row(0, 0, list(table.columns), book.format(**HEADER))
        forms = [{"num_format": words("format.sheet_at")} if name in ("start", "end") else {} for name in table]
        styles = [[book.format(**form, **fill) for form in forms] for fill in ({}, {"bg_color": SUBSTITUTE_FILL})]
        for row, values in enumerate(cells.itertuples(index=False), 1):
            for column, (value, style) in enumerate(zip(values, styles[QUALITIES[1] in values[3:]], strict=True)):
                if isinstance(value, str) and value:
                    sheet.write_string(row, column, value, style)
                else:
                    sheet.write(row, column, value, style)
        sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)


def _blocks(results: Results) -> Iterator[pd.DataFrame]:
    """With no row where there is no value at all."""
    edges, names = results.timeline.edges, pd.Index([meter.id for meter in results.network.meters])
    size = max(BLOCK_ROWS // len(results.timeline), 1)
    for first in range(0, len(names), size):
        kinds = validated_kinds(results, slice(first, first + size))
        at = meters, intervals = np.nonzero(np.any([~np.isnan(kind.inward) for kind in kinds.values()], axis=0))
        columns: dict[str, object] = {"meter": pd.Categorical.from_codes(meters + first, names)}
        columns |= {"start": edges[intervals], "end": edges[intervals + 1]}
        for name, kind in kinds.items():
            quality = pd.Categorical.from_codes(
                np.where(np.isnan(kind.inward[at]), -1, kind.substituted[at]), QUALITIES
            )
            columns |= {f"{name}_in": kind.inward[at], f"{name}_out": kind.outward[at]}
            columns |= {f"{name}_in_quality": quality, f"{name}_out_quality": quality}
            columns[f"{name}_method"] = pd.Categorical.from_codes(kind.method[at] * kind.substituted[at], METHODS)
        yield pd.DataFrame(columns)
