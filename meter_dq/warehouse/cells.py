"""Columns of binary cells, held by Arrow so that a million of them need no Python object each."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from meter_dq.arrays import Mask

KIND = pa.large_binary()
DTYPE = pd.ArrowDtype(KIND)


def of(cells: Sequence[bytes | None]) -> pd.Series:
    return _series(pa.array(cells, KIND))


def cut(values: NDArray[Any], edges: NDArray[np.int64], present: Mask) -> pd.Series:
    """A cell with the bytes of `values` from each edge to the next; NULL where not `present`."""
    offsets = edges * values.itemsize * int(np.prod(values.shape[1:]))
    buffers = np.packbits(present, bitorder="little"), offsets, np.ascontiguousarray(values).reshape(-1)
    return _series(pa.Array.from_buffers(KIND, len(present), [pa.py_buffer(each) for each in buffers]))


def contents(column: pd.Series) -> Iterator[memoryview]:
    """The bytes of all the cells, one after the other, in the pieces in which they lie in memory."""
    whole = pa.array(column.array)
    for chunk in whole.chunks if isinstance(whole, pa.ChunkedArray) else [whole]:
        if chunk.null_count < len(chunk):
            cells = chunk.drop_null() if chunk.null_count else chunk
            _, offsets, data = cells.buffers()
            first, last = np.frombuffer(offsets, np.int64)[[cells.offset, cells.offset + len(cells)]]
            yield memoryview(data)[first:last]


def joined(column: pd.Series) -> bytearray:
    return bytearray().join(contents(column))


def as_bytearrays(column: pd.Series, null: object) -> NDArray[np.object_]:
    data, present = joined(column), column.notna().to_numpy()
    ends = np.cumsum(np.asarray(pc.binary_length(pa.array(column.array)).drop_null())).tolist()
    objects = np.full(len(column), null, object)
    objects[present] = np.fromiter((data[first:last] for first, last in pairwise([0, *ends])), object, len(ends))
    return objects


def _series(cells: pa.Array) -> pd.Series:
    return pd.Series(pd.arrays.ArrowExtensionArray(cells), copy=False)
