"""From a local clock to UTC, across clock changes. Times are seconds since 1970; `wall` is on the local clock."""

import re
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from meter_dq.arrays import Ints, Mask
from meter_dq.tabular.dates import DAY_SECONDS

_FIXED = re.compile(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)
# Changes are months apart, so an offset that is the same every week never changed.
_PROBE_SECONDS = 7 * DAY_SECONDS


@lru_cache(maxsize=64)
def parse_zone(name: str) -> tzinfo:
    """An IANA name, or a fixed offset such as +03:00 or UTC+3. Raises ValueError."""
    if fixed := _FIXED.fullmatch(name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (KeyError, OSError) as error:
        raise ValueError(name) from error


def offset_name(seconds: int) -> str:
    return f"{'-' if seconds < 0 else '+'}{abs(seconds) // 3600:02}:{abs(seconds) // 60 % 60:02}"


def show(moment: int, zone: tzinfo = UTC) -> str:
    """For messages. A wall time is shown as it stands by leaving the zone out."""
    try:
        return f"{datetime.fromtimestamp(int(moment), zone):%Y-%m-%d %H:%M}"
    except (ValueError, OverflowError, OSError):
        return str(np.datetime64(int(moment), "s"))


def offsets_at(utc: Ints, zone: tzinfo) -> Ints:
    stamps = pd.DatetimeIndex(utc.astype("datetime64[s]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return stamps.to_numpy().astype(np.int64) - utc


def steady_offset(times: Ints, zone: tzinfo) -> int | None:
    """The zone's offset, if it has only one from a day before these times to a day after."""
    if not len(times):
        return 0
    first, last = int(times.min()) - DAY_SECONDS, int(times.max()) + DAY_SECONDS
    offsets = {datetime.fromtimestamp(at, zone).utcoffset() for at in [*range(first, last, _PROBE_SECONDS), last]}
    return int((offsets.pop() or timedelta()).total_seconds()) if len(offsets) == 1 else None


def candidates(wall: Ints, zone: tzinfo, *, ends: bool = False) -> tuple[Ints, Ints, Mask]:
    """The earlier and later instant that each wall time may mean, and whether the clock ever showed it.

    An interval that `ends` at the moment of a change may be stamped by the old clock or the new.
    For a time that was skipped, both instants go by the old clock.
    """
    if (offset := steady_offset(wall, zone)) is not None:
        utc = wall - offset
        return utc, utc, np.ones(len(wall), bool)
    codes, times = pd.factorize(wall)
    old, new = offsets_at(times - DAY_SECONDS, zone), offsets_at(times + DAY_SECONDS, zone)
    by_old, by_new = times - old, times - new
    old_fits, new_fits = offsets_at(by_old - int(ends), zone) == old, offsets_at(by_new, zone) == new
    early, late = np.where(new_fits & ~old_fits, by_new, by_old), np.where(new_fits, by_new, by_old)
    return early[codes], late[codes], (old_fits | new_fits)[codes]


def to_utc(wall: Ints, series: Ints, zone: tzinfo, *, ends: bool = False) -> tuple[Ints, Mask, Mask]:
    """The instants; which of them exist; and which lie in a repeated hour that their series has only once.

    The repeated hour is told apart by the order of the rows within each series (a meter, or a meter's channel).
    """
    early, late, exists = candidates(wall, zone, ends=ends)
    once = np.zeros(len(wall), bool)
    if early is late:
        return early, exists, once
    twofold = np.flatnonzero(early != late)
    rows = pd.DataFrame({"series": series[twofold], "night": early[twofold] // DAY_SECONDS // 30})
    newest_first = _runs_backwards(wall, series)
    for members in rows.groupby(["series", "night"]).indices.values():
        indices = twofold[members][:: -1 if newest_first else 1]
        second = _second_pass(wall[indices].tolist(), early[indices].tolist(), late[indices].tolist())
        early[indices[second]] = late[indices[second]]
        once[indices] = not second.any()
    return early, exists, once


def _runs_backwards(wall: Ints, series: Ints) -> bool:
    steps = np.diff(wall[series == series[0]])
    return bool((steps < 0).sum() > (steps > 0).sum())


def _second_pass(walls: list[int], early: list[int], late: list[int]) -> Mask:
    """Which of one night's twofold times belong after the change: a repeat, or any after the clock stepped back."""
    counts, seen = Counter(walls), Counter[int]()
    change = min(late)
    second, stepped_back = [], False
    for index, wall in enumerate(walls):
        stepped_back |= index > 0 and wall <= walls[index - 1]
        if counts[wall] > 1:
            second.append(seen[wall] % 2 == 1)
        else:
            # The change itself is 03:00 by the old clock: a lone 03:00 after it is the ordinary one, an hour later.
            second.append(stepped_back or early[index] == change)
        seen[wall] += 1
    return np.array(second, bool)


def end_after(start: Ints, wall_end: Ints, zone: tzinfo) -> Ints:
    """The first instant after each start at which the clock shows that end."""
    early, late, _ = candidates(wall_end, zone, ends=True)
    return np.where(early > start, early, late)


def add_months(wall: Ints, months: int) -> Ints:
    month = wall.astype("datetime64[s]").astype("datetime64[M]")
    moved: Ints = ((month + months).astype("datetime64[s]") - month.astype("datetime64[s]")).astype(np.int64)
    return wall + moved
