"""The options that commands share."""

import argparse
import math
import os
import re
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any

from meter_dq.languages import LANGUAGES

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


def month(text: str) -> date:
    for first_day in (f"{text.strip()}-01", f"01.{text.strip()}"):
        with suppress(argparse.ArgumentTypeError):
            return day(first_day)
    raise argparse.ArgumentTypeError(f"{text!r} is not a month; write it like 2025-01 or 01.2025")


def number(text: str) -> float:
    """With a decimal point or comma, and perhaps a percent sign."""
    with suppress(ValueError):
        if math.isfinite(value := float(text.replace(",", ".").replace("−", "-").removesuffix("%"))):
            return value
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def amount(text: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text.strip()):
        readings = f"{text.replace(',', '')} or {text.replace(',', '.')}"
        raise argparse.ArgumentTypeError(f"{text!r} can be read in two ways; write {readings}")
    if (value := number(text)) < 0:
        raise argparse.ArgumentTypeError(f"{text!r} is below zero")
    return value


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
    settle = "leave files that were changed in the last SECONDS for the next load (default: 0)"
    parser.add_argument("--settle", dest="settle_seconds", metavar="SECONDS", type=amount, default=0, help=settle)
    adopt = "take over the warehouse after the project was both moved and renamed"
    parser.add_argument("--adopt", action="store_true", help=adopt)


def add_analysis(parser: argparse.ArgumentParser) -> None:
    # The pipeline checks the name: importing the list of methods would bring pandas into `meter-dq --help`.
    how = "how errors are located, such as diagnosis, trust or residual (default: the project's)"
    parser.add_argument("--method", metavar="NAME", help=how)
    parser.add_argument("--force", action="store_true", help="analyse again even what is up to date")


def add_language(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    shown = default or "the project's"
    parser.add_argument(
        "--lang", dest="language", choices=LANGUAGES, default=default, help=f"of the reports (default: {shown})"
    )


def add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", type=Path, help="where the report goes (default: PROJECT/results)")
    parser.add_argument("--latest", action="store_true", help="report on the last month that has results only")
    add_language(parser)


def add_signature(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--by", metavar="NAME", default="", help="who decides (default: your login)")
    parser.add_argument("--note", metavar="TEXT", default="", help="why")


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options are named as the pipeline's parameters are."""
    return {name: value for name, value in vars(arguments).items() if name != "execute"}
