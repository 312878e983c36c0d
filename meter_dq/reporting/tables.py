"""tables/: the results for programs. UTF-8, English names, ISO stamps with offset, lists joined by semicolons."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from meter_dq.reporting.context import Context
from meter_dq.reporting.input import ReportInput
from meter_dq.reporting.substitutes import substitutes_table
from meter_dq.results import tables
from meter_dq.results.corrections import corrections_table

CSV_TABLES: dict[str, Callable[[Context], pd.DataFrame]] = {
    "equations.csv": lambda context: context.equations_table,
    "findings.csv": lambda context: tables.findings_table(context.results),
    "meters.csv": lambda context: context.meters_table,
    "branches.csv": lambda context: tables.branches_table(context.results),
}
SUBSTITUTES, RECONCILED = "substitutes.csv", "reconciled.parquet"
CORRECTIONS = "corrections.csv"
COMPENSATION_TABLES = ("delivery_points.csv", "losses_from_reactive.csv", "capacitors.csv")
REACTIVE_PREFIX = "reactive_"
# A milliwatt-hour: finer than any meter, and short of the digits that arithmetic leaves behind.
ENERGY_DECIMALS = 6


def write_tables(context: Context, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    _write_kind(context, folder, "")
    _write_advice(context, folder)
    if context.source.closed:
        table = corrections_table(context.source.closed).round(ENERGY_DECIMALS)
        table.to_csv(folder / CORRECTIONS, index=False, lineterminator="\n", float_format="%.12g")
    if context.reactive is not None:
        _write_kind(context.reactive, folder, REACTIVE_PREFIX)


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
    from pyarrow import Table, csv

    if header:
        file.write(f"{','.join(table.columns)}\n".encode())
    if len(table):
        plain = Table.from_pandas(plain_table(table).round(ENERGY_DECIMALS), preserve_index=False)
        csv.write_csv(plain, file, csv.WriteOptions(include_header=False))


def _write_advice(context: Context, folder: Path) -> None:
    metering, reactive = context.metering_advice, context.reactive_advice
    named = {"new_meters.csv": metering.new_meters_table(), "upgrades.csv": metering.upgrades_table()}
    if reactive is not None:
        named |= zip(COMPENSATION_TABLES, (reactive.delivery_points, reactive.losses, reactive.capacitors), strict=True)
    for name, table in named.items():
        plain_table(table).to_csv(folder / name, index=False, lineterminator="\n", float_format="%.12g")


def _write_kind(context: Context, folder: Path, prefix: str) -> None:
    def named(table: pd.DataFrame) -> pd.DataFrame:
        return table.rename(columns=lambda name: name.replace("_kw", "_kvar")) if prefix else table

    for name, build in CSV_TABLES.items():
        table = plain_table(named(build(context)))
        table.to_csv(folder / f"{prefix}{name}", index=False, lineterminator="\n", float_format="%.12g")
    with (folder / f"{prefix}{SUBSTITUTES}").open("wb") as file:
        write_long_csv(named(substitutes_table(context.results)), file)
    reconciled = named(tables.reconciled_table(context.results))
    # Energies hardly repeat and nobody selects by them, so a dictionary and statistics of them only cost time.
    repeating = list(reconciled.select_dtypes(exclude=float).columns)
    reconciled.to_parquet(
        folder / f"{prefix}{RECONCILED}", index=False, use_dictionary=repeating, write_statistics=repeating
    )


def _plain_column(column: "pd.Series") -> "pd.Series":
    if pd.api.types.is_numeric_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        # Long tables repeat a few stamps, so each is spelt out once.
        codes, stamps = pd.factorize(column)
        texts = pd.Index([stamp.isoformat() for stamp in stamps], dtype=object)
        return pd.Series(pd.Categorical.from_codes(codes, texts), column.index)
    return column.astype(object).map(_plain_cell, na_action="ignore")


def _plain_cell(value: object) -> object:
    if isinstance(value, tuple | list):
        return ";".join(map(str, value))
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False, sort_keys=True)
    return value
