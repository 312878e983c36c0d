"""`meter-dq report`"""

import argparse

from meter_dq.commands import ExitStatus, _messages, _options

SUMMARY = "Write the report for any period from stored results."


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_project(parser)
    _options.add_period(parser, "that has results")
    _options.add_report(parser)
    page = "give this meter a page even if nothing is wrong with it; may be repeated"
    parser.add_argument("--meter", dest="meters", metavar="ID", action="append", default=[], help=page)


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq import pipeline

    reported = pipeline.report(**_options.keywords(arguments))
    _messages.show_problems(reported.problems)
    _messages.show_report(reported.summary, reported.folder)
    return ExitStatus.DONE
