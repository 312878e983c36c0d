"""Units of energy and mean power, in English and Russian."""

import re
from typing import NamedTuple

_PREFIXES = {"": 1e-3, "k": 1.0, "к": 1.0, "m": 1e3, "м": 1e3, "g": 1e6, "г": 1e6}
UNIT = (
    r"(?P<multiple>тыс\.? ?|млн\.? ?)?(?P<prefix>[kкmмgг]?)(?:(?P<reactive>var|вар)|w|вт)"
    r"(?P<hours>[ .·∙⋅•*×xх/_-]{0,3}(?:hr?|ч(?:ас)?)\.?)?"
)
_UNIT = re.compile(UNIT, re.IGNORECASE)


class Unit(NamedTuple):
    scale: float = 1.0  # to kWh, kvarh, kW or kvar
    power: bool = False
    reactive: bool = False


def parse_unit(text: str) -> Unit | None:
    """Letter case is ignored, so `mwh` is megawatt-hours: nobody settles in milliwatt-hours."""
    found = _UNIT.fullmatch(text.strip().casefold())
    if found is None:
        return None
    multiple = {"": 1.0, "тыс": 1e3, "млн": 1e6}[(found["multiple"] or "")[:3]]
    return Unit(multiple * _PREFIXES[found["prefix"]], not found["hours"], bool(found["reactive"]))
