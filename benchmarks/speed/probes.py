"""Timings taken within one process, which leave out its start and the reading of files. Prints JSON.

python -m benchmarks.speed.probes reconciliation|analysis|page FOLDER REPEATS
"""

import json
import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from benchmarks.speed import readings, superlu
from meter_dq import analysis, quality, readers
from meter_dq.arrays import Floats
from meter_dq.estimation.least_squares import Estimator, Observations
from meter_dq.network.graph import FlowGraph, Zones
from meter_dq.network.model import Network
from meter_dq.project import Project, load_project
from meter_dq.series import Series
from meter_dq.timeline import Timeline

Result = TypeVar("Result")

# The solvers agree if no estimate differs by more than this share of its reading's standard deviation.
AGREEMENT = 0.05


def time_reconciliation(folder: Path, repeats: int) -> dict[str, float]:
    project = load_project(folder)
    zones = FlowGraph(project.network).zones
    observed = _observations(project.network, zones, _series(project))

    def ours() -> tuple[Floats, Floats]:
        fit = Estimator(zones).reconcile(observed)
        return fit.estimate, fit.normalized_residual

    figures = {}
    figures["ours"], (estimate, _) = _fastest(ours, repeats)
    read = ~np.isnan(observed.energy)
    for solve in (superlu.plain, superlu.tuned):
        figures[solve.__name__], theirs = _fastest(lambda solve=solve: solve(zones.signs, observed), repeats)
        apart = (np.abs(theirs - estimate) / np.sqrt(observed.variance))[read].max()
        if not apart <= AGREEMENT:
            sys.exit(f"Our estimates and those of the {solve.__name__} splu differ by {apart:.2g} deviations.")
    return figures


def time_analysis(folder: Path, repeats: int) -> dict[str, float]:
    project = load_project(folder)
    series = _series(project)
    seconds, _ = _fastest(lambda: analysis.analyse(project.network, series, project.settings), repeats)
    return {"seconds": seconds, "meters": len(project.network.meters), "hours": len(series.timeline)}


def time_page(folder: Path, repeats: int) -> dict[str, float]:
    """Until the report's first screen shows, each time in a new browser context."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        pages = [browser.new_page() for _ in range(repeats)]

        def open_report() -> None:
            page = pages.pop()
            page.goto((folder / "report.html").as_uri())
            page.locator("section.open .steps").wait_for()
            page.close()

        return {"seconds": _fastest(open_report, repeats)[0]}


def _fastest(work: Callable[[], Result], repeats: int) -> tuple[float, Result]:
    times = []
    for _ in range(repeats):
        result = None  # so that the last run's memory is free for this one
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def _series(project: Project) -> Series:
    network, settings = project.network, project.settings
    frame = pd.concat(map(pd.read_parquet, readings.files_of(project.folder)), ignore_index=True)
    days = (stamp.tz_convert(settings.timezone).date() for stamp in frame["start"].agg(["min", "max"]))
    read = readers.from_frame(frame, timezone=settings.timezone, interval_minutes=settings.interval_minutes)
    series = quality.assemble(read, network, Timeline(*days, settings.timezone, settings.interval_minutes))
    return quality.apply_rules(series, network, settings, readings=read)


def _observations(network: Network, zones: Zones, series: Series) -> Observations:
    """Active energy, gaps included. A solver's time does not depend on the values, so the losses are rough ones."""
    inward, outward = series.energy[:2]
    throughput = np.nan_to_num(inward + outward)
    deviation = np.array([meter.error_limit_pct for meter in network.meters])[:, None] / 200 * throughput
    loss = 0.002 * (zones.borders @ throughput)
    return Observations(inward - outward, deviation**2 + 1 / 12, loss, (0.1 * loss) ** 2)


PROBES = {"reconciliation": time_reconciliation, "analysis": time_analysis, "page": time_page}

if __name__ == "__main__":
    print(json.dumps(PROBES[sys.argv[1]](Path(sys.argv[2]), int(sys.argv[3]))))
