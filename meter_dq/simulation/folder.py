"""Writes a simulated case as a project folder."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from meter_dq.network.model import Network
from meter_dq.project import writing
from meter_dq.project.settings import Settings
from meter_dq.project.settings_file import SETTINGS_FILE
from meter_dq.series import CHANNELS, Flag, Series
from meter_dq.simulation.case import Case
from meter_dq.simulation.collection import month_offsets


def write_project(
    case: Case, folder: Path, settings: Settings | None = None, *, readings: Literal["csv", "parquet"] = "csv"
) -> None:
    settings = settings or Settings(case.timeline.timezone, interval_minutes=case.timeline.interval_minutes)
    write_network(case.network, settings, folder)
    write_readings(case, folder / "readings" / f"simulated.{readings}")


def write_network(network: Network, settings: Settings, folder: Path) -> None:
    """The settings and the tables, in place of those that an earlier call wrote."""
    for name in (SETTINGS_FILE, "nodes.csv", "branches.csv", "meters.csv"):
        (folder / name).unlink(missing_ok=True)
    writing.write_project(folder, network, settings)


def write_readings(case: Case, path: Path) -> None:
    """As Parquet or CSV, by the name's ending."""
    table = readings_frame(case.network, case.series)
    if path.suffix == ".parquet":
        table.to_parquet(path, index=False)
    else:
        for column in table.columns.intersection(["start", "end"]):
            codes, stamps = pd.factorize(table[column])
            table[column] = np.array([stamp.isoformat() for stamp in stamps])[codes]
        table.to_csv(path, index=False, lineterminator="\n", float_format="%.10g")


def readings_frame(network: Network, series: Series) -> pd.DataFrame:
    """The plain readings table, with no row for a gap and no column for a channel that no meter has.

    A meter whose values are spread has one row for each month, and the table then has a column `end`.
    """
    timeline = series.timeline
    energy = series.energy
    monthly = np.asarray((series.flags & np.uint32(Flag.SPREAD)).any(axis=1))
    offsets = month_offsets(timeline)
    if monthly.any():
        energy = np.where(monthly[:, None], np.nan, energy)
        totals = np.add.reduceat(series.energy[:, monthly], offsets, axis=-1).round(6)
        energy[:, np.flatnonzero(monthly)[:, None], offsets] = totals
    known = ~np.isnan(energy)
    present = known.any(axis=0)
    meters, intervals = np.nonzero(present)
    names = pd.Categorical.from_codes(meters, pd.Index([meter.id for meter in network.meters]))
    stamps = {"start": timeline.starts[intervals]}
    if monthly.any():
        month_ends = np.r_[offsets, len(timeline)][np.searchsorted(offsets, intervals, side="right")]
        stamps["end"] = timeline.edges[np.where(monthly[meters], month_ends, intervals + 1)]
    channels = {name: energy[row][present] for row, name in enumerate(CHANNELS) if known[row].any()}
    return pd.DataFrame({"meter": names, **stamps, **channels}, copy=False)
