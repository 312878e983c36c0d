"""The results of one analysis. Energy at a meter is in minus out, in its own direction; error is reading - truth."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum, StrEnum
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from meter_dq.arrays import Codes, Flags, Floats
from meter_dq.network.model import Network
from meter_dq.project.settings import Settings
from meter_dq.series import Flag
from meter_dq.timeline import Timeline


class Status(IntEnum):
    """Of one reading. Stored: add members at the end only."""

    GOOD = 0
    BAD = 1
    DOUBTFUL = 2
    UNVERIFIABLE = 3
    MISSING = 4


class Substitution(IntEnum):
    """Where the estimate of a bad, missing or estimated reading comes from. Stored: add members at the end only."""

    NONE = 0  # the reading stands, or (for a missing one) nothing could be estimated
    CORRECTION = 1  # the reading with its fault undone: ratio, polarity or clock
    BACKUP = 2
    BALANCE = 3
    INTERPOLATION = 4
    LIKE_DAYS = 5
    SENDER = 6  # the sender's own substitute
    PROFILE = 7  # a longer reading, spread by a profile
    OUTAGE = 8  # zero, since the meter was switched off


class Kind(StrEnum):
    GAP = "gap"
    DROPOUT = "dropout"
    SPIKE = "spike"
    STUCK = "stuck"
    PHASE_LOSS = "phase_loss"
    RATIO = "ratio"
    REVERSED = "reversed"
    CLOCK_SHIFT = "clock_shift"
    BIAS = "bias"
    GROSS = "gross"
    UNMETERED_LOAD = "unmetered_load"
    TOPOLOGY = "topology"
    IMBALANCE = "imbalance"
    WIRING = "wiring"
    PART_TIME = "part_time"
    CLIPPING = "clipping"
    # These three accuse no meter. Their candidates are the meters concerned.
    INVENTED = "invented"
    OUTAGE = "outage"
    NOISY = "noisy"


# The kinds that accuse no meter, and are no loss to recover.
BLAMELESS = (Kind.INVENTED, Kind.OUTAGE, Kind.NOISY)


class Verdict(StrEnum):
    OK = "ok"
    WATCH = "watch"
    VERIFY = "verify"
    UNVERIFIABLE = "unverifiable"


class Reason(StrEnum):
    """Why a meter has its verdict."""

    IN_CLASS = "in_class"  # ok: nothing speaks against it
    FAULT = "fault"  # verify or watch: a finding names it; `reason_kind` says which
    FAULT_NEW = "fault_new"  # watch: it has only just gone flat, as it would if its link were lost
    FAULT_OVER = "fault_over"  # watch: a finding names it, but the fault has ended
    ATTENDED = "attended"  # watch: a finding names it, but it has been replaced or verified since
    BIAS = "bias"  # verify: out of class
    POSSIBLE_BIAS = "possible_bias"  # watch
    CANDIDATE = "candidate"  # watch: one of a finding's few suspects
    NO_EQUATION = "no_equation"  # unverifiable: both its sides lie in one zone
    NO_READINGS = "no_readings"  # unverifiable
    NO_BALANCE = "no_balance"  # unverifiable: gaps, or an unexplained imbalance, left no balance to check it by
    IDLE = "idle"  # unverifiable: no energy passed
    TOO_SMALL = "too_small"  # unverifiable: even a dead meter would stay within the tolerance


class LossSource(StrEnum):
    PARAMETERS = "parameters"  # from the branch table
    LEARNED = "learned"  # from the readings
    UNKNOWN = "unknown"  # no parameters and no balance to learn from; the losses are NaN
    NONE = "none"  # a coupler


class FitStatus(StrEnum):
    """Whether the readings give a branch's parameters."""

    FITTED = "fitted"  # at least one of the two
    NOT_METERED = "not_metered"  # no balance holds its loss alone
    FEW_READINGS = "few_readings"
    TOO_UNCERTAIN = "too_uncertain"  # the loss is too small beside the meters' errors, or the flow too steady


@dataclass(frozen=True)
class MeterSeries:
    """Arrays [meter, interval], meters in the network's order."""

    measured_in_kwh: Floats  # as received, multiplier applied; NaN is a gap
    measured_out_kwh: Floats
    estimate_kwh: Floats  # final; NaN where nothing could be estimated, and out of service
    uncertainty_kwh: Floats  # of the estimate, 95%
    normalized_residual: Floats  # of the plain first pass; NaN where the reading is missing or nothing checks it
    fault_error_kwh: Floats  # the error that named faults explain; zero elsewhere, gaps included
    bias_error_kwh: Floats  # the error that named biases explain; zero elsewhere
    status: Codes  # Status
    substitution: Codes  # Substitution
    flags: Flags  # series.Flag

    @property
    def measured_kwh(self) -> Floats:
        return self.measured_in_kwh - self.measured_out_kwh

    def without_rejected(self) -> "MeterSeries":
        """With a gap in place of each substitute of the sender's that was rejected."""
        rejected = (self.flags & Flag.SUBSTITUTE_REJECTED) != 0
        if not rejected.any():
            return self
        inward, outward = (np.where(rejected, np.nan, each) for each in (self.measured_in_kwh, self.measured_out_kwh))
        return replace(self, measured_in_kwh=inward, measured_out_kwh=outward)


@dataclass(frozen=True)
class BranchSeries:
    """Arrays [branch, interval], branches in the network's order."""

    flow_kwh: Floats  # mid-branch, from `from_node` to `to_node`; an assumed split where it is not observable
    load_loss_kwh: Floats
    no_load_loss_kwh: Floats


@dataclass(frozen=True)
class EquationSeries:
    """Arrays [equation, interval], in the order of `Results.equations`, from the readings as received.

    All but the last are NaN in an interval where one of the equation's readings is missing.
    """

    inflow_kwh: Floats
    technical_loss_kwh: Floats
    imbalance_kwh: Floats  # in - out - technical loss
    tolerance_kwh: Floats
    unmetered_load_kwh: Floats  # the part that `unmetered_load` findings explain; zero elsewhere


@dataclass(frozen=True)
class Conclusions:
    """What was found about a period as a whole. The columns of the five tables are in `columns.py`."""

    network: Network
    settings: Settings
    timeline: Timeline
    meters: pd.DataFrame
    branches: pd.DataFrame
    equations: pd.DataFrame
    findings: pd.DataFrame
    finding_days: pd.DataFrame
    # The same for reactive energy, where "kwh" reads kvarh and nothing has a cost. None without reactive readings.
    reactive: "Conclusions | None" = field(default=None, kw_only=True)

    def conclusions(self, **changes: Any) -> dict[str, Any]:
        """The fields of this class alone, by name."""
        return {each.name: getattr(self, each.name) for each in fields(Conclusions)} | changes

    def without_series(self) -> "Conclusions":
        return Conclusions(**self.conclusions(reactive=self.reactive and self.reactive.without_series()))


@dataclass(frozen=True)
class Results(Conclusions):
    """With the series, which can be summed over any days. `tables.py` sums them."""

    meter_series: MeterSeries
    branch_series: BranchSeries
    equation_series: EquationSeries
    reactive: "Results | None" = field(default=None, kw_only=True)
    # What the diagnosis hands to that of the next month: one packed `diagnosis.memory.Memory` for each part.
    memory: tuple[bytes, ...] = field(default=(), kw_only=True, repr=False)

    def pieces(self) -> Iterator["Results"]:
        yield self


@dataclass(frozen=True)
class StreamedResults(Conclusions):
    """Results whose series are read a piece at a time, since a year of a large network does not fit in memory.

    The pieces cover the timeline in order. Each has the series of its own days, and the tables of the whole period.
    """

    pieces: Callable[[], Iterator[Results]]


AnyResults: TypeAlias = Results | StreamedResults
