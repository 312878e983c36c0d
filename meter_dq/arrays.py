"""Array types, and small operations on them. Time is always the last, contiguous axis, and NaN is always a gap."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Codes: TypeAlias = NDArray[np.uint8]  # members of an IntEnum
Flags: TypeAlias = NDArray[np.uint32]  # bits of `series.Flag`


def zeroed(values: Floats) -> Floats:
    """With zero for each gap. Several times quicker than `np.nan_to_num`, on small arrays and on large."""
    return np.where(np.isnan(values), 0.0, values)


def median(values: Floats) -> Floats:
    """Along the last axis, which has no gaps. Many times quicker than `np.median` on a short one."""
    ordered, count = np.sort(values), values.shape[-1]
    return np.asarray((ordered[..., count // 2] + ordered[..., (count - 1) // 2]) / 2)


def row_quantile(values: Floats, quantile: float) -> Floats:
    """Of each row's values that are not NaN; NaN where there is none."""
    ordered = np.sort(values, axis=-1)
    at = (np.maximum(np.isfinite(values).sum(axis=-1, keepdims=True) - 1, 0) * quantile + 0.5).astype(np.intp)
    return np.take_along_axis(ordered, at, -1)[..., 0]


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The start and stop of each stretch of True."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
