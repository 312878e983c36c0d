"""What the charts have in common."""

from html import escape
from typing import Any

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.reporting.document import Tone
from meter_dq.reporting.language import Words

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, SKY, ORANGE, RED, GREEN, GREY, INK = "#0072b2", "#56b4e9", "#e69f00", "#c8401a", "#00875f", "#8b95a1", "#1c2733"
TONE_COLOURS = {Tone.BAD: RED, Tone.WARN: ORANGE, Tone.UNKNOWN: GREY, Tone.GOOD: GREEN}
# More than a screen or a sheet can show of any series.
SIGNIFICANT_DIGITS = 5
DAY_MILLISECONDS = 86_400_000


def plain(text: str) -> str:
    """Plotly reads some tags in any text; a user's names must stay text."""
    return escape(text, quote=False)


def label(text: str, width: int) -> str:
    return plain(text if len(text) <= width else text[: width - 1] + "…")


def points(values: Floats) -> list[float | None]:
    """Short numbers for a page, with None for a gap."""
    finite = np.isfinite(values)
    largest = np.abs(values[finite]).max(initial=0)
    decimals = max(0, SIGNIFICANT_DIGITS - 1 - int(np.log10(largest))) if largest else 0
    rounded = np.where(finite, values, 0).round(decimals)
    shown = (rounded if decimals else rounded.astype(np.int64)).astype(object)
    shown[~finite] = None
    return list(shown)


def axis(title: str, **options: Any) -> dict[str, Any]:
    return {"title": {"text": plain(title)}, **options}


def energy_axis(words: Words, **options: Any) -> dict[str, Any]:
    return axis(words.unit, tickformat=",~f", hoverformat=f",.{words.decimals}f", **options)


def time_axis(words: Words, **options: Any) -> dict[str, Any]:
    day, stamp = words("format.chart_day"), words("format.chart_stamp")
    stops = [
        {"dtickrange": [None, DAY_MILLISECONDS - 1], "value": f"%H:%M<br>{day}"},
        {"dtickrange": [DAY_MILLISECONDS, None], "value": day},
    ]
    return {"type": "date", "tickformatstops": stops, "hoverformat": stamp, **options}
