"""Measures speed and memory on simulated grids, and prints each row of a Markdown table as it is done.

To write a case and measure nothing: python -m benchmarks.speed write --help
"""

import argparse
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.speed import readings
from benchmarks.speed.cases import CASES
from benchmarks.speed.processes import MeasurementError
from benchmarks.speed.rows import ROWS
from benchmarks.speed.workbench import Workbench

HEADING = ("row", "work", "measured", "target", "met")


def main(words: list[str]) -> int:
    """1 if some row could not be measured. A missed target is a figure like any other."""
    if sys.platform != "linux":
        sys.exit("The speed benchmarks read memory from /proc, so they need Linux.")
    options = _parser().parse_args(words)
    asked = {name for names in options.rows for name in names} or ROWS
    rows = {name: row for name, row in ROWS.items() if name in asked and not (row.needs_year and options.no_year)}
    given = {name: folder for name in CASES if (folder := getattr(options, name))}
    status = 0
    with TemporaryDirectory(prefix="meter-dq-bench-") as scratch:
        bench = Workbench(Path(scratch), options.timeout, options.quick, options.pandapower_python, given)
        _print(*HEADING)
        _print(*["---"] * len(HEADING))
        for name, row in rows.items():
            try:
                text, met = row.measure(bench)
            except MeasurementError as error:
                text, met, status = f"failed: {error}", False, 1
            _print(f"`{name}`", row.work, text, row.target, "" if met is None else "yes" if met else "**no**")
    return status


def _print(*cells: str) -> None:
    print("|", " | ".join(cell.replace("|", r"\|") for cell in cells), "|", flush=True)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    add = parser.add_argument
    add("rows", nargs="*", type=_rows, metavar="ROW", help=f"a name or its first word; default all: {', '.join(ROWS)}")
    add("--no-year", action="store_true", help="leave out the slow rows that need a year of readings")
    add("--quick", action="store_true", help="tiny cases, only to see that everything runs")
    add("--pandapower-python", type=_interpreter, metavar="PATH", help="of an environment that has pandapower")
    add("--timeout", type=float, default=3600, metavar="SECONDS", help="for any one process; default %(default)s")
    for name in CASES:
        add(f"--{name}", type=_project, metavar="DIR", help=f"a project to use as the {name} case; it is only read")
    return parser


def _rows(word: str) -> list[str]:
    if names := [name for name in ROWS if word in (name, name.partition("-")[0])]:
        return names
    raise argparse.ArgumentTypeError(f"there is no row {word!r}. Choose from: {', '.join(ROWS)}.")


def _interpreter(word: str) -> Path:
    if found := shutil.which(word):
        return Path(found).absolute()  # resolving its link would leave the virtual environment
    raise argparse.ArgumentTypeError(f"{word} is not a program.")


def _project(word: str) -> Path:
    folder = Path(word).resolve()
    if (folder / "project.toml").is_file() and readings.is_plain_parquet(folder):
        return folder
    raise argparse.ArgumentTypeError(
        f"{word} must be a project whose readings are all Parquet, with `meter` and a `start` that has a time zone."
    )
