"""The outages that people have logged."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta

from meter_dq.timeline import day_starts

# What an outage may be logged for, from the narrowest to the widest.
PLACES = ("meter", "branch", "node", "substation")


@dataclass(frozen=True, order=True)
class LoggedOutage:
    """No energy passed a place in that time. Times are in seconds since 1970, UTC, and `end` is exclusive."""

    start: int
    end: int
    place: str  # one of PLACES
    name: str
    note: str = ""


def logged_within(log: Iterable[LoggedOutage], start: int, end: int) -> list[LoggedOutage]:
    """The outages that touch that time, cut to it, in order and without repeats."""
    touching = (each for each in log if each.end > start and each.start < end)
    return sorted({replace(each, start=max(each.start, start), end=min(each.end, end)) for each in touching})


def log_digest(log: Iterable[LoggedOutage], first_day: date, last_day: date, timezone: str) -> str:
    """A text that changes with any outage on those days, and is blank when there is none."""
    midnights = day_starts(first_day, last_day + timedelta(days=1), timezone)
    touching = logged_within(log, int(midnights[0].timestamp()), int(midnights[-1].timestamp()))
    return hashlib.sha256(repr(touching).encode()).hexdigest() if touching else ""
