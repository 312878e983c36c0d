"""The numbers of the market formats, where either mark is decimal and thousands are not grouped."""

from collections.abc import Sequence

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.tabular import CellError, parse_number


def text_numbers(texts: Sequence[str]) -> tuple[Floats, dict[int, str]]:
    """The numbers, NaN for blanks and mistakes; and what is wrong with each mistake, by its index."""
    try:
        joined = "".join(texts)
        pointed = [text.replace(",", ".") for text in texts] if "," in joined else texts
        numbers = np.fromiter(map(float, pointed), np.float64, len(texts))
        if np.isfinite(numbers).all() and "_" not in joined:  # Python reads 1_0 as 10
            return numbers, {}
    except ValueError:
        pass
    numbers, errors = np.full(len(texts), np.nan), {}
    for index, text in enumerate(texts):
        try:
            numbers[index] = parse_number(text)
        except CellError as error:
            errors[index] = str(error)
    return numbers, errors
