"""What `confirm`, `dismiss` and `reopen` share."""

import argparse

from meter_dq.commands import ExitStatus, _messages, _options


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_project(parser)
    parser.add_argument("finding", metavar="ID", help="as in the report or in `meter-dq findings`, like 4821-3904-1770")
    _options.add_signature(parser)
    _options.add_period(parser, "with results; needed only to choose among its occurrences")


def decide(arguments: argparse.Namespace, status: str) -> ExitStatus:
    from meter_dq import pipeline

    made = pipeline.decide(**_options.keywords(arguments), status=status)
    what = f"{made.kind} at {made.meter or ', '.join(made.nodes or made.candidates)} from {made.start:%Y-%m-%d %H:%M}"
    _messages.say(f"{made.finding_id} ({what}) is now {made.status}, by {made.by}. The next run takes that in.")
    return ExitStatus.DONE
