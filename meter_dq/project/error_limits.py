"""The error limit of a metering set, from the accuracy classes of its parts."""

import math
import re

from meter_dq.project.mistake import MistakeError
from meter_dq.project.spelling import as_it_looks, quoted

# Less is a fraction typed in place of a percentage; more is no measurement.
LIMIT_RANGE_PCT = (0.03, 50.0)
# Makes a 95% bound of the root sum of squares of limits within which errors are evenly spread.
COVERAGE_FACTOR = 1.1

_CLASSES = (0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.6, 1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 10)
# Meter classes of EN 50470, and protection cores by their ratio error at the rated current or voltage.
_NAMED_CLASSES = {"a": 2.0, "b": 1.0, "c": 0.5, "5p": 1.0, "10p": 3.0, "3p": 3.0, "6p": 6.0}
_NO_TRANSFORMER = {as_it_looks(word) for word in ("0", "no", "direct", "нет", "безтт", "безтн", "прямое")}
_PREFIX = re.compile(as_it_looks(r"^(accuracy|class|cl|класс|кл|точности|кт|т|\.)+"))
# The S of a class is often typed as the Cyrillic letter of that sound, or on the same key.
# "05" has lost its comma, and must not pass for class 5.
_NUMBERED = re.compile(r"(\d*[.,]\d+|[1-9]\d*)[scы%]?")


def class_pct(written: str) -> float:
    """The error in percent that a class stands for. Of "0,5S/1,0" (active and reactive, or two cores), the first."""
    word = as_it_looks(written).replace(" ", "").split("/")[0]
    if word in _NO_TRANSFORMER:
        return 0.0
    word = _PREFIX.sub("", word)
    if word in _NAMED_CLASSES:
        return _NAMED_CLASSES[word]
    if (numbered := _NUMBERED.fullmatch(word)) and (value := float(numbered[1].replace(",", "."))) in _CLASSES:
        return value
    remedy = "Write it as on the nameplate, such as 0.2S, 0,5 or 1."
    raise MistakeError(f"is {quoted(written)}, which is not an accuracy class", remedy)


def error_limit_pct(*parts_pct: float) -> float:
    """Of a set whose transformers, meter and wiring have these limits."""
    return COVERAGE_FACTOR * math.hypot(*parts_pct)
