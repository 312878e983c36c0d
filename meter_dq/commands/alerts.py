"""`meter-dq alerts`"""

import argparse

from meter_dq.commands import ExitStatus, _options

SUMMARY = "Print the serious findings, silent sources and refusals that have not been told before; else nothing."


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_project(parser)
    serious = "a finding that sends no meter to verification is told from this size (default: 1000)"
    parser.add_argument("--serious-kwh", metavar="KWH", type=_options.amount, default=argparse.SUPPRESS, help=serious)
    silent = "by how many days a source may be later than usual (default: 2)"
    parser.add_argument("--silent-days", metavar="DAYS", type=_options.amount, default=argparse.SUPPRESS, help=silent)


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq import pipeline

    pipeline.alerts(**_options.keywords(arguments), send=lambda messages: print(*messages, sep="\n", flush=True))
    return ExitStatus.DONE
