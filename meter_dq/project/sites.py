"""The optional table `sites`: where meters may be added, and at what cost."""

from meter_dq.network.model import Network
from meter_dq.network.placement.request import Site
from meter_dq.project.references import names_known
from meter_dq.project.spelling import quoted
from meter_dq.project.tables.table import Table, refuse_problems


def build_sites(tables: list[Table], network: Network) -> tuple[Site, ...]:
    """Raises InputError."""
    sites: dict[tuple[str, ...], Site] = {}
    for table, row in ((each, row) for each in tables for row in each.rows):
        if not names_known(table, row, node=network.node_index, branch=network.branch_index, meter=network.meter_index):
            continue
        site = Site(**row.values)
        key = (site.meter,) if site.meter else (site.node, site.branch)
        branch = network.branch(site.branch) if site.branch else None
        if not any(key):
            table.error(row.number, "The row names no place.", "Fill in its node, branch or meter.")
        elif branch and site.node not in ("", branch.from_node, branch.to_node):
            cause = f"The branch {quoted(branch.id)} does not touch the node {quoted(site.node)}."
            table.error(row.number, cause, "Name one of its ends, or leave the node blank for both.")
        elif sites.setdefault(key, site) != site:
            table.error(row.number, "An earlier row says otherwise of the same place.", "Keep one of the two.")
    refuse_problems(tables)
    return tuple(sites.values())
