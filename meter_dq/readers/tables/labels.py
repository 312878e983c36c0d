"""What a column's heading says, in English or Russian."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from meter_dq.readers.obis import parse_obis
from meter_dq.readers.units import UNIT, Unit, parse_unit

_WHEN = (
    r"(?:date|time|date ?time|date and time|timestamp|interval|period|дата|время|дата и? ?время|интервала|периода|часа)"
)
_POINT = r"(?:счетчика|точки(?: учета| измерени[яй])?|прибора(?: учета)?|пу|ту|ти)"
# Matched whole against a heading in lower case. Where two columns have one role, the earlier pattern wins.
_ROLES = [
    (role, re.compile(pattern))
    for role, pattern in (
        ("meter", r"meter"),
        ("meter", rf"(?:meter|(?:metering |measuring )?point) ?(?:id|code)|nmi|mpan|(?:код|идентификатор|id) {_POINT}"),
        ("meter", rf"счетчик|прибор учета|пу|meter (?:no|number|#)|(?:номер|№|n) ?{_POINT}"),
        ("meter", r"(?:metering |measuring )?point|точка(?: учета| измерени[яй]| поставки)?|ту"),
        ("meter", rf"(?:meter )?serial(?: number| no)?|(?:серийный|заводской) (?:номер|№)(?: {_POINT})?"),
        ("name", rf"(?:meter |point )?name|feeder|(?:наименование|название)(?: {_POINT}| присоединения)?"),
        ("name", r"присоединение|фидер|объект"),
        ("start", rf"(?:{_WHEN} )?(?:start|begin|from|начал[оа]|с|от)(?: {_WHEN})?"),
        ("end", rf"(?:{_WHEN} )?(?:end|ending|to|until|кон(?:ец|ца)|окончани[ея]|по|до)(?: {_WHEN})?"),
        ("minutes", r"(?:(?:interval|period|duration|length|период|интервал|длительность) )+(?:min|minutes|мин|минут)"),
        ("minutes", r"minutes|interval length"),
        ("timestamp", r"time ?stamp|stamp|ts|dt|date (?:and )?time|datetime|read at|at|дата и? ?время|метка времени"),
        (
            "date",
            r"(?:read(?:ing)? )?date|day|month|дата(?: снятия)?(?: показаний)?|день|сутки|число(?: месяца)?|месяц",
        ),
        ("date", r"(?:date|day|дата|день|число) (?:hours?|часы?)"),  # the corner of a matrix
        (
            "hour",
            r"hours?|hr|hour (?:no|number|ending)|he|(?:номер |№ ?)?час[аы]?(?: суток)?|часы? (?:дата|день|число)",
        ),
        (
            "time",
            r"(?:local )?time|time of day|interval|period|время|(?:расчетный )?период|интервал(?: времени)?|получас",
        ),
        (
            "channel",
            r"channel(?: id| code| name)?|direction|obis|parameter|канал|направление|параметр|(?:вид|тип) энергии",
        ),
        ("unit", r"units?|uom|ед ?изм|единиц[аы](?: измерения)?"),
        ("quality", r"quality|status|flag|статус|качество|признак|достоверность"),
        ("ratio", r"multiplier|(?:ct |vt )?ratio|ктт|ктн|ктр?|(?:расчетный )?коэф(?:ф|фициент)?(?: трансформации)?"),
        ("aside", r"№|n|no|#|№ ?п ?п|index|unnamed \d+|notes?|comments?|примечание|комментарий|utc мс|день недели"),
    )
]
TIME_ROLES = ("start", "end", "timestamp", "date", "hour", "time")
_ZONE = re.compile(r"(?<=.)\b(?:(?P<moscow>мск|msk)|(?:utc|gmt) ?(?P<offset>[+-]\d\d?(?::\d\d)?)?|local)(?![\w+-])")

_EDGE = r"[\s_,;:/()\[\]]"
_FLAGS = re.IGNORECASE
# The words that may end a value column's heading, by what they tell.
_WORDS = [
    (kind, re.compile(rf"(?:^|(?<={_EDGE}))(?:{pattern}){_EDGE}*$", _FLAGS))
    for kind, pattern in (
        ("unit", UNIT),
        ("symbol", r"[ew]?[apqrар] ?[-+−–]|[-+][apqrар]"),
        ("code", r"(?-i:[АР][ПО])"),
        ("obis", r"(?:1-\d+:)?[1-4]\.\d\d?\.0(?:[*.]255)?"),
        ("active", r"active|act\.?|акт(?:\.|ивн\w*\.?)?"),
        ("reactive", r"reactive|react\.?|реакт(?:\.|ивн\w*\.?)?"),
        ("in", r"in|import(?:ed)?|consumption|при[её]м|принято|потребление|приход|прям(?:ая|ое)"),
        ("out", r"out|export(?:ed)?|generation|отдача|отдано|выдача|генерация|обратн(?:ая|ое)"),
        ("start", r"(?:на )?начал\w+(?: периода| месяца| суток)?|начальн\w+|предыдущ\w+|previous|opening"),
        ("end", r"(?:на )?конец(?: периода| месяца| суток)?|конечн\w+|текущ\w+|closing"),
        ("register", r"registers?|cumulative|counter|показани[ея](?: сч[её]тчика)?|нарастающим итогом"),
        ("power", r"power|demand|load|мощност[ьи]|нагрузка"),
        ("energy", r"energy|value|val|readings?|usage|quantity|(?:электро)?энерги[яи]|э/э|значение|расход|объ[её]м"),
        ("filler", r"mean|average|средняя"),
    )
]
# The end of a name such as "Solar 5 MW", which tells the plant's size and not the column's unit.
_RATING = re.compile(r"\d [kкmм](?:w|вт)\)?$", _FLAGS)
_MAX_HEADING = 200


@dataclass(frozen=True)
class Quantity:
    """What a heading tells of the values under it; None for what it does not."""

    reactive: bool | None = None
    outgoing: bool | None = None
    unit: Unit | None = None
    power: bool | None = None  # by a word or symbol; a unit overrides it
    register: bool = False
    edge: str = ""  # "start" or "end": a register as it stood at that edge of the row's period
    named: bool = False  # it has some word for a quantity
    rest: str = ""  # the text before those words, perhaps a meter

    @property
    def channel(self) -> int | None:
        """None if the direction is not told."""
        return None if self.outgoing is None else 2 * self.is_reactive + self.outgoing

    @property
    def is_reactive(self) -> bool:
        return self.reactive if self.reactive is not None else bool(self.unit and self.unit.reactive)

    def over(self, other: "Quantity") -> "Quantity":
        """This, with its blanks filled from `other`."""
        told: dict[str, Any] = {name: value for name, value in vars(self).items() if value is not None and value != ""}
        told.update(register=self.register or other.register, named=self.named or other.named)
        return replace(other, **told)


def _spaced(heading: str) -> str:
    return re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", heading).replace("_", " ")


@lru_cache(maxsize=4096)
def role_of(heading: str) -> tuple[str, int]:
    """The role of a column that holds no values (else blank), and its rank among that role's spellings."""
    text = _ZONE.sub("", _spaced(heading[:_MAX_HEADING]).casefold().replace("ё", "е"))
    text = " ".join(re.sub(r"[.,:;/\\()\[\]*&-]", " ", text).split())
    return next(((role, rank) for rank, (role, pattern) in enumerate(_ROLES) if pattern.fullmatch(text)), ("", 0))


def zone_of(heading: str) -> str | None:
    """The zone in a heading such as "Время (МСК)" or "start_utc"."""
    found = _ZONE.search(_spaced(heading).casefold())
    if found is None or found[0] == "local":
        return None
    return "Europe/Moscow" if found["moscow"] else found["offset"] or "UTC"


@lru_cache(maxsize=4096)
def quantity_of(heading: str) -> Quantity:
    """Words are taken off the heading's end, so that a meter's name before them stays whole."""
    if len(heading) > _MAX_HEADING:
        return Quantity(rest=heading)
    whole = _peel(_spaced(heading))
    return whole if not whole.rest else _peel(heading)


def _peel(heading: str) -> Quantity:
    told = kept = Quantity(rest=heading)
    text = heading
    while found := next(((kind, word) for kind, pattern in _WORDS if (word := pattern.search(text))), None):
        kind, word = found
        text = re.sub(rf"{_EDGE}+$|\s[-–—]\s*$", "", text[: word.start()])
        if kind == "unit" and _RATING.search(heading[: word.end()]):
            break
        before, told = (
            told,
            replace(told.over(_meaning(kind, re.sub(rf"{_EDGE}+$", "", word[0]).casefold())), rest=text),
        )
        # After a name, only the first unit and the first channel are not part of it: "Solar power", "Line A- A+".
        is_new = (told.unit, told.outgoing, told.reactive) != (before.unit, before.outgoing, before.reactive)
        if is_new or kind == "register":
            kept = told
    return kept if told.rest else told


def _meaning(kind: str, word: str) -> Quantity:
    if kind == "unit":
        return Quantity(unit=parse_unit(word), named=True)
    if kind == "symbol":
        letter = word.strip("+-−– ")[-1]
        # A Cyrillic Р is reactive beside А, but active where it was typed for a Latin P: see `layout`.
        reactive = None if letter == "р" else letter in "qr"
        power = True if word.strip("+-−– ") in "pq" else None
        return Quantity(reactive, "+" not in word, power=power, named=True)
    if kind == "code":
        return Quantity(word[0] == "р", word[1] == "о", named=True)
    if kind == "obis" and (obis := parse_obis(word)):
        return Quantity(obis.channel >= 2, obis.channel % 2 == 1, power=obis.power, register=obis.register, named=True)
    return _MEANINGS.get(kind, Quantity())


_MEANINGS = {
    "active": Quantity(reactive=False, named=True),
    "reactive": Quantity(reactive=True, named=True),
    "in": Quantity(outgoing=False, named=True),
    "out": Quantity(outgoing=True, named=True),
    "start": Quantity(edge="start"),
    "end": Quantity(edge="end"),
    "register": Quantity(register=True, named=True),
    "power": Quantity(power=True, named=True),
    "energy": Quantity(named=True),
}
