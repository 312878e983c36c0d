"""A project folder, or DataFrames, to a checked model. Every mistake is reported at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from meter_dq.network.model import Network
from meter_dq.problems import InputError, Problem, Severity
from meter_dq.project.backups import with_backups_placed
from meter_dq.project.grid import build_branches, build_nodes
from meter_dq.project.metering import build_meter, check_places, note_missing_classes
from meter_dq.project.references import mend_number_formats, rows_by_id
from meter_dq.project.settings import Settings
from meter_dq.project.settings_file import SETTINGS_FILE, load_settings
from meter_dq.project.tables.layouts import LAYOUTS
from meter_dq.project.tables.sources import table_of_frame, tables_in
from meter_dq.project.tables.table import Table

# More mistakes than this in one table have one cause, and would scroll the rest off the screen.
MAX_PROBLEMS_PER_TABLE = 200


@dataclass(frozen=True)
class Project:
    folder: Path
    settings: Settings
    network: Network
    notes: tuple[Problem, ...] = ()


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
    rows = rows_by_id(meter_table)
    meters = {name: build_meter(meter_table, own, settings.default_error_limit_pct) for name, own in rows.items()}
    meters = with_backups_placed(meter_table, meters, rows)

    problems = [*problems, *(problem for table in tables for problem in _listed(table))]
    if any(problem.severity is Severity.ERROR for problem in problems):
        raise InputError(problems)
    return Network(tuple(nodes.values()), tuple(branches.values()), tuple(meters.values())), tuple(problems)


def _listed(table: Table) -> list[Problem]:
    """Errors before notes, each by row."""
    problems = sorted(table.problems, key=lambda problem: (problem.severity is Severity.NOTE, problem.row or 0))
    if rest := problems[MAX_PROBLEMS_PER_TABLE:]:
        more = Problem(
            table.file, f"There are {len(rest):,} more problems.", "Correct these first.", None, rest[0].severity
        )
        return [*problems[:MAX_PROBLEMS_PER_TABLE], more]
    return problems
