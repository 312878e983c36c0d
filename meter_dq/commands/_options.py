"""The options that the warehouse's commands share."""

import argparse
import os
from datetime import date, datetime
from pathlib import Path
from typing import Any

DB_VARIABLE = "METER_DQ_DB"
DAY_FORMATS = ("%Y-%m-%d", "%d.%m.%Y")
# Wider than any readings, and far enough from the calendar's ends to count days and months from.
YEARS = range(1900, 2200)


def day(text: str) -> date:
    for day_format in DAY_FORMATS:
        try:
            parsed = datetime.strptime(text.strip(), day_format).date()
        except ValueError:
            continue
        if parsed.year in YEARS:
            return parsed
    raise argparse.ArgumentTypeError(f"{text!r} is not a date; write it like 2025-01-31 or 31.01.2025")


def add_project(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("project", metavar="PROJECT", type=Path, help="the project's folder")
    where = f"the warehouse (default: ${DB_VARIABLE}, else warehouse.sqlite in the project)"
    parser.add_argument("--db", metavar="URL", default=os.environ.get(DB_VARIABLE), help=where)


def add_period(parser: argparse.ArgumentParser, default: str = "that has data") -> None:
    parser.add_argument(
        "--from", dest="first_day", metavar="DATE", type=day, help=f"first day (default: the first {default})"
    )
    parser.add_argument(
        "--to", dest="last_day", metavar="DATE", type=day, help=f"last day, inclusive (default: the last {default})"
    )


def add_loading(parser: argparse.ArgumentParser) -> None:
    docs = "check every file again, and write Great Expectations' pages on them to PROJECT/data_docs"
    parser.add_argument("--data-docs", action="store_true", help=docs)


def add_analysis(parser: argparse.ArgumentParser) -> None:
    # The pipeline checks the name: importing the list of methods would bring pandas into `meter-dq --help`.
    how = "how errors are located, such as diagnosis, trust or residual (default: the project's)"
    parser.add_argument("--method", metavar="NAME", help=how)
    parser.add_argument("--force", action="store_true", help="analyse again even what is up to date")


def add_language(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lang", dest="language", choices=("en", "ru"), help="language (default: the project's)")


def add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", type=Path, help="where the report goes (default: PROJECT/results)")
    add_language(parser)


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options are named as the pipeline's parameters are."""
    return {name: value for name, value in vars(arguments).items() if name != "execute"}
