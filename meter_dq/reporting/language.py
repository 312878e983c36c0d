"""The report's words, and each language's forms of numbers and dates.

The words are in `words/*.toml`, where each entry lists its languages in the order of `LANGUAGES`. A field in an entry
may name a form, as in `{energy:kwh}`, or a noun to be counted, as in `{count:#meter}`.
"""

import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache, cached_property
from importlib.resources import files
from math import isfinite
from string import Formatter
from typing import Any

from babel import Locale
from babel.dates import format_date

from meter_dq.languages import LANGUAGES
from meter_dq.problems import InputError, Problem

LOCALES = {"en": "en_GB", "ru": "ru"}
# Plural forms are listed in this order; a language with fewer uses its last for the rest.
PLURAL_FORMS = ("one", "few", "many", "other")
# Spreadsheets round a half away from zero and Python to even; this nudge makes the page agree with the workbook.
HALF_UP = 1 + 1e-15
MINUS, NO_FIGURE, NO_BREAK = "−", "—", "\N{NO-BREAK SPACE}"


@cache
def catalogue() -> dict[str, list[str]]:
    entries: dict[str, list[str]] = {}
    for path in (files(__package__) / "words").iterdir():
        entries.update(_flattened(tomllib.loads(path.read_text(encoding="utf-8"))))
    return entries


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, list[str]]]:
    for key, value in table.items():
        yield from _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


@dataclass(frozen=True)
class Words(Formatter):
    language: str
    currency: str = ""
    decimals: int = 0  # of energy
    reactive: bool = False

    def __post_init__(self) -> None:
        if self.language not in LANGUAGES:
            cause = f"There is no report in the language {self.language!r}."
            raise InputError(Problem("", cause, f"Choose one of: {', '.join(LANGUAGES)}."))

    def __call__(self, key: str, /, **fields: object) -> str:
        text = catalogue()[key][LANGUAGES.index(self.language)]
        return self.vformat(text, (), fields) if "{" in text else text

    def optional(self, key: str, /, **fields: object) -> str:
        return self(key, **fields) if key in catalogue() else ""

    @cached_property
    def locale(self) -> Locale:
        return Locale.parse(LOCALES[self.language])

    @cached_property
    def separators(self) -> str:
        """The decimal mark, then the mark between thousands."""
        symbols = self.locale.number_symbols["latn"]
        return str(symbols["decimal"] + symbols["group"])

    @property
    def unit(self) -> str:
        return self("unit.kvarh" if self.reactive else "unit.kwh")

    @property
    def money_decimals(self) -> int:
        return min(self.decimals, 2)

    def number(self, value: float, decimals: int = 0, *, signed: bool = False) -> str:
        if not isfinite(value):
            return NO_FIGURE
        value *= HALF_UP
        plus = "+" if signed and round(value, decimals) > 0 else ""
        return plus + self._localised(f"{value:z_.{decimals}f}")

    def _localised(self, digits: str) -> str:
        decimal, group = self.separators[0], self.separators[1:]
        return digits.replace(".", decimal).replace("_", group).replace("-", MINUS)

    def day(self, day: date, *, year: bool = True) -> str:
        pattern = self("format.day" if year else "format.day_of_year")
        return _day_text(date(day.year, day.month, day.day), pattern, self.language)

    def stamp(self, moment: datetime) -> str:
        return f"{self.day(moment)} {moment:%H:%M}"

    def period(self, first_day: date, last_day: date) -> str:
        return " – ".join(map(self.day, dict.fromkeys((first_day, last_day))))

    def listing(self, items: Sequence[str], most: int = 3, label: Callable[[str], str] = str) -> str:
        """The first few of what may be thousands."""
        if len(items) <= most + 1:
            return ", ".join(map(label, items))
        return self("common.and_more", names=", ".join(map(label, items[:most])), count=len(items) - most)

    def cut(self, shown: int, count: int) -> str:
        """Says that a list is cut short, if it is."""
        return self("common.cut", shown=shown, count=count) if shown < count else ""

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith("#"):
            forms = self(f"noun.{format_spec[1:]}").split("|")
            form = min(PLURAL_FORMS.index(self.locale.plural_form(value)), len(forms) - 1)
            return f"{self.number(value)}{NO_BREAK}{forms[form]}"
        match format_spec:
            case "kwh":
                return f"{self.number(value, self.decimals)}{NO_BREAK}{self.unit}"
            case "money":
                return f"{self.number(value, self.money_decimals)}{NO_BREAK}{self.currency}"
            case "pct0" | "pct1" | "pct2" | "+pct1" | "+pct2":
                digits = self.number(value, int(format_spec[-1]), signed=format_spec[0] == "+")
                return digits if digits == NO_FIGURE else self("common.percent", digits=digits)
            case "day" | "stamp":
                return self.day(value) if format_spec == "day" else self.stamp(value)
            case "g":
                return self._localised(f"{value:_.10g}")
        return self.number(value) if isinstance(value, int) else str(value)


@cache
def _day_text(day: date, pattern: str, language: str) -> str:
    return format_date(day, pattern, LOCALES[language])
