"""The periods of a channel in layout 80020, which are nearly all of a file.

Most channels repeat the same markup around other numbers. `fold` takes those out before the XML is parsed, which
makes reading about three times faster; any other channel goes through the XML parser.
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

_OPEN, _CLOSE = b"<measuringchannel", b"</measuringchannel>"
_FOLDED = "folded-periods"
_NUMBER = re.compile(r'<value(?: status="0")?>([0-9.,]*)</value>')
_SPACE = r"[ \t\r\n]*"
_PLAIN_PERIOD = re.compile(rf'<period start="([0-9]{{4}})" end="([0-9]{{4}})" ?>{_SPACE}\0{_SPACE}</period>{_SPACE}')
# A day of minutes. Anything longer is no plain channel, and must not fill the cache.
_MAX_FOLDED_BYTES = 200_000


class Periods(NamedTuple):
    starts: tuple[str, ...]
    ends: tuple[str, ...]
    values: Sequence[str]
    marks: Sequence[tuple[int, Mapping[str, str]]] = ()  # a period's index, and its value's attributes


def fold(text: bytes) -> tuple[bytes, list[Periods]]:
    """The text with a short element in place of each plain channel's periods, on as many lines; and those periods."""
    folded: list[Periods] = []
    if _FOLDED.encode() in text:
        return text, folded
    pieces = text.split(_CLOSE)
    for index, piece in enumerate(pieces[:-1]):
        first = piece.find(b">", max(piece.rfind(_OPEN), 0)) + 1
        body = piece[first:]
        if first and len(body) < _MAX_FOLDED_BYTES and body.isascii() and b"\0" not in body:
            parts = _NUMBER.split(body.decode())
            if plain := _plain_times("\0".join(parts[::2])):
                starts, ends, line_breaks = plain
                pieces[index] = piece[:first] + b'<%s index="%d"%s/>' % (_FOLDED.encode(), len(folded), line_breaks)
                folded.append(Periods(starts, ends, parts[1::2]))
    return _CLOSE.join(pieces), folded


@lru_cache(maxsize=32)
def _plain_times(markup: str) -> tuple[tuple[str, ...], tuple[str, ...], bytes] | None:
    """`markup` has a zero character for each value."""
    if _PLAIN_PERIOD.sub("", markup).strip(" \t\r\n") or not (times := _PLAIN_PERIOD.findall(markup)):
        return None
    starts, ends = zip(*times, strict=True)
    return starts, ends, b"\n" * markup.count("\n")


def periods_of(parent: Element, folded: list[Periods]) -> Periods | None:
    """None if it has none."""
    if folded and (stand_in := parent.find(_FOLDED)) is not None:
        return folded[int(stand_in.attrib["index"])]
    periods = parent.findall("period")
    starts, ends = (tuple(period.get(edge, "") for period in periods) for edge in ("start", "end"))
    marks = [(index, value.attrib) for index, period in enumerate(periods) for value in period if value.attrib]
    return Periods(starts, ends, [period.findtext("value") or "" for period in periods], marks) if periods else None
