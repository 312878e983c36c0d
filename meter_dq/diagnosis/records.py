"""What people have established on site, which the diagnosis must respect."""

from dataclasses import dataclass
from datetime import date, datetime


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
