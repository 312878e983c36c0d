"""tables/: the results for programs. UTF-8, English names, ISO stamps with offset, lists joined by semicolons."""

import json
from pathlib import Path

import pandas as pd

from meter_dq.reporting.substitutes import substitutes_table
from meter_dq.results import tables
from meter_dq.results.model import Results

CSV_TABLES = {
    "equations": tables.equations_table,
    "findings": tables.findings_table,
    "meters": tables.meters_table,
    "branches": tables.branches_table,
    "substitutes": substitutes_table,
}
REACTIVE_PREFIX = "reactive_"


def write_tables(results: Results, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for prefix, part in (("", results), (REACTIVE_PREFIX, results.reactive)):
        if part is None:
            continue
        for name, build in CSV_TABLES.items():
            _write_csv(_named(build(part), prefix), folder / f"{prefix}{name}.csv")
        _named(tables.reconciled_table(part), prefix).to_parquet(folder / f"{prefix}reconciled.parquet", index=False)


def remove_stale_tables(results: Results, folder: Path) -> None:
    """An earlier report's reactive tables would pass for this one's."""
    if results.reactive is None:
        for name in (*(f"{name}.csv" for name in CSV_TABLES), "reconciled.parquet"):
            (folder / f"{REACTIVE_PREFIX}{name}").unlink(missing_ok=True)


def plain_table(table: pd.DataFrame) -> pd.DataFrame:
    """With stamps, lists and evidence as text."""
    return pd.DataFrame({name: _plain_column(column) for name, column in table.items()})


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    plain_table(table).to_csv(path, index=False, encoding="utf-8", lineterminator="\n", float_format="%.12g")


def _iso_stamps(column: "pd.Series") -> "pd.Categorical[str]":
    """Long tables repeat a few stamps, so each is spelt out once."""
    codes, stamps = pd.factorize(column)
    return pd.Categorical.from_codes(codes, pd.Index([stamp.isoformat() for stamp in stamps], dtype=object))


def _named(table: pd.DataFrame, prefix: str) -> pd.DataFrame:
    return table.rename(columns=lambda name: name.replace("_kwh", "_kvarh")) if prefix else table


def _plain_column(column: "pd.Series") -> "pd.Series":
    if pd.api.types.is_numeric_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return pd.Series(_iso_stamps(column), column.index)
    return column.astype(object).map(_plain_cell, na_action="ignore")


def _plain_cell(value: object) -> object:
    if isinstance(value, tuple | list):
        return ";".join(map(str, value))
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False, sort_keys=True)
    return value
