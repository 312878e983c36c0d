"""Array types. Time is always the last, contiguous axis, and NaN is always a gap."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Codes: TypeAlias = NDArray[np.uint8]  # members of an IntEnum
Flags: TypeAlias = NDArray[np.uint32]  # bits of `series.Flag`
