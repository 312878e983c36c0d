"""The demo's grid: six substations at 220, 110 and 10 kV, named in English or Russian.

A meter's number is its substation's, then a running one: 305 is the fifth meter of the third substation.
"""

from collections import Counter
from datetime import date, timedelta
from typing import Any

import numpy as np

from meter_dq.simulation.builder import GridBuilder
from meter_dq.simulation.grid import Grid, Profile

# Where the two languages differ, a text here reads "English|Russian".
NORTH, SOUTH = "North district|Северный РЭС", "South district|Южный РЭС"
SUBSTATIONS = {
    "1": ("Northgate|Северная", NORTH),
    "2": ("Riverside|Заречная", SOUTH),
    "3": ("Steelworks|Заводская", NORTH),
    "4": ("Old Town|Городская", NORTH),
    "5": ("Meadow|Луговая", SOUTH),
    "6": ("Pinewood|Сосновка", SOUTH),
}
# Substation, kV and section. Pinewood's village feeders have no meters, so its 10 kV bus has no balance.
BUSES = "1-220 1-110-1 1-110-2 2-220 2-110 3-110-1 3-110-2 3-10-1 3-10-2 4-110 4-10-1 4-10-2 5-110 5-10 6-110 6-10"
UNMETERED_BUS = "6-10"
LINES_KM = {
    "L-201|Л-201": ("1-220", "2-220", 64),
    "L-101|Л-101": ("1-110-1", "3-110-1", 14),
    "L-102|Л-102": ("1-110-2", "3-110-2", 14),
    "L-103|Л-103": ("1-110-1", "4-110", 22),
    "L-104|Л-104": ("2-110", "4-110", 31),
    "L-105|Л-105": ("2-110", "5-110", 27),
    "L-106|Л-106": ("5-110", "6-110", 38),
}
TRANSFORMERS_KVA = {
    "1-AT1|1-АТ1": ("1-220", "1-110-1", 125_000),
    "1-AT2|1-АТ2": ("1-220", "1-110-2", 125_000),
    "2-AT1|2-АТ1": ("2-220", "2-110", 125_000),
    "3-T1|3-Т1": ("3-110-1", "3-10-1", 25_000),
    "3-T2|3-Т2": ("3-110-2", "3-10-2", 25_000),
    "4-T1|4-Т1": ("4-110", "4-10-1", 16_000),
    "4-T2|4-Т2": ("4-110", "4-10-2", 16_000),
    "5-T1|5-Т1": ("5-110", "5-10", 16_000),
    "6-T1|6-Т1": ("6-110", "6-10", 10_000),
}
# The branch table has no parameters for the branches that end at these buses.
UNKNOWN_LOSSES_TO = ("4-10-2", "5-10", "6-110")
OWN_NEEDS = "Own needs|Собственные нужды"
FEEDERS_KW = (
    ("1-220", "Tie to the Eastern grid|Связь с Восточной энергосистемой", Profile.TIE, 40_000),
    ("1-110-1", "Railway traction|Тяговая подстанция", Profile.FARM, 14_000),
    ("1-110-2", "Cement works|Цементный завод", Profile.PROCESS, 21_000),
    ("1-110-2", "Airport|Аэропорт", Profile.OFFICES, 7_000),
    ("2-110", "Paper mill|Бумажный комбинат", Profile.PROCESS, 24_000),
    ("2-110", "River port|Речной порт", Profile.FACTORY, 9_000),
    ("3-110-1", "Arc furnace|Дуговая печь", Profile.FACTORY, 18_000),
    ("3-10-1", "Rolling mill|Прокатный цех", Profile.FACTORY, 7_500),
    ("3-10-1", "Oxygen plant|Кислородная станция", Profile.PROCESS, 4_200),
    ("3-10-1", "Works offices|Заводоуправление", Profile.OFFICES, 1_400),
    ("3-10-1", OWN_NEEDS, Profile.OWN_NEEDS, 90),
    ("3-10-2", "Foundry|Литейный цех", Profile.PROCESS, 6_800),
    ("3-10-2", "Machine shop|Механический цех", Profile.FACTORY, 3_900),
    ("3-10-2", "Workers' estate|Рабочий посёлок", Profile.HOMES, 3_000),
    ("3-10-2", "Spare feeder|Резервный фидер", Profile.IDLE, 0),
    ("4-10-1", "High Street|Центральная улица", Profile.HOMES, 3_600),
    ("4-10-1", "Shopping centre|Торговый центр", Profile.OFFICES, 2_900),
    ("4-10-1", "Waterworks|Водоканал", Profile.PROCESS, 1_800),
    ("4-10-1", OWN_NEEDS, Profile.OWN_NEEDS, 70),
    ("4-10-2", "Hillside estate|Нагорный микрорайон", Profile.HOMES, 4_100),
    ("4-10-2", "Hospital|Больница", Profile.OFFICES, 1_500),
    ("4-10-2", "Bakery|Хлебозавод", Profile.FARM, 1_900),
    ("4-10-2", "Street lighting|Уличное освещение", Profile.LIGHTING, 600),
    ("5-10", "Solar plant|Солнечная электростанция", Profile.SOLAR, 12_000),
    ("5-10", "Dairy farm|Молочная ферма", Profile.FARM, 2_200),
    ("5-10", "Greenhouses|Тепличный комбинат", Profile.PROCESS, 3_400),
    ("5-10", OWN_NEEDS, Profile.OWN_NEEDS, 50),
    ("6-10", "Sawmill|Лесопильный завод", Profile.FACTORY, 3_200),
)
ERROR_LIMIT_PCT = {220: 0.5, 110: 0.7, 10: 1.1}


def in_language(text: str, language: str) -> str:
    return text.split("|")[-1 if language == "ru" else 0]


class _DemoBuilder(GridBuilder):
    def __init__(self, language: str, seed: int) -> None:
        super().__init__(np.random.default_rng([seed, 0]))
        self.language = language
        self._counts = Counter[str]()

    def say(self, text: str) -> str:
        return in_language(text, self.language)

    def place(self, bus: str) -> str:
        return self.say(SUBSTATIONS[bus[0]][0])

    def fields(self, bus: str, name: str, inward: bool) -> dict[str, Any]:
        self._counts[bus[0]] += 1
        return {
            "meter_id": f"{bus[0]}{self._counts[bus[0]]:02}",
            "node": bus,
            "name": name,
            "inward": inward,
            "error_limit_pct": ERROR_LIMIT_PCT[_kv(bus)],
            "verified_on": date(2024, 12, 1) - timedelta(days=int(self.rng.integers(2500))),
        }

    def add_bus(self, bus: str) -> None:
        section = f", {self.say('section|секция')} {bus.split('-')[2]}" if bus.count("-") == 2 else ""
        name = f"{self.place(bus)} {_kv(bus)} {self.say('kV|кВ')}{section}"
        area = self.say(SUBSTATIONS[bus[0]][1])
        self.node(bus, _kv(bus), name=name, substation=self.place(bus), area=area, unmetered=bus == UNMETERED_BUS)

    def add_line(self, line: str, start: str, end: str, km: float) -> None:
        name = f"{line} {self.place(start)} – {self.place(end)}"
        self.line(line, (start, end), km, name=name, known=end not in UNKNOWN_LOSSES_TO)
        self.meter(branch=line, **self.fields(start, f"{line} {self.say('to|на ПС')} {self.place(end)}", False))
        self.meter(branch=line, **self.fields(end, f"{line} {self.say('from|от ПС')} {self.place(start)}", True))

    def add_transformer(self, transformer: str, high: str, low: str, kva: float) -> None:
        unit = transformer[2:]
        name = f"{self.place(high)} {unit}"
        self.transformer(transformer, (high, low), kva, name=name, known=low not in UNKNOWN_LOSSES_TO)
        for bus in (high, low):
            label = f"{unit}, {self.say('side|сторона')} {_kv(bus)} {self.say('kV|кВ')}"
            self.meter(branch=transformer, **self.fields(bus, label, bus == low))

    def add_backup(self, main: dict[str, Any]) -> None:
        fields = self.fields(main["node"], f"{main['name']} {self.say('(backup)|(резервный)')}", main["inward"])
        self.backup(main=main["meter_id"], **fields)


def demo_grid(language: str = "en", *, seed: int = 0) -> Grid:
    builder = _DemoBuilder(language, seed)
    for bus in BUSES.split():
        builder.add_bus(bus)
    supply = builder.fields("1-220", builder.say("Supply from the national grid|Ввод от магистральной сети"), True)
    builder.source(commercial=True, **supply)
    builder.add_backup(supply)
    for line, (start, end, km) in LINES_KM.items():
        builder.add_line(builder.say(line), start, end, km)
    for transformer, (high, low, kva) in TRANSFORMERS_KVA.items():
        builder.add_transformer(builder.say(transformer), high, low, kva)
    coupler_name = builder.say("Bus coupler 110 kV|Секционный выключатель 110 кВ")
    coupler = builder.coupler(builder.say("1-BC|1-СВ"), ("1-110-1", "1-110-2"), name=coupler_name)
    builder.meter(branch=coupler, **builder.fields("1-110-1", coupler_name, False))
    for bus, name, profile, peak_kw in FEEDERS_KW:
        fields = builder.fields(bus, builder.say(name), inward=profile is Profile.SOLAR)
        builder.feeder(profile=profile, peak_kw=peak_kw, commercial=profile is not Profile.OWN_NEEDS, **fields)
        if name.startswith("Paper mill"):
            builder.add_backup(fields)
    builder.load("villages", UNMETERED_BUS, Profile.HOMES, 1_100)
    return builder.build()


def _kv(bus: str) -> int:
    return int(bus.split("-")[1])
