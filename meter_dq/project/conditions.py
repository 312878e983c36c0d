"""The optional tables `conditions` and `shapes`."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from meter_dq.losses.conditions import Conditions, Quantity, Shapes, Steps, Subject
from meter_dq.network.model import Network
from meter_dq.project.grid import OPERATING_RATIO
from meter_dq.project.references import names_known
from meter_dq.project.spelling import quoted
from meter_dq.project.tables.table import Row, Table, refuse_problems

# A time with no end holds until its series' next row, but no longer than this, so that a gap stays a gap.
LONGEST_HOLD_SECONDS = 24 * 3600
# Below this share of the nominal voltage, a bus is dead or its transducer has failed.
DEAD_SHARE = 0.1
FEWEST_MOMENTS = 4
# A shape is used relative to its mean, which a flow that goes both ways about equally does not have.
LEAST_MEAN_SHARE = 0.2
_SCOPES = {
    Quantity.VOLTAGE: ("node",),
    Quantity.CORONA: ("branch",),
    Quantity.AIR: ("branch", "node", "area", ""),
    Quantity.SOIL: ("branch", "node", "area", ""),
}


class _Entry(NamedTuple):
    end: float | None
    value: float


def build_conditions(series: list[Table], shapes: list[Table], network: Network) -> Conditions:
    """Raises InputError."""
    conditions = Conditions(_series(series, network), _shapes(shapes))
    refuse_problems(series + shapes)
    return conditions


def _series(tables: list[Table], network: Network) -> dict[Subject, Steps]:
    entries: defaultdict[Subject, dict[int, _Entry]] = defaultdict(dict)
    known = {"node": network.node_index, "branch": network.branch_index, "area": {node.area for node in network.nodes}}
    for table in tables:
        seen: set[tuple[Subject, int]] = set()
        for row in table.rows:
            for subject in _subjects(table, row, network) if names_known(table, row, **known) else ():
                _add(entries[subject], seen, subject, table, row)
        if table.rows and not table.problems and not any(name in row.values for row in table.rows for name in _SCOPES):
            table.error(None, "The table gives no value.", f"Name a column {', '.join(Quantity)}.")
    return {subject: _steps(own) for subject, own in entries.items() if own}


def _subjects(table: Table, row: Row, network: Network) -> list[Subject]:
    subjects, values = [], row.values
    for quantity in (quantity for quantity in _SCOPES if quantity in values and "start" in values):
        scope = next((scope for scope in _SCOPES[quantity] if scope in values or not scope), None)
        if scope is None:
            needed = _SCOPES[quantity][0]
            table.error(row.number, f"{quantity} is given without a {needed}.", f"Fill in the {needed}.")
        elif quantity is not Quantity.VOLTAGE or _is_live(table, row, network.node(values["node"]).kv):
            subjects.append(Subject(quantity, scope, values.get(scope, "")))
    return subjects


def _is_live(table: Table, row: Row, nominal_kv: float) -> bool:
    share = row.values["kv"] / nominal_kv
    if share >= DEAD_SHARE and not 1 / OPERATING_RATIO <= share <= OPERATING_RATIO:
        cause = f"kv, {row.values['kv']:g}, is too far from the node's nominal {nominal_kv:g} kV."
        table.error(row.number, cause, "Write the line-to-line voltage in kV, or leave it blank.")
    return bool(share >= DEAD_SHARE)


def _add(own: dict[int, _Entry], seen: set[tuple[Subject, int]], subject: Subject, table: Table, row: Row) -> None:
    """Of the hour that a clock change repeats, a table's second row is the later one."""
    first, second, length = row.values["start"]
    start = second if (subject, first) in seen else first
    seen.add((subject, start))
    entry = _Entry(row.values.get("end", start + length if length else None), row.values[subject.quantity])
    if entry.end is not None and entry.end <= start:
        table.error(row.number, "end is not after start.", "Correct the times.")
    elif own.setdefault(start, entry).value != entry.value:
        cause = f"An earlier row gives another {subject.quantity} for the same place and time."
        table.error(row.number, cause, "Keep one of the two.")


def _steps(entries: dict[int, _Entry]) -> Steps:
    rows = [(start, each.end or start + LONGEST_HOLD_SECONDS, each.value) for start, each in sorted(entries.items())]
    starts, ends, values = np.array(rows, np.float64).T
    return Steps(starts, np.minimum(ends, np.r_[starts[1:], np.inf]), values)


def _shapes(tables: list[Table]) -> Shapes | None:
    powers: defaultdict[str, dict[int, tuple[float, float]]] = defaultdict(dict)
    first_rows: dict[str, tuple[Table, int]] = {}
    for table, row in ((each, row) for each in tables for row in each.rows if not row.unreadable):
        meter, start = row.values["meter"], row.values["start"]
        first_rows.setdefault(meter, (table, row.number))
        if (moment := start.second if start.first in powers[meter] else start.first) in powers[meter]:
            table.error(row.number, f"An earlier row has {quoted(meter)} at the same time.", "Keep one of the two.")
        powers[meter][moment] = row.values["active_kw"], row.values.get("reactive_kvar", np.nan)
    curves = {meter: np.array([own[moment] for moment in sorted(own)]).T for meter, own in sorted(powers.items())}
    moments = max((curve.shape[1] for curve in curves.values()), default=0)
    for meter, (active, reactive) in curves.items():
        table, number = first_rows[meter]
        if len(active) < max(moments, FEWEST_MOMENTS) or 0 < np.isnan(reactive).sum() < len(reactive):
            cause = f"The shape of {quoted(meter)} lacks some of its {max(moments, FEWEST_MOMENTS)} values."
            table.error(number, cause, "Give every shape the same times of day, with no blanks.")
        elif abs(active.mean()) <= LEAST_MEAN_SHARE * np.abs(active).mean():
            cause = f"The shape of {quoted(meter)} has a mean of about zero."
            table.error(number, cause, "Leave it out, and give the shapes of the loads and plants behind it.")
    if not curves or any(curve.shape[1] != moments for curve in curves.values()):
        return None
    return Shapes(tuple(curves), *np.stack(list(curves.values()), axis=1))
