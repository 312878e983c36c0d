"""The optional table `outages`."""

from meter_dq.network.model import Network
from meter_dq.network.outage_log import PLACES, LoggedOutage
from meter_dq.project.references import names_known
from meter_dq.project.tables.table import Row, Table, refuse_problems


def build_outages(tables: list[Table], network: Network) -> tuple[LoggedOutage, ...]:
    """Raises InputError."""
    known = {
        "meter": network.meter_index,
        "branch": network.branch_index,
        "node": network.node_index,
        "substation": {node.substation for node in network.nodes if node.substation},
    }
    outages = [
        _outage(table, row)
        for table in tables
        for row in table.rows
        if names_known(table, row, **known) and not row.unreadable
    ]
    refuse_problems(tables)
    return tuple(filter(None, outages))


def _outage(table: Table, row: Row) -> LoggedOutage | None:
    """People name the substation beside the equipment that was off, so the narrowest place of a row counts."""
    values = row.values
    place = next((place for place in PLACES if place in values), None)
    if place is None:
        cause = "The row does not say what was switched off."
        table.error(row.number, cause, "Fill in one of the columns substation, node, branch and meter.")
        return None
    start = values["start"].first
    end = values["end"].first + values["end"].length
    if end <= start:
        # The outage may end in the second pass of the hour that a clock change repeats.
        end = values["end"].second + values["end"].length
    if end <= start:
        table.error(row.number, "end is not after start.", "Correct the times.")
        return None
    return LoggedOutage(start, end, place, values[place], values.get("note", ""))
