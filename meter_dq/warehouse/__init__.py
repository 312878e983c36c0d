"""Schema, migrations, reading and writing. Knows nothing of the method."""

from meter_dq.warehouse.current import read_readings
from meter_dq.warehouse.engine import DEFAULT_FILE, Warehouse
from meter_dq.warehouse.errors import WarehouseError
from meter_dq.warehouse.provenance import trace

__all__ = ["DEFAULT_FILE", "Warehouse", "WarehouseError", "read_readings", "trace"]
