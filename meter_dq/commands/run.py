"""`meter-dq run`"""

import argparse

from meter_dq.commands import ExitStatus, _messages, _options

SUMMARY = "Load new readings, analyse them and write the report."


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_project(parser)
    _options.add_period(parser)
    _options.add_report(parser)
    _options.add_analysis(parser)
    _options.add_loading(parser)


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq import pipeline

    outcome = pipeline.run(**_options.keywords(arguments), when_loaded=_messages.show_loading)
    _messages.show_report(outcome.summary, outcome.folder)
    return ExitStatus.SOME_REFUSED if outcome.refused else ExitStatus.DONE
