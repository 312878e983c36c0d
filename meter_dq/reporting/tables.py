"""tables/: the results for programs. UTF-8, English names, ISO stamps with offset, lists joined by semicolons."""

import csv
import json
from collections.abc import Callable
from math import isnan
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from meter_dq.reporting.context import Context
from meter_dq.reporting.input import ReportInput
from meter_dq.results.corrections import corrections_table

CSV_TABLES: dict[str, Callable[[Context], pd.DataFrame]] = {
    "equations.csv": lambda context: context.equations_table,
    "findings.csv": lambda context: context.results.findings,
    "meters.csv": lambda context: context.meters_table,
    "branches.csv": lambda context: context.branches_table,
}
SUBSTITUTES, RECONCILED = "substitutes.csv", "reconciled.parquet"
CORRECTIONS = "corrections.csv"
COMPENSATION_TABLES = ("delivery_points.csv", "losses_from_reactive.csv", "capacitors.csv")
REACTIVE_PREFIX = "reactive_"
# A milliwatt-hour: finer than any meter, and short of the digits that arithmetic leaves behind.
ENERGY_DECIMALS = 6


def write_tables(context: Context, folder: Path) -> None:
    """All but those with a row for each reading, which are in `series_files.py`."""
    metering, reactive = context.metering_advice, context.digest.reactive_advice
    tables = {"new_meters.csv": metering.new_meters_table(), "upgrades.csv": metering.upgrades_table()}
    for kind in filter(None, (context, context.reactive)):
        tables |= {kind.prefix + name: named(build(kind), kind.prefix) for name, build in CSV_TABLES.items()}
    if reactive is not None:
        own = reactive.delivery_points, reactive.losses, reactive.capacitors
        tables |= zip(COMPENSATION_TABLES, own, strict=True)
    if context.source.closed:
        tables[CORRECTIONS] = corrections_table(context.source.closed).round(ENERGY_DECIMALS)
    for name, table in tables.items():
        _write_csv(table, folder / name)


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    """What `to_csv` writes when given a format for numbers, in a third of its time."""

    def cells(column: "pd.Series") -> list[object]:
        if column.dtype.kind == "f":
            return ["" if isnan(value) else f"{value:.12g}" for value in column.tolist()]
        return list(_plain_column(column).to_numpy(object, na_value=""))

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table.columns)
        writer.writerows(zip(*(cells(column) for _, column in table.items()), strict=True))


def named(table: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """With the units of the kind of energy that `prefix` stands for."""
    return table.rename(columns=lambda name: name.replace("_kw", "_kvar")) if prefix else table


def remove_stale_tables(source: ReportInput, folder: Path) -> None:
    """An earlier report's reactive tables and corrections would pass for this one's."""
    if not source.closed:
        (folder / CORRECTIONS).unlink(missing_ok=True)
    if source.results.reactive is None:
        for name in COMPENSATION_TABLES:
            (folder / name).unlink(missing_ok=True)
        for name in (*CSV_TABLES, SUBSTITUTES, RECONCILED):
            (folder / f"{REACTIVE_PREFIX}{name}").unlink(missing_ok=True)


def plain_table(table: pd.DataFrame) -> pd.DataFrame:
    """With stamps, lists and evidence as text."""
    return pd.DataFrame({name: _plain_column(column) for name, column in table.items()})


def write_long_csv(table: pd.DataFrame, file: BinaryIO, *, header: bool = True) -> None:
    """For a table with a row for each reading, which Arrow writes many times faster than pandas."""
    from pyarrow import Table
    from pyarrow.csv import WriteOptions, write_csv

    if header:
        file.write(f"{','.join(table.columns)}\n".encode())
    if len(table):
        plain = Table.from_pandas(plain_table(table).round(ENERGY_DECIMALS), preserve_index=False)
        write_csv(plain, file, WriteOptions(include_header=False))


def _plain_column(column: "pd.Series") -> "pd.Series":
    if pd.api.types.is_numeric_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        # Long tables repeat a few stamps, so each is spelt out once.
        codes, stamps = pd.factorize(column)
        texts = pd.Index([stamp.isoformat() for stamp in stamps], dtype=object)
        return pd.Series(pd.Categorical.from_codes(codes, texts), column.index)
    if isinstance(column.dtype, pd.StringDtype):
        return column
    return column.astype(object).map(_plain_cell, na_action="ignore")


def _plain_cell(value: object) -> object:
    if isinstance(value, tuple | list):
        return ";".join(map(str, value))
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False, sort_keys=True)
    return value
