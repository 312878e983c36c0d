"""What each setting may hold. A check returns the plain value, or raises `MistakeError`."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo, available_timezones

from meter_dq.project.mistake import MistakeError
from meter_dq.project.spelling import nearest, quoted
from meter_dq.project.thresholds import RULES
from meter_dq.timeline import DAY_MINUTES, MONTH_MINUTES

Check: TypeAlias = Callable[[Any], Any]


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise MistakeError(f"is {value!r}, which is not text", "Put it in quotes.")
    return value.strip()


def number(least: float, most: float = math.inf, *, whole: bool = False) -> Check:
    allowed = f"from {least:g} to {most:g}" if math.isfinite(most) else f"of {least:g} or more"
    remedy = f"Write a {'whole ' if whole else ''}number {allowed}, without quotes."

    def check(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise MistakeError(f"is {quoted(value)}, which is not a number", remedy)
        if not least <= value <= min(most, 1e300) or (whole and value % 1):  # type: ignore[operator]
            raise MistakeError(f"cannot be {value}", remedy)
        return int(float(value)) if whole else float(value)

    return check


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise MistakeError(f"cannot be {quoted(value)}", "Write true or false, without quotes.")
    return value


def choice(words: Sequence[str]) -> Check:
    def check(value: Any) -> str:
        word = text(value).casefold()
        if word not in words:
            raise MistakeError(f"cannot be {quoted(value)}", f"Write one of: {', '.join(words)}.")
        return word

    return check


def rule_names(value: Any) -> list[str]:
    return [choice(RULES)(name) for name in (value if isinstance(value, list | tuple) else [value])]


def interval(value: Any) -> int:
    words = {"hour": 60, "day": DAY_MINUTES, "month": MONTH_MINUTES}
    if isinstance(value, str):
        word = value.strip().casefold()
        value = words.get(word, int(word) if word.isdecimal() and len(word) < 9 else value)
    divisors = [minutes for minutes in range(1, DAY_MINUTES + 1) if DAY_MINUTES % minutes == 0]
    if not isinstance(value, bool) and value in divisors:
        return int(value)
    if value in [days * DAY_MINUTES for days in range(28, 32)]:
        return MONTH_MINUTES
    remedy = 'Write a number of minutes that divides a day (15, 30, 60), or 1440 for days, or "month".'
    raise MistakeError(f"cannot be {quoted(value)}", remedy)


def timezone(value: Any) -> str:
    name = text(value)
    try:
        # Some file systems ignore case, and "localtime" differs from machine to machine.
        if name[:1].isupper() and ZoneInfo(name):
            return name
    except (KeyError, ValueError, OSError):
        pass
    zones = {zone.casefold(): zone for zone in sorted(available_timezones() - {"localtime"})}
    if name.casefold() in zones:
        return zones[name.casefold()]
    raise MistakeError(f"is {quoted(name)}, which is not an IANA time zone", _timezone_remedy(name, zones))


def _timezone_remedy(name: str, zones: Mapping[str, str]) -> str:
    if offset := re.fullmatch(r"(?:UTC|GMT)?\s*([+-]\d{1,2})(?::?00)?", name, re.IGNORECASE):
        fixed = f"Etc/GMT{-int(offset[1]):+d}"
        return f'Name the zone by its city, as in "Europe/Moscow", or write "{fixed}" for this offset all year round.'
    cities = {zone.rpartition("/")[2]: zone for zone in zones.values()} | {"MSK": "Europe/Moscow"}
    city = nearest(name.rpartition("/")[2], cities, 0.75)
    return f'Did you mean "{cities[city]}"?' if city else 'Write a name such as "Europe/Moscow" or "UTC".'
