"""Validated readings in layout 80020: a file for each day, in Moscow time, with `status="1"` on substitutes."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from meter_dq.arrays import Floats, Mask
from meter_dq.network.model import Network
from meter_dq.problems import InputError, Problem
from meter_dq.reporting.export.validated import Validated, validated_pieces
from meter_dq.reporting.language import Words
from meter_dq.results.model import AnyResults
from meter_dq.results.reducing import side_by_side

MARKET_ZONE, MARKET_ZONE_CODE = "Europe/Moscow", "1"
ENCODING = "windows-1251"
CHANNELS = {"active": ("01", "02"), "reactive": ("03", "04")}
INN = re.compile("[0-9]{10}|[0-9]{12}")
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_80020(results: AnyResults, folder: Path, words: Words, inn: str = "") -> list[str]:
    """Returns the files' names."""
    if inn and not INN.fullmatch(inn):
        raise InputError(Problem("--inn", f"{inn!r} is not a taxpayer number.", "Give its 10 or 12 digits."))
    edges = results.timeline.edges.tz_convert(MARKET_ZONE).tz_localize(None)
    days = edges[:-1].normalize()
    if (edges[1:] > days + pd.Timedelta(days=1)).any() or not edges.is_unique or not edges.is_monotonic_increasing:
        cause = "Layout 80020 cannot hold intervals that cross midnight in Moscow, or an hour that its clock repeats."
        raise InputError(Problem("", cause, "Export as CSV or XLSX."))
    periods = [f'<period start="{start:%H%M}" end="{end:%H%M}">' for start, end in pairwise(edges)]
    spans = {day: slice(int(days.searchsorted(day)), int(days.searchsorted(day, "right"))) for day in days.unique()}
    names = []
    for (day, span), kinds in zip(spans.items(), _by_span(results, spans.values()), strict=True):
        names.append(f"80020_{day:%Y%m%d}.xml")
        with (folder / names[-1]).open("w", encoding=ENCODING, errors="xmlcharrefreplace", newline="\n") as file:
            file.write(_opening(results.settings.name, inn, day))
            file.writelines(_points(results.network, kinds, periods[span], words))
            file.write("</area>\n</message>\n")
    return names


def _by_span(results: AnyResults, spans: Iterable[slice]) -> Iterator[dict[str, Validated]]:
    """The values of consecutive spans. A day in Moscow may begin in one piece of the period and end in the next."""
    pieces, first, stop = validated_pieces(results), 0, 0
    kinds: dict[str, Validated] = {}
    for span in spans:
        parts = [{name: kind[:, span.start - first : span.stop - first] for name, kind in kinds.items()}] * bool(kinds)
        while stop < span.stop:
            days, kinds = next(pieces)
            first, stop = stop, stop + len(days)
            parts.append({name: kind[:, : span.stop - first] for name, kind in kinds.items()})
        yield {name: side_by_side([part[name] for part in parts]) for name in kinds}


def _opening(name: str, inn: str, day: pd.Timestamp) -> str:
    """The number stays the same, so a receiver tells a resend by its timestamp."""
    party = f"<name>{escape(NOT_IN_XML.sub('', name))}</name><inn>{inn}</inn>"
    return (
        f'<?xml version="1.0" encoding="{ENCODING}"?>\n<message class="80020" version="2" number="1">\n'
        f"<datetime><timestamp>{datetime.now(ZoneInfo(MARKET_ZONE)):%Y%m%d%H%M%S}</timestamp>"
        f"<daylightsavingtime>0</daylightsavingtime><day>{day:%Y%m%d}</day></datetime>\n"
        f'<sender>{party}</sender>\n<area timezone="{MARKET_ZONE_CODE}">{party}\n'
    )


def _points(network: Network, kinds: dict[str, Validated], periods: list[str], words: Words) -> Iterator[str]:
    for row, meter in enumerate(network.meters):
        channels = [
            f'<measuringchannel code="{code}" desc="{words(f"field.{name}_{way}")}">\n{lines}</measuringchannel>\n'
            for name, kind in kinds.items()
            for code, way, values in zip(CHANNELS[name], ("in", "out"), (kind.inward, kind.outward), strict=True)
            if (lines := _periods(periods, values[row], kind.substituted[row]))
        ]
        if channels:
            code, name = (quoteattr(NOT_IN_XML.sub("", text)) for text in (meter.id, meter.name or meter.id))
            yield f"<measuringpoint code={code} name={name}>\n{''.join(channels)}</measuringpoint>\n"


def _periods(openings: list[str], values: Floats, substituted: Mask) -> str:
    """A gap has no period."""
    marks = np.where(substituted, '<value status="1">', "<value>").tolist()
    return "".join(
        f"{opening}{mark}{f'{value:.6f}'.rstrip('0').rstrip('.')}</value></period>\n"
        for opening, mark, value in zip(openings, marks, values.tolist(), strict=True)
        if value == value
    )
