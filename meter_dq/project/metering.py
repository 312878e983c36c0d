"""Meters from their table."""

from typing import Any

from meter_dq.network.model import Branch, Meter, Node
from meter_dq.project.error_limits import error_limit_pct
from meter_dq.project.life_cycle import in_order, services
from meter_dq.project.references import check_reference
from meter_dq.project.spelling import quoted
from meter_dq.project.tables.table import Row, Table

# Above this, no meter is connected without current and voltage transformers.
DIRECT_CONNECTION_KV = 1.0
# The node on which `init` lists the meters until their owner places them. It has no balance, so nothing is claimed.
UNPLACED = "unplaced"
_PARTS = ("ct_class", "vt_class", "meter_class", "wiring_loss_pct")
_PLAIN = (
    "branch",
    "name",
    "backup_of",
    "commercial",
    "own_needs",
    "vt",
    "capacity_kw",
    "reactive_error_limit_pct",
    "tan_phi_limit",
)


def build_meter(table: Table, rows: list[Row], default_limit_pct: float) -> Meter:
    """Where the rows of one meter differ, the latest holds; but of error limits, the widest."""
    rows = in_order(rows)
    values: dict[str, Any] = {key: value for row in rows for key, value in row.values.items()}
    limits = {_limit(row, default_limit_pct) for row in rows}
    limit_pct, assumed = max(limits)
    if len({limit for limit, _ in limits}) > 1:
        cause = f"The rows of the meter {quoted(values['meter'])} differ in error limit; {limit_pct:.2f}% is used."
        table.note(rows[-1].number, "limit_changed", cause, "Delete the old row once its period is closed.")
    verified = [row.values["verified_on"].start.date() for row in rows if "verified_on" in row.values]
    return Meter(
        values["meter"],
        values.get("node", ""),
        error_limit_pct=limit_pct,
        limit_assumed=assumed,
        inward=values.get("direction", True),
        verified_on=max(verified, default=None),
        services=services(table, rows),
        **{key: values[key] for key in _PLAIN if key in values},
    )


def _limit(row: Row, default_pct: float) -> tuple[float, bool]:
    """The limit in percent, and whether it is assumed."""
    if "error_limit_pct" in row.values:
        return row.values["error_limit_pct"], False
    from_classes = error_limit_pct(*(row.values.get(part, 0.0) for part in _PARTS))
    return (from_classes, False) if row.values.get("meter_class") else (max(from_classes, default_pct), True)


def note_missing_classes(table: Table, nodes: dict[str, Node]) -> None:
    """A limit made of some classes only is too tight, and would accuse a healthy meter."""
    rows = [
        row
        for row in table.rows
        if row.values.get("meter_class")
        and "error_limit_pct" not in row.values
        and not {"ct_class", "vt_class"} <= {*row.values, *row.unreadable}
        and (node := nodes.get(row.values.get("node", "")))
        and node.kv > DIRECT_CONNECTION_KV
    ]
    if rows:
        more = f" (and in {len(rows) - 1} more rows)" if len(rows) > 1 else ""
        cause = (
            f"ct_class or vt_class is blank above {DIRECT_CONNECTION_KV:g} kV{more}, so the error limit is too tight."
        )
        table.note(rows[0].number, "class_missing", cause, "Fill them in.")


def note_unplaced(table: Table) -> None:
    if rows := [row for row in table.rows if row.values.get("node") == UNPLACED]:
        more = f", with {len(rows) - 1} more" if len(rows) > 1 else ""
        cause = f'This meter is still on the node "{UNPLACED}"{more}, where nothing checks it.'
        table.note(rows[0].number, "unplaced", cause, "Write each meter's own node, branch and direction.")


def check_places(
    table: Table, node_table: Table, branch_table: Table, nodes: dict[str, Node], branches: dict[str, Branch]
) -> None:
    for row in table.rows:
        check_reference(table, row, "node", node_table, nodes)
        check_reference(table, row, "branch", branch_table, branches)
        node, branch = row.values.get("node"), branches.get(row.values.get("branch", ""))
        if branch is None or node not in nodes:
            continue
        ends = (branch.from_node, branch.to_node)
        if node not in ends and all(end in nodes for end in ends):
            cause = f"The branch {quoted(branch.id)} does not touch the meter's node, {quoted(node)}."
            remedy = f"Write {quoted(ends[0])} or {quoted(ends[1])} as the node, or correct the branch."
            table.error(row.number, cause, remedy)
