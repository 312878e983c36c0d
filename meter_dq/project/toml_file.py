"""Reads a TOML file as editors save it, and finds the row of a key for messages."""

import codecs
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meter_dq.problems import InputError, Problem

# Far above any settings file written by a person.
MAX_BYTES = 1_000_000
_SYNTAX = (
    'Write key = value, each key once, text in straight quotes (name = "North"), numbers with a point (4.2), '
    "and text that holds a backslash in single quotes."
)


@dataclass(frozen=True)
class TomlFile:
    name: str
    values: dict[str, Any]
    text: str = ""

    def row_of(self, key: str) -> int | None:
        pattern = re.compile(rf"""\s*\[*\s*(\w+\.)?["']?{re.escape(key)}["']?\s*[=\]]""")
        return next((row for row, line in enumerate(self.text.split("\n"), 1) if pattern.match(line)), None)


def read_text(path: Path) -> str:
    """UTF-8 or UTF-16 by its mark; else UTF-8; else windows-1251, which is Russian Notepad's "ANSI"."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(Problem(path.name, f"The file is larger than {MAX_BYTES:,} bytes.", "Is it the right file?"))
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1251", "replace")
    return re.sub(r"\r\n?", "\n", text)


def read_toml(path: Path) -> TomlFile:
    text = read_text(path)
    try:
        return TomlFile(path.name, tomllib.loads(text), text)
    except (ValueError, RecursionError) as error:
        reason = "it is nested too deeply" if isinstance(error, RecursionError) else str(error).split(" (at ")[0]
        line = re.search(r"at line (\d+)", str(error))
        row = int(line[1]) if line else None
        raise InputError(Problem(path.name, f"This is not valid TOML: {reason}.", _SYNTAX, row)) from None
