"""Nodes and branches from their tables."""

from meter_dq.network.model import Branch, BranchKind, Node
from meter_dq.project.nameplates import nameplate_fields
from meter_dq.project.references import check_reference, unique_rows, validity_of
from meter_dq.project.spelling import quoted
from meter_dq.project.tables.table import Row, Table

# Voltages within this ratio are one level: 10 and 10.5 kV, 110 and 121 kV.
SAME_LEVEL_RATIO = 1.15
# No network is run further than this from its nominal voltage.
OPERATING_RATIO = 1.3


def build_nodes(table: Table) -> dict[str, Node]:
    """A node with an unreadable voltage is kept, with 0 kV, so that it is not also reported as unknown."""
    nodes = {}
    for name, row in unique_rows(table).items():
        given = {
            key: row.values[key]
            for key in ("mean_kv", "name", "substation", "area", "unmetered", "source")
            if key in row.values
        }
        node = nodes[name] = Node(name, row.values.get("kv", 0.0), validity=validity_of(table, row), **given)
        if node.kv and not 1 / OPERATING_RATIO <= node.operating_kv / node.kv <= OPERATING_RATIO:
            cause = f"mean_kv, {node.operating_kv:g}, is too far from the nominal {node.kv:g} kV."
            table.error(row.number, cause, "Write the usual line-to-line voltage in kV, or leave it blank.")
    return nodes


def build_branches(table: Table, node_table: Table, nodes: dict[str, Node]) -> dict[str, Branch]:
    branches = {}
    for name, row in unique_rows(table).items():
        check_reference(table, row, "from_node", node_table, nodes)
        check_reference(table, row, "to_node", node_table, nodes)
        start, end = row.values.get("from_node", ""), row.values.get("to_node", "")
        if start and start == end:
            cause = f"The branch {quoted(name)} begins and ends at the node {quoted(start)}."
            table.error(row.number, cause, "Correct one end. Bus sections are nodes of their own.")
        plain = ("r_ohm", "x_ohm", "no_load_kw", "no_load_kvar", "loss_error_pct", "name")
        kind = _kind(table, row, [nodes[node].kv for node in (start, end) if node in nodes and nodes[node].kv])
        given = {key: row.values[key] for key in plain if key in row.values}
        given |= nameplate_fields(table, row, kind, nodes[start].kv if start in nodes else 0.0)
        branches[name] = Branch(name, start, end, kind, validity=validity_of(table, row), **given)
    return branches


def _kind(table: Table, row: Row, voltages_kv: list[float]) -> BranchKind:
    transforms = bool(voltages_kv) and max(voltages_kv) > SAME_LEVEL_RATIO * min(voltages_kv)
    kind: BranchKind = row.values.get("kind", BranchKind.TRANSFORMER if transforms else BranchKind.LINE)
    if transforms and kind is not BranchKind.TRANSFORMER:
        cause = f"This {kind} joins nodes of {voltages_kv[0]:g} and {voltages_kv[1]:g} kV."
        table.note(row.number, "voltage_mismatch", cause, "Check its ends, or make it a transformer.")
    return kind
