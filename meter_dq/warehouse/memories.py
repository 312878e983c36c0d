"""What one month's diagnosis hands to the next: opaque byte strings, kept as blocks beside a run's series.

Nothing that reads a run's results reads these.
"""

from sqlalchemy import Connection, Table, select

from meter_dq.warehouse.blocks import CODEC
from meter_dq.warehouse.schema import run_blocks

# The names of the blocks. Every run keeps the memory that it left. A closed run also keeps the memory that it took.
LEFT = "memory"
TAKEN = "memory_taken"


def write(connection: Connection, run_id: int, name: str, memory: tuple[bytes, ...], table: Table = run_blocks) -> None:
    """Replace the run's memory of that name."""
    connection.execute(table.delete().filter_by(run_id=run_id, name=name))
    for number, content in enumerate(memory):
        place = {"run_id": run_id, "energy": "active", "name": name, "first_row": number}
        block = {"encoding": "bytes", "size_bytes": len(content), "data": CODEC.compress(content, asbytes=True)}
        connection.execute(table.insert(), place | block)


def read(connection: Connection, run_id: int, name: str, table: Table = run_blocks) -> tuple[bytes, ...]:
    """The byte strings in the order in which they were written. A run that was stored without any has none."""
    query = select(table.c.data, table.c.size_bytes).filter_by(run_id=run_id, energy="active", name=name)
    rows = connection.execute(query.order_by(table.c.first_row))
    return tuple(CODEC.decompress(row.data, row.size_bytes, asbytes=True) for row in rows)
