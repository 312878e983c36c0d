"""`meter-dq load`"""

import argparse

from meter_dq.commands import ExitStatus, _messages, _options

SUMMARY = "Load new and changed reading files, and head-end databases, into the warehouse."


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_project(parser)
    _options.add_period(parser, "that head-end databases are due; files are always loaded whole")
    _options.add_loading(parser)


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq import pipeline

    loaded = pipeline.load(**_options.keywords(arguments))
    _messages.show_loading(loaded)
    return ExitStatus.SOME_REFUSED if loaded.refused else ExitStatus.DONE
