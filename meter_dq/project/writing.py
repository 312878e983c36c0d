"""A network as the three tables, from which it loads back the same."""

import json
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from meter_dq.network.model import Branch, Meter, Network, Node, Service, Validity
from meter_dq.problems import InputError, Problem
from meter_dq.project.loading import network_from_frames
from meter_dq.project.settings import Settings
from meter_dq.project.settings_file import SECTIONS, SETTING_CHECKS, SETTINGS_FILE, load_settings
from meter_dq.project.starting.templates import HEADERS, Tables, csv_bytes, settings_text
from meter_dq.project.tables.layouts import LAYOUTS, Layout
from meter_dq.project.tables.sources import table_files


def network_tables(network: Network) -> Tables:
    """With the usual columns, and any other that has a value."""
    rows = (
        [_cells(node, "node") | _dates(node.validity) for node in network.nodes],
        [_cells(branch, "branch") | _dates(branch.validity) | {"kind": branch.kind} for branch in network.branches],
        [_meter_cells(meter, service) for meter in network.meters for service in meter.services],
    )
    return {layout.name: _table(layout, own) for layout, own in zip(LAYOUTS, rows, strict=True)}


def write_project(folder: Path, network: Network, settings: Settings) -> Settings:
    """A `project.toml` that is there already is kept, and its settings are returned. Raises InputError."""
    if folder.is_dir() and (there := table_files(folder)):
        cause = f"The folder has network tables already, such as {there[0].name}."
        raise InputError(Problem(str(folder), cause, "Name a new folder."))
    if has_settings := (folder / SETTINGS_FILE).exists():
        settings = load_settings(folder)
    tables = network_tables(network)
    # Nothing is written that would not load.
    nodes, branches, meters = (pd.DataFrame(rows[1:], columns=rows[0]) for rows in tables.values())
    network_from_frames(nodes, branches, meters, settings)
    (folder / "readings").mkdir(parents=True, exist_ok=True)
    if not has_settings:
        (folder / SETTINGS_FILE).write_text(_settings_text(settings), "utf-8", "replace")
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_bytes(csv_bytes(rows, settings.language))
    return settings


def _settings_text(settings: Settings) -> str:
    """With the plain settings that differ from their defaults. Sources are left out, since they may name a database."""
    lines = [settings_text(settings)]
    usual, written = Settings(settings.timezone), ("name", "timezone", "interval_minutes", "language")
    for key in (key for key in SETTING_CHECKS if key not in written):
        if getattr(settings, key) != getattr(usual, key):
            lines.append(f"{key} = {json.dumps(getattr(settings, key), ensure_ascii=False)}\n")
    for section in (section for section in SECTIONS if getattr(settings, section)):
        lines += [f"\n[{section}]\n", *(f"{key} = {json.dumps(v)}\n" for key, v in getattr(settings, section).items())]
    return "".join(lines)


def _cells(item: Node | Branch | Meter, key: str) -> dict[str, Any]:
    given = {field.name: value for field in fields(item) if (value := getattr(item, field.name)) != field.default}
    return given | {key: item.id}


def _dates(validity: Validity) -> dict[str, Any]:
    return {"valid_from": validity.start, "valid_to": validity.end}


def _meter_cells(meter: Meter, service: Service) -> dict[str, Any]:
    return (
        _cells(meter, "meter")
        | _dates(service.validity)
        | {
            "direction": "in" if meter.inward else "out",
            "multiplier": None if service.multiplier == 1 else service.multiplier,
            "error_limit_pct": None if meter.limit_assumed else meter.error_limit_pct,
        }
    )


def _table(layout: Layout, rows: list[dict[str, Any]]) -> list[list[str]]:
    used = {name for row in rows for name, value in row.items() if value is not None} | set(HEADERS[layout.name])
    header = [column.name for column in layout.columns if column.name in used]
    return [header, *([_text(row.get(name)) for name in header] for row in rows)]


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        # 1.234 could be a thousand and more to a reader that expects decimal commas; 1.2340 cannot.
        text = f"{value + 0.0:.10g}"
        return text + "0" if len(text.partition(".")[2]) == 3 and "e" not in text else text
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value).encode("utf-8", "replace").decode()
