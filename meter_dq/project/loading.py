"""A project folder, or DataFrames, to a checked model. Every mistake is reported at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import pandas as pd

from meter_dq.losses.conditions import Conditions
from meter_dq.network.model import Network
from meter_dq.network.outage_log import LoggedOutage, log_digest
from meter_dq.network.placement.request import Site
from meter_dq.problems import InputError, Problem, Severity
from meter_dq.project.backups import with_backups_placed
from meter_dq.project.conditions import build_conditions
from meter_dq.project.grid import build_branches, build_nodes
from meter_dq.project.metering import build_meter, check_places, note_missing_classes, note_unplaced
from meter_dq.project.outages import build_outages
from meter_dq.project.references import mend_number_formats, rows_by_id
from meter_dq.project.settings import Settings
from meter_dq.project.settings_file import SETTINGS_FILE, load_settings
from meter_dq.project.sites import build_sites
from meter_dq.project.tables.layouts import CONDITIONS, LAYOUTS, OUTAGES, SHAPES, SITES
from meter_dq.project.tables.sources import optional_sheets, optional_tables, table_of_frame, tables_in
from meter_dq.project.tables.table import Table


@dataclass(frozen=True)
class Project:
    folder: Path
    settings: Settings
    network: Network
    notes: tuple[Problem, ...] = ()

    # The optional tables are read on first use, so that a mistake in them never keeps readings from being loaded.
    @cached_property
    def sites(self) -> tuple[Site, ...]:
        """Raises InputError."""
        return build_sites(optional_tables(self.folder, SITES, self.settings.timezone), self.network)

    @cached_property
    def conditions(self) -> Conditions:
        """Raises InputError."""
        series, shapes = (optional_tables(self.folder, each, self.settings.timezone) for each in (CONDITIONS, SHAPES))
        return build_conditions(series, shapes, self.network)

    @cached_property
    def outages(self) -> tuple[LoggedOutage, ...]:
        """Raises InputError."""
        place = self.folder, OUTAGES, self.settings.timezone
        return build_outages(optional_tables(*place) + optional_sheets(*place), self.network)

    def optional_digest(self, first_day: date, last_day: date, timezone: str) -> str:
        """A text that changes with whatever the optional tables say of those days, and is blank if they say nothing."""
        days = first_day, last_day, timezone
        return self.conditions.digest(*days) + log_digest(self.outages, *days)


def load_project(folder: Path) -> Project:
    """Raises InputError with every mistake in the settings and the tables."""
    folder = Path(folder)
    problems: list[Problem] = []
    try:
        settings = load_settings(folder)
    except InputError as error:
        if not (folder / SETTINGS_FILE).is_file():
            raise
        settings = Settings("UTC")
        problems += error.problems
    tables, unreadable = tables_in(folder, settings.timezone)
    network, notes = _checked_network(tables, settings, [*problems, *unreadable])
    return Project(folder, settings, network, notes)


def network_from_frames(
    nodes: pd.DataFrame, branches: pd.DataFrame | None, meters: pd.DataFrame, settings: Settings
) -> Network:
    """The same checks for DataFrames with the tables' columns. Raises InputError."""
    frames = zip((nodes, branches, meters), LAYOUTS, strict=True)
    return _checked_network([table_of_frame(*each, settings.timezone) for each in frames], settings, [])[0]


def sites_from_frame(sites: pd.DataFrame | None, network: Network) -> tuple[Site, ...]:
    return build_sites([table_of_frame(sites, SITES, "UTC")], network)


def conditions_from_frames(
    conditions: pd.DataFrame | None, shapes: pd.DataFrame | None, network: Network, settings: Settings
) -> Conditions:
    frames = (conditions, CONDITIONS), (shapes, SHAPES)
    series, curves = (table_of_frame(frame, layout, settings.timezone, dates=False) for frame, layout in frames)
    return build_conditions([series], [curves], network)


def outages_from_frame(outages: pd.DataFrame | None, network: Network, settings: Settings) -> tuple[LoggedOutage, ...]:
    return build_outages([table_of_frame(outages, OUTAGES, settings.timezone, dates=False)], network)


def _checked_network(
    tables: Sequence[Table], settings: Settings, problems: list[Problem]
) -> tuple[Network, tuple[Problem, ...]]:
    node_table, branch_table, meter_table = tables
    for table, each in ((node_table, "busbar or bus section"), (meter_table, "metering point")):
        if table.was_read and not table.rows:
            table.was_read = False
            table.error(None, "The table has no rows.", f"Add one for each {each}.")
    for table, column, target in (
        (branch_table, "from_node", node_table),
        (branch_table, "to_node", node_table),
        (meter_table, "node", node_table),
        (meter_table, "branch", branch_table),
        (meter_table, "backup_of", meter_table),
    ):
        mend_number_formats(table, column, target)
    nodes = build_nodes(node_table)
    branches = build_branches(branch_table, node_table, nodes)
    check_places(meter_table, node_table, branch_table, nodes, branches)
    note_missing_classes(meter_table, nodes)
    note_unplaced(meter_table)
    rows = rows_by_id(meter_table)
    meters = {name: build_meter(meter_table, own, settings.default_error_limit_pct) for name, own in rows.items()}
    meters = with_backups_placed(meter_table, meters, rows)

    problems = [*problems, *(problem for table in tables for problem in table.listed_problems())]
    if any(problem.severity is Severity.ERROR for problem in problems):
        raise InputError(problems)
    return Network(tuple(nodes.values()), tuple(branches.values()), tuple(meters.values())), tuple(problems)
