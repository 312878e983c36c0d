"""Finds what a person meant by a word that is nearly right."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

# Cyrillic letters that look like Latin ones, and so get typed in their place.
_LOOK_ALIKES = str.maketrans("авеёкмнорстух", "abeekmhopctyx")
# Longer text is cut in messages, and compared by its beginning only.
SHOWN_CHARACTERS = 60


def as_it_looks(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold().translate(_LOOK_ALIKES)


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word most like `word`, if any reaches the similarity `cutoff` (0 to 1)."""
    by_look = {as_it_looks(each[:SHOWN_CHARACTERS]): each for each in known}
    matches = get_close_matches(as_it_looks(word[:SHOWN_CHARACTERS]), by_look, n=1, cutoff=cutoff)
    return by_look[matches[0]] if matches else None


def quoted(value: object) -> str:
    text = " ".join(str(value).split())
    return f'"{text[:SHOWN_CHARACTERS]}{"..." if len(text) > SHOWN_CHARACTERS else ""}"'
