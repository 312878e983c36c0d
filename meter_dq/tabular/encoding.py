"""Text in any of the usual encodings, to UTF-8."""

import codecs
import re

from meter_dq.problems import InputError, Problem

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARED = re.compile(rb"""<(?:\?xml[^>]*encoding|meta[^>]*charset)\s*=\s*["']?([\w-]+)""", re.IGNORECASE)
_SAMPLE_BYTES = 65_536
_PIECE_BYTES = 2**22
_WORD = re.compile(r"[^\s!-@\[-`{-~«»№°·–—…“”„’]+")
_RUSSIAN_WORD = re.compile(r"[А-ЯЁ]*[а-яё]*|к?[А-Я]{1,3}[а-я]{0,3}[А-Я]?|(?:[А-Я][а-я]+)+[А-Я]*")
# Other code pages read as windows-1251 give words of mixed case or script; Russian names have a few such, too.
_RUSSIAN_SHARE = 0.75


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, show."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8 and min(even, odd) == 0:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def to_utf8(data: bytes, name: str, encoding: str | None = None) -> bytes:
    """Go by the file's mark, then `encoding`, then valid UTF-8, then its declaration, then Russian windows-1251."""
    encoding = marked_encoding(data) or encoding
    if encoding in (None, "utf-8-sig") and _is_utf8(data):
        return data.removeprefix(codecs.BOM_UTF8)
    encoding = encoding or _declared(data) or ("cp1251" if _is_russian(data) else "utf-8")
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        known = "UTF-8, UTF-16 or Russian windows-1251" if encoding.startswith("utf-8") else encoding
        cause = f"The text is damaged, or its encoding is not {known}."
        raise InputError(Problem(name, cause, "Save the file as UTF-8.", row, code="encoding")) from None


def is_encoding(name: str) -> bool:
    try:
        "a".encode(name).decode(name)
    except (LookupError, ValueError):
        return False
    return True


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for first in range(0, len(data), _PIECE_BYTES):
            decoder.decode(data[first : first + _PIECE_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _declared(data: bytes) -> str | None:
    found = _DECLARED.search(data[:2048])
    encoding = found[1].decode().lower() if found else ""
    # Had it been any kind of Unicode, that would have shown already.
    return encoding if is_encoding(encoding) and not encoding.startswith("utf") else None


def _is_russian(data: bytes) -> bool:
    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 20, 0) if first else 0
    text = data[start : start + _SAMPLE_BYTES].decode("cp1251", "replace")
    words = [word for word in set(_WORD.findall(text)) if not word.isascii()]
    return sum(_RUSSIAN_WORD.fullmatch(word) is not None for word in words) >= _RUSSIAN_SHARE * len(words)
