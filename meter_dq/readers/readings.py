"""What every reader yields, and the warehouse stores and gives back."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from meter_dq.problems import Problem
from meter_dq.series import CHANNELS

STAMP = "datetime64[s, UTC]"


class Quality(IntEnum):
    """Stored: add members at the end only."""

    MEASURED = 0
    SUBSTITUTE = 1  # the sender marked it as an estimate or as non-commercial
    CONFLICT = 2  # sources disagree; this is the value that was kept


# One row per meter and interval of the source's own length (a minute to a month), unique by meter, start and end,
# in any order. Values are kWh or kvarh before the meter list's multiplier. NaN: the source has no such value.
INTERVAL_COLUMNS = {
    "meter": "category",
    "start": STAMP,
    "end": STAMP,
    **dict.fromkeys(CHANNELS, "float64"),
    **{f"{channel}_quality": "uint8" for channel in CHANNELS},
}
# Cumulative counters as read at an instant, in the same units. The counter rolls over at `modulus`; NaN: not told.
REGISTER_COLUMNS = {"meter": "category", "at": STAMP, **dict.fromkeys(CHANNELS, "float64"), "modulus": "float64"}
# While `meter` (a bypass breaker's) carries the flow of `replaced`; blank: of a bay that is not in the file.
BYPASS_COLUMNS = {"meter": "category", "replaced": "category", "start": STAMP, "end": STAMP}


def seconds(stamps: "pd.Series[Any] | pd.DatetimeIndex") -> NDArray[np.int64]:
    """Since 1970, in UTC."""
    return pd.DatetimeIndex(stamps, copy=False).tz_convert(None).to_numpy("datetime64[s]").view(np.int64)


def stamps(utc_seconds: ArrayLike) -> "pd.Series[Any]":
    return pd.Series(np.asarray(utc_seconds, np.int64), dtype=STAMP, copy=False)


def empty_table(columns: dict[str, str]) -> pd.DataFrame:
    return _empty_table(tuple(columns.items())).copy()


@cache  # building one takes as long as reading a small file
def _empty_table(columns: tuple[tuple[str, str], ...]) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in columns})


@dataclass(frozen=True)
class Readings:
    intervals: pd.DataFrame = field(default_factory=lambda: empty_table(INTERVAL_COLUMNS))
    registers: pd.DataFrame = field(default_factory=lambda: empty_table(REGISTER_COLUMNS))
    bypasses: pd.DataFrame = field(default_factory=lambda: empty_table(BYPASS_COLUMNS))
    names: dict[str, str] = field(default_factory=dict)  # what the source calls each meter

    @property
    def row_count(self) -> int:
        return len(self.intervals) + len(self.registers)


@dataclass(frozen=True)
class Delivery:
    """One file, one member of an archive, or one query's rows. It is loaded whole or not at all."""

    name: str  # "a.csv", or "a.zip/b.xml" for a member
    format: str  # "table", "80020", ...; blank when it could not be read at all
    readings: Readings = field(default_factory=Readings)
    problems: tuple[Problem, ...] = ()  # an error stands for refused rows, or for the whole when there are no readings
    sender: str = ""
    # Of two deliveries by one sender, the greater revision is the resend, whichever arrives first. Empty: not told.
    revision: tuple[int, ...] = ()
    # The zone whose clock the source keeps, for showing its stamps. None: nobody told, and they stand as if in UTC.
    timezone: str | None = "UTC"
