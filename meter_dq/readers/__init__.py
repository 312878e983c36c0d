"""One module per format, all yielding the same `Readings`. Knows nothing of the network or the warehouse."""

from meter_dq.readers.database import read_database
from meter_dq.readers.files import read_file
from meter_dq.readers.folder import file_bytes, find_files
from meter_dq.readers.frames import from_frame
from meter_dq.readers.readings import Delivery, Quality, Readings
from meter_dq.readers.sources import check_sources, database_sources, source_for

__all__ = [
    "Delivery",
    "Quality",
    "Readings",
    "check_sources",
    "database_sources",
    "file_bytes",
    "find_files",
    "from_frame",
    "read_database",
    "read_file",
    "source_for",
]
