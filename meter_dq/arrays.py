"""Array types. Time is always the last, contiguous axis, and NaN is always a gap."""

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
