"""Limits on archives and on time. Those on a file's size and shape are in `tabular.limits`."""

from meter_dq.tabular.limits import MIB, too_large

# Everything in one zip, the zips inside it included: a year of daily files from a large sender.
MAX_UNPACKED_BYTES = 4096 * MIB
MAX_MEMBERS = 50_000
# A zip of a month's daily zips is two deep.
MAX_ARCHIVE_DEPTH = 3
# Meters times intervals, or values where each has a row. The month of 11,000 meters has 8 million.
MAX_READINGS = 40_000_000
# A stamp outside these is a typing error or a meter's clock that was reset.
FIRST_YEAR = 1990
MAX_DAYS_AHEAD = 366
MAX_SPAN_YEARS = 10
# A monthly reading may be taken late, or one may be skipped.
MAX_INTERVAL_DAYS = 62
MIN_INTERVAL_SECONDS = 60
# In kWh. Far more than a country uses in a month, yet it keeps sums and squares finite.
MAX_VALUE = 1e13
# One systematic mistake must not bury the others under a million messages.
MAX_PROBLEMS_OF_A_KIND = 10


def check_readings(name: str, count: int) -> None:
    if count > MAX_READINGS:
        raise too_large(name, "The number of readings", f"{MAX_READINGS:,}")
