"""`meter-dq export`"""

import argparse
from pathlib import Path

from meter_dq.commands import ExitStatus, _messages, _options

SUMMARY = "Write the validated readings, substitutes marked, as CSV, XLSX or 80020."


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_project(parser)
    _options.add_period(parser, "that has results")
    kinds = "default: xlsx when --out ends in .xlsx, else csv"
    parser.add_argument("--format", dest="file_format", choices=("csv", "xlsx", "80020"), help=kinds)
    parser.add_argument("--out", metavar="PATH", type=Path, help="a file, or a folder (default: PROJECT/export)")
    parser.add_argument("--inn", metavar="DIGITS", default="", help="the sender's taxpayer number, for 80020")
    _options.add_language(parser)


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq import pipeline

    exported = pipeline.export(**_options.keywords(arguments))
    _messages.show_problems(exported.problems)
    for path in exported.files:
        print(path)
    return ExitStatus.DONE
