"""How deep XML nests, measured on its bytes, so that no parser has to build it first."""

from collections.abc import Iterable

import numpy as np

from meter_dq.tabular import limits

PIECE_BYTES = 2**22
_OPEN, _CLOSE, _SLASH = b"<>/"
_NOT_ELEMENTS = list(b"?!")  # what follows "<" in a declaration or a comment


def check_nesting(name: str, pieces: Iterable[bytes]) -> None:
    """Raises InputError beyond the limit."""
    depth, carried = 0, b""
    for piece in pieces:
        signs = np.frombuffer(carried + piece, np.uint8)
        marks = np.flatnonzero((signs[:-1] == _OPEN) | ((signs[:-1] == _SLASH) & (signs[1:] == _CLOSE)))
        after = signs[marks + 1]
        closes = (after == _SLASH) | (signs[marks] == _SLASH)
        depths = depth + np.cumsum(np.where(closes, -1, np.where(np.isin(after, _NOT_ELEMENTS), 0, 1)))
        if depths.max(initial=0) > limits.MAX_NESTING:
            raise limits.too_deep(name)
        depth, carried = int(depths[-1]) if len(depths) else depth, piece[-1:]
