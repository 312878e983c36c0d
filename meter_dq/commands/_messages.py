"""What commands say: data on standard output, and messages on standard error."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from meter_dq.problems import Problem, Severity

if TYPE_CHECKING:
    import pandas as pd

    from meter_dq.pipeline import Loaded

# More notes than this would push the refusals, which are all shown, off the screen.
MOST_NOTES = 20


def say(text: object) -> None:
    print(text, file=sys.stderr)


def print_csv(table: "pd.DataFrame", float_format: str | None = None) -> None:
    table.to_csv(sys.stdout, index=False, float_format=float_format, lineterminator="\n")


def show_problems(problems: Iterable[Problem]) -> None:
    notes: list[Problem] = []
    errors: list[Problem] = []
    for problem in problems:
        (errors if problem.severity == Severity.ERROR else notes).append(problem)
    for note in notes[:MOST_NOTES]:
        say(note)
    if len(notes) > MOST_NOTES:
        say(f"note: {len(notes) - MOST_NOTES} more notes are in the report.")
    for error in errors:
        say(error)


def show_loading(loaded: "Loaded") -> None:
    show_problems(loaded.problems)
    refused = f", {len(loaded.refused_files)} refused wholly or in part" if loaded.refused else ""
    say(f"Files: {len(loaded.files)} read, {len(loaded.unchanged)} unchanged{refused}.")


def show_report(summary: str, folder: Path) -> None:
    print(summary)
    say(f"Report: {folder / 'report.html'}")
