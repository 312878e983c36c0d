"""`meter-dq findings`"""

import argparse

from meter_dq.commands import ExitStatus, _messages, _options

SUMMARY = "Print the stored findings with their ids and status, as CSV."


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_project(parser)
    _options.add_period(parser, "that has results")


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq import pipeline
    from meter_dq.reporting.tables import plain_table

    table = pipeline.findings(**_options.keywords(arguments))
    table["ongoing"] = table["ongoing"].map({True: "yes", False: "no"})
    _messages.print_csv(plain_table(table), "%.3f")
    return ExitStatus.DONE
