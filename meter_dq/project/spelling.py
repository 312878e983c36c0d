"""Finds what a person meant by a word that is nearly right."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

from meter_dq.tabular import cells

# Cyrillic letters that look like Latin ones, and so get typed in their place.
_LOOK_ALIKES = str.maketrans("авеёкмнорстух", "abeekmhopctyx")
# Longer text is compared by its beginning only.
COMPARED_CHARACTERS = 60


def as_it_looks(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold().translate(_LOOK_ALIKES)


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word most like `word`, if any reaches the similarity `cutoff` (0 to 1)."""
    by_look = {as_it_looks(each[:COMPARED_CHARACTERS]): each for each in known}
    matches = get_close_matches(as_it_looks(word[:COMPARED_CHARACTERS]), by_look, n=1, cutoff=cutoff)
    return by_look[matches[0]] if matches else None


def quoted(value: object) -> str:
    return cells.quoted(str(value))
