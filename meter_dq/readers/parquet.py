"""A table in Parquet."""

import pyarrow as pa
import pyarrow.parquet as pq

from meter_dq.readers.context import Context
from meter_dq.readers.readings import Delivery
from meter_dq.readers.tables import arrow_grid, read_arrow_grid
from meter_dq.readers.tables.header import Grid
from meter_dq.tabular import limits

PARQUET_MARK = b"PAR1"


def read_parquet(data: bytes, context: Context) -> Delivery:
    return read_arrow_grid(_grid(data, context), context)


def _grid(data: bytes, context: Context) -> Grid:
    if not data.endswith(PARQUET_MARK):
        raise context.cut_short("it lacks the closing mark of Parquet")
    try:
        layout = pq.read_metadata(pa.BufferReader(data))
        limits.check_shape(context.name, layout.num_rows, layout.num_columns, limits.MAX_CELLS)
        unpacked = sum(layout.row_group(index).total_byte_size for index in range(layout.num_row_groups))
        limits.check_size(context.name, "The unpacked file", unpacked, limits.MAX_FILE_BYTES)
        # A long text that repeats is stored once, and must stay so in memory.
        texts = [column.path for column in layout.schema if column.physical_type == "BYTE_ARRAY"]
        with pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts, page_checksum_verification=True) as file:
            table = file.read(use_threads=False)
        table.validate(full=True)
        names = table.column_names
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError):
        raise context.error("damaged", "The Parquet file is damaged.", "Copy or export it again.") from None
    return arrow_grid(names, table.columns, context)
