"""The plain rows of a run, for SQL: conclusions per meter, findings, and daily totals of active energy."""

from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Table

from meter_dq.arrays import Floats, Ints
from meter_dq.results import life
from meter_dq.results.model import Results
from meter_dq.threads import in_threads
from meter_dq.warehouse import bulk
from meter_dq.warehouse.schema import run_branch_days, run_equation_days, run_findings, run_meter_days, run_meters

DAILY_TABLES = (run_meter_days, run_branch_days, run_equation_days)


def write_conclusions(connection: Connection, run_id: int, energy: str, results: Results) -> None:
    found = results.findings.assign(finding_id=life.ids(results.findings, energy))
    for table, frame in ((run_meters, results.meters), (run_findings, found)):
        names = [column.name for column in table.columns if column.name not in ("run_id", "energy", "decision_id")]
        bulk.insert(
            connection, table, {"run_id": run_id, "energy": energy} | {name: _cells(frame, name) for name in names}
        )


def _cells(frame: pd.DataFrame, name: str) -> Any:
    if name.endswith("_utc"):
        return [None if pd.isna(stamp) else int(stamp.timestamp()) for stamp in frame[name.removesuffix("_utc")]]
    if pd.api.types.is_numeric_dtype(frame[name]):
        return frame[name].to_numpy()
    return [bulk.storable(";".join(cell) if isinstance(cell, tuple | list) else str(cell)) for cell in frame[name]]


def write_daily_totals(connection: Connection, run_id: int, results: Results) -> None:
    _write_days(connection, run_meter_days, run_id, results, results.meters, results.meter_series.without_rejected())
    _write_days(connection, run_branch_days, run_id, results, results.branches, results.branch_series)
    _write_days(connection, run_equation_days, run_id, results, results.equations, results.equation_series)


def _write_days(
    connection: Connection, table: Table, run_id: int, results: Results, rows: pd.DataFrame, series: Any
) -> None:
    _, key, _, *totals = (column.name for column in table.columns)
    days = np.array(results.timeline.days, "datetime64[D]")
    columns = {
        "run_id": run_id,
        key: np.repeat(np.array(_cells(rows, key), object), len(days)),
        "day": np.tile(days, len(rows)),
    }
    offsets = results.timeline.day_offsets
    sums = in_threads(lambda name: _daily(getattr(series, name), offsets).ravel(), totals)
    bulk.insert(connection, table, columns | dict(zip(totals, sums, strict=True)))


def _daily(values: Floats, day_offsets: Ints) -> Floats:
    """The sum of each day's known values; NaN for a day with none."""
    totals = np.add.reduceat(values, day_offsets, axis=1)
    with_gaps = np.flatnonzero(np.isnan(totals).any(axis=1))
    known = ~np.isnan(values[with_gaps])
    sums = np.add.reduceat(np.where(known, values[with_gaps], 0), day_offsets, axis=1)
    totals[with_gaps] = np.where(np.logical_or.reduceat(known, day_offsets, axis=1), sums, np.nan)
    return totals
