"""The `[[sources]]` sections of project.toml: how to read what a file does not tell, and databases to query."""

import difflib
import fnmatch
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from meter_dq.problems import Problem
from meter_dq.readers.clock import parse_zone
from meter_dq.readers.units import parse_unit
from meter_dq.series import CHANNELS
from meter_dq.tabular.encoding import is_encoding

Source = Mapping[str, Any]
Check = tuple[Callable[[Any], object], str]  # a test of a value, and what it must be

SETTINGS_FILE = "project.toml"
COLUMN_ROLES = (
    *("meter", "name", "start", "end", "timestamp", "date", "time", "hour", "minutes"),
    *("channel", "value", "unit", "quality", "multiplier", *CHANNELS),
)
_WRITTEN_PASSWORD = re.compile(r"://[^/:@]*:(?!\$\{\w+\}@)[^@]+@|\b(password|pwd)(=|%3D)(?!\$\{)", re.IGNORECASE)


def _is_text(value: object) -> bool:
    return isinstance(value, str) and value != ""


def _is_zone(value: object) -> bool:
    try:
        return isinstance(value, str) and parse_zone(value) is not None
    except ValueError:
        return False


def _one_of(*choices: str) -> Check:
    return (lambda value: value in choices), "one of " + ", ".join(f'"{choice}"' for choice in choices)


def _table_of(test: Callable[[Any], bool], example: str) -> Check:
    return (lambda value: isinstance(value, Mapping) and all(map(test, value.values()))), f"a table like {example}"


_TEXT: Check = (_is_text, "text in quotes")
_FLAG: Check = (lambda value: isinstance(value, bool), "true or false")
_POSITIVE: Check = (lambda value: type(value) in (int, float) and 0 < value < math.inf, "a number above zero")
_COUNT: Check = (lambda value: type(value) is int and 0 < value <= 44_640, "a whole number from 1 to 44640")
KEYS: dict[str, Check] = {
    "pattern": _TEXT,
    "ignore": _FLAG,
    "name": _TEXT,
    "url": _TEXT,
    "query": _TEXT,
    "encoding": (lambda value: _is_text(value) and is_encoding(value), 'an encoding such as "cp866"'),
    "delimiter": (lambda value: _is_text(value) and re.fullmatch(r"[\t !#-~]", value), 'one character, such as ";"'),
    "decimal": _one_of(".", ","),
    "date_order": _one_of("dmy", "mdy"),
    "sheet": _TEXT,
    "header_row": _COUNT,
    "layout": _one_of("wide"),
    "columns": _table_of(_is_text, '{ meter = "Point", start = "From" }'),
    "meter": _TEXT,
    "meters": _table_of(_is_text, '{ "Feeder 1" = "F1" }'),
    "channel": _one_of(*CHANNELS),
    "channels": _table_of(lambda value: value in (*CHANNELS, "ignore"), '{ 1 = "active_in", 5 = "ignore" }'),
    "unit": (lambda value: _is_text(value) and parse_unit(value), 'a unit such as "kWh", "MWh" or "kW"'),
    "multiplier": _POSITIVE,
    "substitute": (lambda value: isinstance(value, list | tuple) and all(map(_is_text, value)), 'a list like ["1"]'),
    "registers": _FLAG,
    "modulus": _POSITIVE,
    "timezone": (_is_zone, 'a time zone such as "Europe/Moscow" or "+03:00"'),
    "stamp": _one_of("start", "end"),
    "interval_minutes": _COUNT,
}


def check_sources(sources: Iterable[Source]) -> list[Problem]:
    """Every mistake in the sections. The other functions expect sections that have none."""
    problems, databases = [], set()
    for number, source in enumerate(sources, 1):
        mistakes = list(_mistakes(source))
        if "url" in source:
            if database_name(source) in databases:
                mistakes.append(("Another database has the same name.", "Give each a `name` of its own."))
            databases.add(database_name(source))
        problems += [
            Problem(SETTINGS_FILE, f"[[sources]] section {number}: {cause}", remedy, code="bad_source")
            for cause, remedy in mistakes
        ]
    return problems


def source_for(name: str, sources: Iterable[Source]) -> Source | None:
    """The first section whose pattern fits the path or its last part, in any letter case; failing that, its zip's."""
    path = name.replace("\\", "/").casefold()
    sources = list(sources)
    for source in sources:
        pattern = str(source.get("pattern", "")).replace("\\", "/").casefold().removeprefix("readings/")
        if any(fnmatch.fnmatchcase(part, pattern) for part in (path, path.rpartition("/")[2])):
            return source
    archive, inside, _ = path.rpartition(".zip/")
    return source_for(f"{archive}.zip", sources) if inside else None


def database_sources(sources: Iterable[Source]) -> list[Source]:
    return [source for source in sources if "url" in source and not source.get("ignore")]


def database_name(source: Source) -> str:
    return str(source.get("name", "database"))


def _unknown(word: str, known: Sequence[str], what: str) -> tuple[str, str]:
    nearest = difflib.get_close_matches(word, known, n=1)
    return f'"{word}" is not {what}.', f'Did you mean "{nearest[0]}"?' if nearest else f"Use {', '.join(known)}."


def _mistakes(source: Source) -> Iterator[tuple[str, str]]:
    for key, value in source.items():
        if key not in KEYS:
            yield _unknown(key, list(KEYS), "a known key")
        elif not KEYS[key][0](value):
            yield f"The value of `{key}` cannot be used.", f"Write {KEYS[key][1]}."
        elif key == "columns":
            yield from (_unknown(role, COLUMN_ROLES, "a kind of column") for role in value if role not in COLUMN_ROLES)
    if ("pattern" in source) == ("url" in source):
        yield "It must describe either files or a database.", 'Give `pattern = "*.csv"`, or `url` and `query`.'
    elif "url" in source:
        if _WRITTEN_PASSWORD.search(str(source["url"])):
            cause = "The URL holds a password, which would be stored with the settings of every run."
            yield cause, "Write ${NAME} in its place, and set the environment variable NAME."
        if not {"start", "end"} <= set(re.findall(r"(?<![:\w]):(\w+)", str(source.get("query", "")))):
            yield "The query is not bound to dates.", "Write a `query` with: WHERE stamp >= :start AND stamp < :end"
