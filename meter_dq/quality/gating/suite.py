"""The built-in expectations, as data: what is asked of each table of a batch, and what a failure means."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from meter_dq.problems import Severity
from meter_dq.series import CHANNELS

BETWEEN = "expect_column_values_to_be_between"
# No meter with a load profile is older, and no clock is set that far ahead but by mistake.
EARLIEST, LATEST = datetime(1980, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)
# From a minute to a leap year with a clock change.
MINUTES_RANGE = (1, 366 * 1440 + 60)
# A gigawatt written in watts. Beyond it stand only "no value" marks such as 4294967295.
MAX_KW = 1e9
# Time zones differ by a day at most.
FUTURE = timedelta(days=1)
# Polling misses a few percent of readings on an ordinary day.
COMPLETE_PCT = 90


@dataclass(frozen=True)
class Check:
    """An ERROR refuses the rows that fail; a NOTE lets them load."""

    name: str  # stable, since outcomes are stored and translated by it
    type: str
    kwargs: dict[str, Any]
    description: str
    severity: Severity = Severity.ERROR
    remedy: str = ""

    @property
    def column(self) -> str:
        return str(self.kwargs.get("column", ""))


def _between(name: str, column: str, bounds: tuple[Any, Any], description: str, *rest: Any) -> Check:
    return Check(name, BETWEEN, {"column": column, "min_value": bounds[0], "max_value": bounds[1]}, description, *rest)


def _shared(stamp: str) -> list[Check]:
    """Of intervals and registers alike."""
    not_null = "expect_column_values_to_not_be_null"
    of_type = "expect_column_values_to_be_of_type"
    dates = f"Dates lie between {EARLIEST.year} and {LATEST.year}"
    return [
        *(Check("numeric", of_type, {"column": c, "type_": "float64"}, f"{c} holds numbers") for c in CHANNELS),
        Check("meter_given", not_null, {"column": "meter"}, "Every row names its meter", remedy="Fill it in."),
        Check("time_given", not_null, {"column": stamp}, "Every row has a time", remedy="Fill it in."),
        _between("plausible_date", stamp, (EARLIEST, LATEST), dates, Severity.ERROR, "Correct the date."),
        *(
            _between("not_negative", c, (0, None), f"{c} is not negative", Severity.NOTE, "Such values are flagged.")
            for c in CHANNELS
        ),
    ]


def built_in_checks(now: datetime) -> dict[str, list[Check]]:
    """By the name of the table in `frames`."""
    error, note = Severity.ERROR, Severity.NOTE
    length = "Intervals last from a minute to a year"
    power = f"Mean power is below {MAX_KW:,.0f} kW"
    complete = f"Every meter has at least {COMPLETE_PCT}% of the readings between its first and its last"
    return {
        "intervals": [
            *_shared("start"),
            _between("plausible_length", "minutes", MINUTES_RANGE, length, error, "Correct the interval's end."),
            _between("plausible_power", "peak_kw", (0, MAX_KW), power, error, "Check the unit; leave gaps blank."),
        ],
        "registers": _shared("at"),
        "meters": [
            _between("unique_key", "repeated_starts", (0, 0), "No meter has two rows with one start", note),
            _between("has_active_energy", "active_values", (1, None), "Every meter has active energy", note),
            _between("complete", "complete_pct", (COMPLETE_PCT, None), complete, note),
            _between(
                "not_in_future", "last_start", (None, now + FUTURE), "No reading lies in the future", note,
                "Check the sender's clock, and the order of day and month.",
            ),
        ],
    }  # fmt: skip
