"""The rows of the table: what each measures, and its target on two cores."""

import os
import shutil
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from benchmarks.speed import postgres, readings
from benchmarks.speed.processes import cost_of
from benchmarks.speed.workbench import Workbench

# Short timings within a process are the best of so many; a command's start is the median of so many.
REPEATS, STARTS = 3, 9
PANDAPOWER_HOURS = 12
# Time may grow by this much more than the work does.
OVER_LINEAR = 1.2
SHAPES = {
    "zone": "One zone of consumers",
    "lattice": "Lattice",
    "tangle": "Mesh with heavy fill-in",
    "chain": "Chain",
}

# The figures in words, and whether they meet the target; None if there is no target, or nothing to judge by.
Measured = tuple[str, bool | None]


@dataclass(frozen=True)
class Row:
    work: str
    target: str
    measure: Callable[[Workbench], Measured]
    needs_year: bool = False


def _reconciliation(bench: Workbench, case: str, least_ratio: float | None = None) -> Measured:
    seconds = bench.probe("reconciliation", bench.case(case), 1 if case in SHAPES else REPEATS)
    ours, plain, tuned = (seconds[name] for name in ("ours", "plain", "tuned"))
    text = f"{ours:.2f} s; plain `splu` {plain:.2f} s ({plain / ours:.1f} times), tuned {tuned:.2f} s"
    return f"{text} ({tuned / ours:.1f} times)", least_ratio and min(plain, tuned) / ours >= least_ratio


def _against_pandapower(bench: Workbench) -> Measured:
    ours = bench.probe("analysis", bench.case("small"), REPEATS)
    text = f"{ours['seconds']:.2f} s for {ours['meters']:,} meters"
    if not bench.pandapower_python:
        return f"{text}; pandapower skipped: give `--pandapower-python`", None
    script = Path(__file__).with_name("bad_data.py")
    command = [bench.pandapower_python, script, str(ours["meters"]), str(PANDAPOWER_HOURS)]
    theirs = cost_of(command, bench.timeout_seconds).figures
    faulty, healthy = (theirs[name] * ours["hours"] / ours["seconds"] for name in ("faulty", "healthy"))
    return (
        f"{text}; pandapower {theirs['version']}, {theirs['measurements']} measurements: {theirs['healthy']:.2f} s for "
        f"a healthy hour ({healthy:.0f} times), {theirs['faulty']:.2f} s with one gross error ({faulty:.0f} times)"
    ), healthy >= 50


def _run(bench: Workbench, case: str, most_seconds: float | None = None, most_gb: float = float("inf")) -> Measured:
    run = bench.cold_run(case)
    return str(run), most_seconds and run.cost.seconds <= most_seconds and run.cost.peak_gb <= most_gb


def _growth(before_seconds: float, after_seconds: float, work_ratio: float) -> tuple[str, bool]:
    over = after_seconds / before_seconds / work_ratio
    text = f"{before_seconds:.1f} s, and {after_seconds:.1f} s for {work_ratio:.1f} times the work"
    return f"{over:.2f} times linear: {text}", over <= OVER_LINEAR


def _run_growth(bench: Workbench, smaller: str, larger: str) -> Measured:
    before, after = bench.cold_run(smaller), bench.cold_run(larger)
    return _growth(before.cost.seconds, after.cost.seconds, after.meter_hours / before.meter_hours)


def _analysis_growth(bench: Workbench) -> Measured:
    before, after = (bench.probe("analysis", bench.case(name), 1) for name in ("medium", "large"))
    return _growth(before["seconds"], after["seconds"], after["meters"] / before["meters"])


def _year(bench: Workbench) -> Measured:
    run = bench.cold_run("year")
    return str(run), run.cost.peak_gb <= 6


def _one_more_day(bench: Workbench) -> Measured:
    (long, long_gb), (short, _) = (_night(bench, bench.history(months)) for months in (None, 2))
    text = f"{long:.1f} s and {long_gb:.2f} GB after a year; {short:.1f} s after two months"
    return text, long <= min(30, OVER_LINEAR * short)


def _night(bench: Workbench, project: Path) -> tuple[float, float]:
    """Its seconds and gigabytes. The history is brought up to date first, unless an earlier row has done that."""
    steps = ("load", "analyse")
    for step in steps:
        bench.meter_dq(step, project)
    bench.add_last_day(project)
    costs = [bench.meter_dq(step, project) for step in steps]
    return sum(cost.seconds for cost in costs), max(cost.peak_gb for cost in costs)


def _load_table(bench: Workbench, form: str, least_rate: float) -> Measured:
    cost, _ = bench.cold_load("large", form)
    rate = readings.meter_hours(bench.case("large")) / cost.seconds
    return f"{rate / 1e6:.2f} million meter-hours a second: {cost}", rate >= least_rate


def _load_80020(bench: Workbench) -> Measured:
    cost, megabytes = bench.cold_load("medium", "80020")
    rate = megabytes / cost.seconds
    return f"{rate:.0f} MB a second: {megabytes:,.0f} MB in {cost}", rate >= 30


def _load_postgres(bench: Workbench) -> Measured:
    if not (server := os.environ.get(postgres.SERVER_VARIABLE)):
        return f"skipped: set `{postgres.SERVER_VARIABLE}`", None
    with postgres.own_schema(server) as db:
        theirs, own = (bench.cold_load("large", "parquet", each)[0].seconds for each in (db, ""))
    return f"{theirs / own:.2f} times: {theirs:.1f} s against {own:.1f} s", theirs <= 2 * own


def _help(bench: Workbench) -> Measured:
    seconds = statistics.median(bench.meter_dq("--help").seconds for _ in range(1 if bench.quick else STARTS))
    return f"{seconds:.2f} s", seconds <= 0.3


def _page(bench: Workbench, case: str) -> Measured:
    if not (find_spec("playwright") and shutil.which("chromium")):
        return "skipped: needs Playwright, and `chromium` on the path", None
    results = bench.cold_run(case).project / "results"
    megabytes = (results / "report.html").stat().st_size / 1e6
    return f"{bench.probe('page', results, 1)['seconds']:.1f} s; {megabytes:.1f} MB", None


def _shape_rows(shape: str, name: str) -> dict[str, Row]:
    return {
        f"{shape}-pass": Row(f"{name}: reconciliation pass", "", partial(_reconciliation, case=shape)),
        f"{shape}-run": Row(f"{name}: cold run", "", partial(_run, case=shape)),
    }


_NEAR_LINEAR = f"{OVER_LINEAR} times linear"

# In the order in which they run: `day` changes the warehouse that `year` makes.
ROWS = {
    "pass": Row(
        "Reconciliation pass, large case",
        "4 times faster than `splu`",
        partial(_reconciliation, case="large", least_ratio=4),
    ),
    "analysis": Row("Analysis, small case", "50 times faster than pandapower", _against_pandapower),
    "run-small": Row("Cold run, small case", "10 s", partial(_run, case="small", most_seconds=10)),
    "run-large": Row("Cold run, large case", "60 s, 3 GB", partial(_run, case="large", most_seconds=60, most_gb=3)),
    "meters-run": Row(
        "Ten times the meters: cold run", _NEAR_LINEAR, partial(_run_growth, smaller="medium", larger="large")
    ),
    "meters-analysis": Row("Ten times the meters: analysis", _NEAR_LINEAR, _analysis_growth),
    "year": Row("Cold run, a year of the large case", "6 GB", _year, needs_year=True),
    "months": Row(
        "Twelve times the months: cold run",
        _NEAR_LINEAR,
        partial(_run_growth, smaller="large", larger="year"),
        needs_year=True,
    ),
    "day": Row("Adding a day and analysing it", "30 s, not growing", _one_more_day, needs_year=True),
    "load-parquet": Row("Loading Parquet", "1 million a second", partial(_load_table, form="parquet", least_rate=1e6)),
    "load-csv": Row("Loading CSV", "0.3 million a second", partial(_load_table, form="csv", least_rate=3e5)),
    "load-80020": Row("Loading 80020", "30 MB a second", _load_80020),
    "load-postgres": Row("Loading into PostgreSQL", "twice SQLite's time", _load_postgres),
    "help": Row("`meter-dq --help`", "0.3 s", _help),
    "page-small": Row("The report's first screen, small case", "", partial(_page, case="small")),
    "page-large": Row("The report's first screen, large case", "", partial(_page, case="large")),
    **{key: row for shape, name in SHAPES.items() for key, row in _shape_rows(shape, name).items()},
}
