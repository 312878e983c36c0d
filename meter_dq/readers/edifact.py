"""The syntax of EDIFACT: segments of elements of components, with an escape character."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from meter_dq.readers.context import ASK_SENDER, Context

# Component, element, decimal mark, escape, reserved, segment: in force unless a UNA segment sets others.
_DEFAULT_MARKS = ":+.? '"
# Private-use characters stand in for escaped marks while the text is split.
_STAND_INS = "\ue000\ue001\ue002\ue003"


class Segment(NamedTuple):
    number: int  # from 1, not counting UNA
    elements: list[list[str]]

    @property
    def tag(self) -> str:
        return self.elements[0][0]

    def get(self, element: int, component: int = 0) -> str:
        components = self.elements[element] if element < len(self.elements) else []
        return components[component] if component < len(components) else ""


def is_edifact(text: bytes) -> bool:
    return re.match(rb"\s*(UNA\W{5}|UN[BH]\+)", text[:256]) is not None


def segments(text: str, context: Context) -> Iterator[Segment]:
    """Raises InputError if the last segment is not finished."""
    text, marks = text.lstrip(), _DEFAULT_MARKS
    if text.startswith("UNA"):
        marks, text = text[3:9].ljust(6), text[9:]
    component, element, _, escape, _, terminator = tuple(marks)
    if len({component, element, escape, terminator}) < 4:
        raise context.error("damaged", "The UNA segment gives one mark two meanings.", ASK_SENDER)
    text = text.translate({ord(end): None for end in "\r\n" if end != terminator})
    escaped = (escape, component, element, terminator)
    if escape != " ":
        for mark, stand_in in zip(escaped, _STAND_INS, strict=True):
            text = text.replace(escape + mark, stand_in)
    restore = str.maketrans(_STAND_INS, "".join(escaped))
    *whole, rest = text.split(terminator)
    if rest.strip(" \t\x1a"):
        raise context.cut_short("it ends inside a segment")
    for number, segment in enumerate(whole, 1):
        parts = (part.split(component) for part in segment.strip().split(element))
        yield Segment(
            number, [[piece if piece.isascii() else piece.translate(restore) for piece in part] for part in parts]
        )
