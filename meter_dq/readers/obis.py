"""OBIS codes of electrical energy, such as 1-1:1.29.0."""

import re
from typing import NamedTuple

# Quantities 1 to 4 are active in and out, reactive in and out. Tariff 0 is the total of all tariffs.
_CODE = re.compile(r"(?:1-\d+:)?([1-4])\.(5|8|9|10|29)\.0(?:[*.]255)?")
_MEAN_POWER, _REGISTER = "5", "8"


class Obis(NamedTuple):
    channel: int
    register: bool
    power: bool


def parse_obis(code: str) -> Obis | None:
    found = _CODE.fullmatch(code.strip())
    return Obis(int(found[1]) - 1, found[2] == _REGISTER, found[2] == _MEAN_POWER) if found else None
