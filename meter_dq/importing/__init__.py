"""Networks from other programs' files."""

from meter_dq.importing.pandapower import Imported, import_pandapower

__all__ = ["Imported", "import_pandapower"]
