"""Analyses a long period month by month as the pipeline does, with its windows and its memory, but in memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

from meter_dq import quality
from meter_dq.analysis import analyse
from meter_dq.losses.conditions import Conditions
from meter_dq.network.model import Network
from meter_dq.network.outage_log import LoggedOutage
from meter_dq.pipeline import loading, planning
from meter_dq.pipeline.opening import open_warehouse
from meter_dq.problems import InputError, Problem
from meter_dq.project import Settings, load_project
from meter_dq.results.model import Results, StreamedResults
from meter_dq.results.periods import between, join
from meter_dq.series import Series
from meter_dq.simulation import Case
from meter_dq.timeline import Timeline, day_starts
from meter_dq.warehouse import coverage
from meter_dq.warehouse.current import read_readings

# The sensitivity run asks for the same windows again and again. This many of each source are kept.
KEPT_WINDOWS = 40


@dataclass(frozen=True)
class Source:
    """A network and its readings."""

    network: Network
    settings: Settings
    days: tuple[date, ...]  # that have data, in order
    # From a window's first and last day, and the last day whose readings have arrived, to the flagged series.
    series: Callable[[date, date, date], Series]
    conditions: Conditions | None = None
    outages: tuple[LoggedOutage, ...] = ()

    def analyse(
        self, first_day: date, last_day: date, today: date = date.max, memory: tuple[bytes, ...] = ()
    ) -> Results:
        """One window, of active energy alone, since nothing here scores the reactive."""
        series = self.series(first_day, last_day, today)
        return analyse(
            self.network,
            series,
            self.settings,
            conditions=self.conditions,
            memory=memory,
            outages=self.outages,
            reactive=False,
        )

    @classmethod
    def of_case(cls, case: Case) -> "Source":
        whole = case.series
        settings = Settings(case.timeline.timezone, interval_minutes=case.timeline.interval_minutes)

        @lru_cache(KEPT_WINDOWS)
        def series(first_day: date, last_day: date, _: date) -> Series:
            span = case.timeline.span(first_day, last_day)
            timeline = replace(case.timeline, first_day=first_day, last_day=last_day)
            window = Series(timeline, whole.energy[..., span].copy(), whole.flags[:, span])
            return quality.apply_rules(window, case.network, settings)

        return cls(case.network, settings, case.timeline.days, series)

    @classmethod
    def of_folder(cls, folder: Path) -> "Source":
        """The files are loaded into a temporary warehouse, so the project and its own warehouse stay untouched."""
        project = load_project(folder)
        network = project.network
        settings = project.settings
        with TemporaryDirectory() as scratch:
            db = f"sqlite:///{scratch}/warehouse.db"
            loading.load(project, db=db)
            with open_warehouse(project, db) as warehouse, warehouse.reading() as connection:
                days = tuple(coverage.days_with_data(connection, network.meter_index))
                if not days:
                    raise InputError(Problem(str(folder), "No listed meter has readings.", "Add reading files."))
                readings = read_readings(connection, days[0], days[-1], settings.timezone)

        @lru_cache(KEPT_WINDOWS)
        def series(first_day: date, last_day: date, today: date) -> Series:
            arrived = readings
            if today < days[-1]:
                midnight = day_starts(today, today + planning.DAY, settings.timezone)[-1]
                intervals = readings.intervals[readings.intervals["end"] <= midnight]
                registers = readings.registers[readings.registers["at"] <= midnight]
                arrived = replace(readings, intervals=intervals, registers=registers)
            timeline = Timeline(first_day, last_day, settings.timezone, settings.interval_minutes)
            assembled = quality.assemble(arrived, network, timeline)
            return quality.apply_rules(assembled, network, settings, readings=arrived)

        return cls(network, settings, days, series, project.conditions, project.outages)


class MonthlyRuns:
    """A window is analysed anew only when it, or one of the windows before it, has changed."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._analysed: dict[tuple[tuple[date, date], ...], Results] = {}

    def up_to(self, today: date = date.max) -> list[Results]:
        """Each month's run, once the readings of that day have arrived."""
        source = self._source
        days = [day for day in source.days if day <= today]
        analysed = {}
        chain: tuple[tuple[date, date], ...] = ()
        runs: list[Results] = []
        for scope in planning.plan(days, source.settings.interval_minutes):
            if runs and runs[-1].timeline.last_day + planning.DAY < scope.month:
                chain = ()  # A month with no data ends the memory.
            if scope.window not in chain:
                memory = analysed[chain].memory if chain else ()
                chain += (scope.window,)
                analysed[chain] = self._analysed.get(chain) or source.analyse(*scope.window, days[-1], memory)
            runs.append(between(analysed[chain], scope.first_day, scope.last_day))
        self._analysed = analysed
        return runs


def joined(runs: list[Results]) -> StreamedResults:
    """The whole period, as a report shows it."""
    return join(runs, runs.__getitem__)
