"""A table that is already in memory: a DataFrame, or the rows of a query."""

from collections.abc import Sequence
from datetime import datetime

import pandas as pd
import pyarrow as pa

from meter_dq.problems import InputError, Severity
from meter_dq.readers.context import Context
from meter_dq.readers.readings import Readings
from meter_dq.readers.tables import read_arrow_table


def from_frame(frame: pd.DataFrame, *, timezone: str, interval_minutes: int | None = None) -> Readings:
    """Readings from a table with the columns that a file would have. Raises InputError if any row is refused."""
    if any(name is not None for name in frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    context = Context("readings", timezone, project_minutes=interval_minutes, is_file=False)
    columns = [as_arrow(frame.iloc[:, index]) for index in range(frame.shape[1])]
    delivery = read_arrow_table([str(name) for name in frame.columns], columns, context)
    if refusals := [problem for problem in context.problems() if problem.severity == Severity.ERROR]:
        raise InputError(refusals)
    return delivery.readings


def as_arrow(values: "pd.Series | Sequence[object]") -> pa.ChunkedArray:
    """In their own type if they share one, else as text."""
    loose = not isinstance(values, pd.Series) or values.dtype == object
    # Arrow would take stamps with and without an offset for one type, and all as UTC.
    if not (loose and len({value.tzinfo is None for value in values if isinstance(value, datetime)}) > 1):
        try:
            array = pa.array(values, from_pandas=True)
            return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
        except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError, OverflowError):
            pass
    missing = pd.isna(pd.Series(values, dtype=object))
    texts = ["" if absent else str(value) for value, absent in zip(values, missing, strict=True)]
    return pa.chunked_array([pa.array(texts, pa.string())])
