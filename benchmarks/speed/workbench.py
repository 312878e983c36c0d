"""The cases and the runs that several rows share. Each is made once, when first asked for."""

import shutil
import sys
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from benchmarks.speed import readings
from benchmarks.speed.cases import CASES, write_case
from benchmarks.speed.processes import Cost, cost_of
from meter_dq.pipeline.planning import month_number, month_start

# The fewest with which the long history is longer than the short one.
QUICK_MONTHS = 3


@dataclass(frozen=True)
class ColdRun:
    project: Path  # with its warehouse and results
    cost: Cost
    meter_hours: int
    warehouse_mb: float

    def __str__(self) -> str:
        return f"{self.cost}; {self.meter_hours / 1e6:.2f} million meter-hours, warehouse {self.warehouse_mb:,.0f} MB"


@dataclass
class Workbench:
    scratch: Path
    timeout_seconds: float
    quick: bool = False
    pandapower_python: Path | None = None
    cases: dict[str, Path] = field(default_factory=dict)  # given ones, and those generated so far; only ever read
    _runs: dict[str, ColdRun] = field(default_factory=dict)
    _histories: dict[int | None, Path] = field(default_factory=dict)

    def case(self, name: str) -> Path:
        if name not in self.cases:
            recipe, folder = CASES[name], self._new_folder()
            if self.quick:
                recipe = replace(recipe, size=recipe.quick_size, months=min(recipe.months, QUICK_MONTHS))
            write_case(recipe, folder)
            self.cases[name] = folder
        return self.cases[name]

    def copy(self, name: str, form: str = "parquet") -> Path:
        """A project that has no warehouse yet."""
        folder = self._new_folder()
        readings.convert(self.case(name), folder, form)
        return folder

    def history(self, months: int | None = None) -> Path:
        """The year, or its last months, without the last day: `add_last_day` brings that."""
        if months not in self._histories:
            year, folder = self.case("year"), self._new_folder()
            last = readings.last_day(year)
            first = month_start(month_number(last) - months + 1) if months else None
            readings.copy_network(year, folder)
            readings.copy_days(year, folder, first, last - timedelta(days=1))
            self._histories[months] = folder
        return self._histories[months]

    def add_last_day(self, project: Path) -> None:
        last = readings.last_day(self.case("year"))
        readings.copy_days(self.case("year"), project, last, last)

    def cold_run(self, name: str) -> ColdRun:
        if name not in self._runs:
            project = self.history() if name == "year" else self.copy(name)
            cost = self.meter_dq("run", project)
            stored = sum(path.stat().st_size for path in project.glob("warehouse.sqlite*"))
            self._runs[name] = ColdRun(project, cost, readings.meter_hours(project), stored / 1e6)
        return self._runs[name]

    def cold_load(self, name: str, form: str, db: str = "") -> tuple[Cost, float]:
        """Also the megabytes of its files."""
        project = self.copy(name, form)
        try:
            megabytes = sum(path.stat().st_size for path in readings.files_of(project)) / 1e6
            return self.meter_dq("load", project, db=db), megabytes
        finally:
            shutil.rmtree(project)

    def meter_dq(self, *words: str | Path, db: str = "") -> Cost:
        return cost_of([sys.executable, "-m", "meter_dq", *words], self.timeout_seconds, db)

    def probe(self, name: str, folder: Path, repeats: int) -> dict[str, Any]:
        words = [name, folder, str(1 if self.quick else repeats)]
        return cost_of([sys.executable, "-m", "benchmarks.speed.probes", *words], self.timeout_seconds).figures

    def _new_folder(self) -> Path:
        return Path(mkdtemp(dir=self.scratch)) / "project"
