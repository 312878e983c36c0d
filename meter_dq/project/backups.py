"""Backup meters: each leads to a main meter, and stands where that does."""

from dataclasses import replace

from meter_dq.network.model import Meter
from meter_dq.project.references import check_reference
from meter_dq.project.spelling import quoted
from meter_dq.project.tables.table import Row, Table

# A point has a main meter and a backup or two.
MAX_CHAIN = 10


def with_backups_placed(table: Table, meters: dict[str, Meter], rows: dict[str, list[Row]]) -> dict[str, Meter]:
    """A backup with a blank branch takes its main meter's."""
    placed = dict(meters)
    for meter in meters.values():
        if not meter.backup_of:
            continue
        row = rows[meter.id][0]
        check_reference(table, row, "backup_of", table, meters)
        chain = _chain(meter, meters)
        main = meters[chain[-1]]
        if len(chain) > 1 and main.id == meter.id:
            if min(rows[name][0].number for name in chain) == row.number:
                cause = f"The backups form a loop: {' -> '.join(chain)}."
                table.error(row.number, cause, "Leave backup_of blank for the main meter.")
        elif len(chain) > MAX_CHAIN:
            table.error(row.number, f"The chain of backups is longer than {MAX_CHAIN}.", "Name the main meter itself.")
        elif not main.backup_of:
            placed[meter.id] = replace(meter, branch=main.branch)
            _check_beside(table, row, meter, main)
    return placed


def _chain(meter: Meter, meters: dict[str, Meter]) -> list[str]:
    """From `meter` towards its main meter, until that, a repeat or an unknown name."""
    chain = [meter.id]
    while (main := meters[chain[-1]].backup_of) in meters and len(chain) <= MAX_CHAIN:
        chain.append(main)
        if main in chain[:-1]:
            break
    return chain


def _check_beside(table: Table, row: Row, backup: Meter, main: Meter) -> None:
    if backup.node and main.node and (backup.node != main.node or backup.branch not in ("", main.branch)):
        place = f"node {quoted(main.node)}" + (f", branch {quoted(main.branch)}" if main.branch else " with no branch")
        cause = f"A backup measures the same flow as its main meter, but {quoted(main.id)} is at {place}."
        table.error(
            row.number, cause, "Give both the same place. A meter at the far end of a branch needs no backup_of."
        )
