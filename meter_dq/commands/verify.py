"""`meter-dq verify`"""

import argparse
import re

from meter_dq.commands import ExitStatus, _messages, _options
from meter_dq.problems import InputError, Problem

SUMMARY = "Record the error that a verification measured, which anchors the meter's bias; or list those recorded."


def configure(parser: argparse.ArgumentParser) -> None:
    # So that -1,2 and -1.2% are values, as -1.2 is, and not unknown options.
    parser._negative_number_matcher = re.compile(r"-[0-9.,]+%?$")
    _options.add_project(parser)
    parser.add_argument("meter", metavar="METER", nargs="?", help="without one, print the results recorded, as CSV")
    result = parser.add_mutually_exclusive_group()
    error = "reading minus truth, in percent: negative when the meter under-reads"
    result.add_argument("--error", dest="error_pct", metavar="PCT", type=_options.number, help=error)
    result.add_argument("--cancel", action="store_true", help="take back the result of that day")
    parser.add_argument("--on", metavar="DATE", type=_options.day, help="the day of the verification (default: today)")
    parser.add_argument(
        "--uncertainty",
        dest="uncertainty_pct",
        metavar="PCT",
        type=_options.number,
        default=argparse.SUPPRESS,
        help="of the error, at 95%% (default: 0.2)",
    )
    _options.add_signature(parser)


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq import pipeline
    from meter_dq.reporting.tables import plain_table

    options = _options.keywords(arguments)
    has_result = options.pop("cancel") or arguments.error_pct is not None
    if has_result != (arguments.meter is not None):
        raise InputError(Problem("", "A result needs a meter and its error.", "Write it like: F1 --error -1.2"))
    if has_result:
        on = pipeline.record_verification(**options)
        done = "Cancelled" if arguments.cancel else f"Recorded {arguments.error_pct:+g}%"
        _messages.say(f"{done} for {arguments.meter} on {on}. The next run takes that in.")
    else:
        table = pipeline.verifications(arguments.project, db=arguments.db)
        _messages.print_csv(plain_table(table))
    return ExitStatus.DONE
