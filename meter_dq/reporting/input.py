"""Everything a report is built from. Only the results are required."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from meter_dq.network.placement.request import Site
from meter_dq.problems import Problem
from meter_dq.results.corrections import ClosedMonth
from meter_dq.results.model import AnyResults

# One row per meter and earlier analysed period; the days are `date`s, both inclusive. Other columns are ignored.
BIAS_HISTORY_COLUMNS = ("meter", "first_day", "last_day", "bias_pct", "bias_low_pct", "bias_high_pct")


@dataclass(frozen=True)
class SourceQuality:
    """What one source of readings delivered for the period."""

    source: str  # a sender, a [[sources]] name or a folder: whatever tells the user where the data came from
    format: str = ""
    files: int = 0
    refused_files: int = 0  # refused wholly or in part
    meters: tuple[str, ...] = ()  # whose readings came from it; completeness and flags are counted over these
    last_day: date | None = None  # of its readings


@dataclass(frozen=True)
class GateOutcome:
    """One expectation of the quality gate, summed over the batches that it judged."""

    expectation: str  # a built-in check's name, or the Great Expectations type of a project's own
    column: str = ""
    passed_batches: int = 0
    failed_batches: int = 0
    unexpected_values: int = 0


@dataclass(frozen=True)
class UnlistedMeter:
    """A meter that has readings but is not on the meter list."""

    meter: str
    name: str = ""
    energy_kwh: float | None = None  # active, in plus out, over the period


@dataclass(frozen=True)
class ReportInput:
    results: AnyResults
    previous: AnyResults | None = None  # the period before, for comparison
    bias_history: pd.DataFrame | None = None  # BIAS_HISTORY_COLUMNS
    sources: tuple[SourceQuality, ...] = ()
    gate: tuple[GateOutcome, ...] = ()
    problems: tuple[Problem, ...] = ()  # refusals and notes from loading the project and its readings
    unlisted: tuple[UnlistedMeter, ...] = ()
    sites: tuple[Site, ...] = ()  # where meters may be added, and at what cost
    closed: tuple[ClosedMonth, ...] = ()  # the months of the period whose figures are frozen
