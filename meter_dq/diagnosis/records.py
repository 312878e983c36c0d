"""What people have established on site, which the diagnosis must respect."""

from dataclasses import dataclass, field
from datetime import date, datetime

from meter_dq.diagnosis.transient.episode import RankedHypotheses


@dataclass(frozen=True)
class Verification:
    """A meter's error as measured against a reference. It anchors the bias until the meter is replaced."""

    meter: str
    on: date
    error_pct: float  # reading minus truth
    uncertainty_pct: float = 0.2  # 95%


@dataclass(frozen=True)
class Dismissal:
    """A finding that a user has rejected. It is still listed, but corrects no reading and decides no verdict."""

    kind: str
    meters: tuple[str, ...]  # its meter, or else its candidates
    nodes: tuple[str, ...]
    start: datetime  # with a time zone
    end: datetime | None  # None: for as long as it goes on


@dataclass(frozen=True)
class FieldRecords:
    verifications: tuple[Verification, ...] = ()
    dismissals: tuple[Dismissal, ...] = ()


@dataclass(frozen=True)
class MeasuredBias:
    """A meter's measured error, as a share of its reading."""

    error: float
    deviation: float
    fresh: bool  # measured within the period or after it, so the meter has had no time to change


@dataclass(frozen=True)
class PriorInformation:
    """What a diagnosis starts from, by meter and zone number."""

    renewals: dict[int, int] = field(default_factory=dict)  # the interval from which a meter was replaced or verified
    anchors: dict[int, MeasuredBias] = field(default_factory=dict)
    # For reactive energy, from the active: its episodes, and the zones that have an unmetered load.
    inherited: frozenset[RankedHypotheses] = frozenset()
    loaded_zones: frozenset[int] = frozenset()
