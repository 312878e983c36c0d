"""Writes a simulated case as a project folder."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from meter_dq.network.model import Network
from meter_dq.project.settings import Settings
from meter_dq.series import CHANNELS, Series
from meter_dq.simulation.case import Case


def write_project(
    case: Case, folder: Path, settings: Settings | None = None, *, readings: Literal["csv", "parquet"] = "csv"
) -> None:
    settings = settings or Settings(case.timeline.timezone, interval_minutes=case.timeline.interval_minutes)
    write_network(case.network, settings, folder)
    write_readings(case, folder / "readings" / f"simulated.{readings}")


def write_network(network: Network, settings: Settings, folder: Path) -> None:
    """A project with no readings yet."""
    (folder / "readings").mkdir(parents=True, exist_ok=True)
    (folder / "project.toml").write_text(_settings_text(settings), encoding="utf-8")
    for name, table in network_frames(network).items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")


def write_readings(case: Case, path: Path) -> None:
    """As Parquet or CSV, by the name's ending."""
    table = readings_frame(case.network, case.series)
    if path.suffix == ".parquet":
        table.to_parquet(path, index=False)
    else:
        codes, stamps = pd.factorize(table["start"])
        table["start"] = np.array([stamp.isoformat() for stamp in stamps])[codes]
        table.to_csv(path, index=False, lineterminator="\n", float_format="%.10g")


def readings_frame(network: Network, series: Series) -> pd.DataFrame:
    """The plain readings table, with no row for a gap and no column for a channel that no meter has."""
    known = ~np.isnan(series.energy)
    present = known.any(axis=0)
    meters, intervals = np.nonzero(present)
    names = pd.Categorical.from_codes(meters, pd.Index([meter.id for meter in network.meters]))
    channels = {name: series.energy[row][present] for row, name in enumerate(CHANNELS) if known[row].any()}
    return pd.DataFrame({"meter": names, "start": series.timeline.starts[intervals], **channels}, copy=False)


def network_frames(network: Network) -> dict[str, pd.DataFrame]:
    """The tables `nodes`, `branches` and `meters`."""
    nodes = _frame(network.nodes, "node", "name kv mean_kv substation area unmetered")
    branches = _frame(network.branches, "branch", "name from_node to_node kind r_ohm x_ohm no_load_kw no_load_kvar")
    meters = _frame(
        network.meters, "meter", "name node branch error_limit_pct backup_of commercial own_needs verified_on"
    )
    meters.insert(4, "direction", ["in" if meter.inward else "out" for meter in network.meters])
    meters["error_limit_pct"] = [None if meter.limit_assumed else meter.error_limit_pct for meter in network.meters]
    return {"nodes": nodes, "branches": branches, "meters": meters}


def _frame(items: tuple[object, ...], key: str, fields: str) -> pd.DataFrame:
    names = ["id", *fields.split()]
    table = pd.DataFrame([[getattr(item, name) for name in names] for item in items], columns=[key, *names[1:]])
    return table.assign(**{str(name): np.where(table[name], "yes", "no") for name in table.select_dtypes(bool)})


def _settings_text(settings: Settings) -> str:
    defaults = asdict(Settings(timezone=""))
    # JSON writes text and numbers as TOML does.
    return "".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
        for key, value in asdict(settings).items()
        if value != defaults[key] and isinstance(value, str | int | float)
    )
