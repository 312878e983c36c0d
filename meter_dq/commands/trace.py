"""`meter-dq trace`"""

import argparse

from meter_dq.commands import ExitStatus, _messages, _options

SUMMARY = "Print every stored version of a meter's readings on a day, with the file it came from, as CSV."


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_project(parser)
    parser.add_argument("meter", metavar="METER", help="its identifier, listed or not")
    parser.add_argument("day", metavar="DATE", type=_options.day)


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq import pipeline

    table = pipeline.trace(**_options.keywords(arguments))
    stamps = {name: [at.isoformat(timespec="seconds") for at in table[name]] for name in ("start", "end", "loaded_at")}
    current = table["current"].map({True: "yes", False: "no"})
    _messages.print_csv(table.assign(**stamps, current=current))
    return ExitStatus.DONE
