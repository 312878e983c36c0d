"""`meter-dq analyse`"""

import argparse

from meter_dq.commands import ExitStatus, _messages, _options

SUMMARY = "Analyse the months whose readings, network or settings have changed."


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_project(parser)
    _options.add_period(parser)
    _options.add_analysis(parser)


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq import pipeline

    analysed = pipeline.analyse(**_options.keywords(arguments))
    for label, months in (
        ("Analysed", analysed.months),
        ("Up to date", analysed.up_to_date),
        ("Closed", analysed.closed),
    ):
        if months:
            _messages.say(f"{label}: {', '.join(f'{month:%Y-%m}' for month in months)}.")
    return ExitStatus.DONE
