"""`meter-dq withdraw`"""

import argparse

from meter_dq.commands import ExitStatus, _messages, _options

SUMMARY = "Take back all readings that came from a file. They stay on record, and no longer count."


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_project(parser)
    parser.add_argument("file", metavar="FILE", help="its name within the readings folder, or SOURCE/2025-01")
    reload = "then load the file anew as it is now: after correcting it, or to undo a withdrawal"
    parser.add_argument("--reload", action="store_true", help=reload)
    _options.add_signature(parser)


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq import pipeline

    done = pipeline.withdraw(**_options.keywords(arguments))
    _messages.say(f"Withdrawn: {done.name} (deliveries: {done.deliveries}). The next run takes that in.")
    if done.copies:
        _messages.say(f"note: The same readings also came from {', '.join(done.copies)}, and still count.")
    if done.loaded:
        _messages.show_loading(done.loaded)
    return ExitStatus.SOME_REFUSED if done.loaded and done.loaded.refused else ExitStatus.DONE
