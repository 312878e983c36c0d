"""The demo: a month of simulated readings on the demo's grid, with a few faults planted."""

from datetime import date

from meter_dq.project.settings import Settings
from meter_dq.results.model import Kind
from meter_dq.simulation.case import Case, measure
from meter_dq.simulation.demo_grid import demo_grid, in_language
from meter_dq.simulation.faults import Fault, plant
from meter_dq.simulation.grid import Load, Profile
from meter_dq.simulation.truth import simulate
from meter_dq.timeline import Timeline

FIRST_DAY, LAST_DAY = date(2025, 5, 1), date(2025, 5, 31)
HIDDEN_LOAD = Load("hidden", "5-10", Profile.FACTORY, 420, first_day=date(2025, 5, 12))


def _at(day: int, hour: int = 0) -> int:
    return 24 * (day - 1) + hour


FAULTS = (
    Fault(Kind.PHASE_LOSS, "308", _at(19, 14)),  # the rolling mill, and still so at the month's end
    Fault(Kind.RATIO, "402", _at(6, 10), _at(9, 16), size=0.5),  # one end of a line
    Fault(Kind.CLOCK_SHIFT, "208", _at(22), _at(28), size=2),  # the river port
    Fault(Kind.DROPOUT, "411", _at(14, 7), _at(15, 19)),  # a housing estate
    Fault(Kind.GAP, "206", _at(3, 22), _at(4, 11)),  # the paper mill, which has a backup meter
    Fault(Kind.BIAS, "114", size=-2.8),  # the cement works
)


def demo_settings(language: str = "en") -> Settings:
    return Settings(
        name=in_language("Demo grid (simulated)|Учебная сеть (смоделированные данные)", language),
        timezone=in_language("Europe/Berlin|Europe/Moscow", language),
        price_per_kwh=4.5 if language == "ru" else 0.11,
        currency=in_language("EUR|руб.", language),
        language=language,
    )


def demo_case(language: str = "en", *, seed: int = 0) -> Case:
    """The readings are the same in both languages; names, time zone and price differ."""
    timeline = Timeline(FIRST_DAY, LAST_DAY, demo_settings(language).timezone)
    case = measure(simulate(demo_grid(language, seed=seed).with_load(HIDDEN_LOAD), timeline, seed=seed), seed=seed)
    for fault in FAULTS:
        plant(case, fault)
    return case
