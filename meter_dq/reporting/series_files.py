"""The tables with a row for each reading, written piece by piece while the rest of the report is made."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from meter_dq import cores
from meter_dq.reporting.files import sync
from meter_dq.reporting.tables import REACTIVE_PREFIX, RECONCILED, SUBSTITUTES, named, write_long_csv
from meter_dq.results.model import AnyResults, Results
from meter_dq.results.reducing import row_blocks
from meter_dq.results.substitutes import substitutes_table
from meter_dq.results.tables import reconciled_table

# Rows built and written at a time, and those of them that Arrow encodes at a time; its usual 1,024 is slower.
ROW_GROUP, BATCH = 500_000, 65_536


@contextmanager
def writing_series(results: AnyResults, folder: Path) -> Iterator[Iterator[Results]]:
    """Yields the pieces of `results`. Each is written as it is taken, and all are complete when the block ends.

    Arrow does the work, and lets Python run meanwhile, so threads are enough.
    """
    with ExitStack() as stack:
        prefixes = ("", REACTIVE_PREFIX) if results.reactive else ("",)
        writers = [_Writer(stack, folder, prefix) for prefix in prefixes]
        threads = stack.enter_context(ThreadPoolExecutor(len(writers)))
        pending: list[Future[None]] = []

        def finish() -> None:
            while pending:
                pending.pop().result()

        def pieces() -> Iterator[Results]:
            for piece in results.pieces():
                for writer in writers:
                    pending.append(threads.submit(writer.write, piece))
                    if cores.available() == 1:
                        finish()
                is_last = piece.timeline.last_day == results.timeline.last_day
                yield piece
                del piece
                if not is_last:
                    finish()  # before the next is read, or two would be in memory

        yield pieces()
        finish()


class _Writer:
    """Of one kind of energy."""

    def __init__(self, stack: ExitStack, folder: Path, prefix: str) -> None:
        self._prefix, self._path = prefix, folder / f"{prefix}{RECONCILED}"
        self._substitutes = stack.enter_context((folder / f"{prefix}{SUBSTITUTES}").open("wb"))
        self._closing = stack.enter_context(ExitStack())
        self._reconciled: parquet.ParquetWriter | None = None

    def write(self, piece: Results) -> None:
        own = (self._prefix and piece.reactive) or piece
        substitutes = named(substitutes_table(own), self._prefix)
        write_long_csv(substitutes, self._substitutes, header=not self._substitutes.tell())
        for meters in row_blocks(len(own.meters), len(own.timeline), ROW_GROUP):
            frame = named(reconciled_table(own, meters), self._prefix)
            table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
            if self._reconciled is None:
                writer = parquet.ParquetWriter(self._path, table.schema, **_options(frame))
                self._reconciled = self._closing.enter_context(writer)
            if len(table):
                self._reconciled.write_table(table)
        sync(self._path)  # now, while other work goes on, and not all at the end


def _options(frame: pd.DataFrame) -> dict[str, Any]:
    """Energies hardly repeat and nobody selects by them, so a dictionary and statistics of them only cost time."""
    repeating = list(frame.select_dtypes(exclude=float).columns)
    return {"use_dictionary": repeating, "write_statistics": ["meter", "start"], "write_batch_size": BATCH}
