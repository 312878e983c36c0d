"""Times the report of a simulated month, and its opening in Chromium.

python benchmarks/report_speed.py [SUBSTATIONS]    # about 13 meters each
"""

import shutil
import sys
import time
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from meter_dq.analysis import analyse
from meter_dq.project.settings import Settings
from meter_dq.reporting import ReportInput, write_report
from meter_dq.results.model import Kind, Results
from meter_dq.simulation import Fault, measure, meshed_grid, plant, simulate
from meter_dq.timeline import Timeline

MONTH = Timeline(date(2025, 5, 1), date(2025, 5, 31), "UTC")
KINDS = (Kind.GAP, Kind.DROPOUT, Kind.PHASE_LOSS, Kind.STUCK, Kind.REVERSED)
METERS_PER_FAULT = 29


def analysed_month(substations: int) -> Results:
    case = measure(simulate(meshed_grid(substations), MONTH))
    for number, meter in enumerate(case.network.meters[::METERS_PER_FAULT]):
        start = 37 * number % 600
        plant(case, Fault(KINDS[number % len(KINDS)], meter.id, start, start + 72))
    return analyse(case.network, case.series, Settings("UTC", price_per_kwh=0.1, currency="EUR"))


def seconds_to_open(report: Path) -> float:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        start = time.perf_counter()
        page.goto(report.as_uri())
        page.locator("section.open .steps").wait_for()
        return time.perf_counter() - start


if __name__ == "__main__":
    results = analysed_month(int(sys.argv[1]) if len(sys.argv) > 1 else 43)
    with TemporaryDirectory() as scratch:
        start = time.process_time()
        write_report(ReportInput(results), Path(scratch))
        print(
            f"{len(results.network.meters):,} meters: every file written in {time.process_time() - start:.1f} s of CPU"
        )
        for name in ("report.html", "report.xlsx"):
            print(f"{name}: {Path(scratch, name).stat().st_size / 1e6:.1f} MB")
        print(f"opens in {seconds_to_open(Path(scratch, 'report.html')):.1f} s")
