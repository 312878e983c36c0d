"""`meter-dq close`"""

import argparse

from meter_dq.commands import ExitStatus, _messages, _options

SUMMARY = "Freeze a month's figures. Data that comes later is shown as a correction against them."


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_project(parser)
    parser.add_argument("month", metavar="MONTH", type=_options.month, help="like 2025-01")
    parser.add_argument("--reopen", action="store_true", help="undo the close; its figures stay on record")
    _options.add_signature(parser)


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq import pipeline

    options = _options.keywords(arguments)
    (pipeline.reopen_month if options.pop("reopen") else pipeline.close_month)(**options)
    _messages.say(f"{arguments.month:%Y-%m} is {'open again' if arguments.reopen else 'closed'}.")
    return ExitStatus.DONE
