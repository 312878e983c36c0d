"""`meter-dq init`"""

import argparse
from pathlib import Path

from meter_dq.commands import ExitStatus, _options
from meter_dq.commands._messages import say
from meter_dq.problems import Severity

SUMMARY = "Start a project; given reading files, fill its meter list from them."


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the project's folder; made if it is not there")
    parser.add_argument(
        "--from",
        dest="files",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="reading files, or folders of them, to copy into the project",
    )
    parser.add_argument(
        "--timezone", metavar="ZONE", help="such as Europe/Moscow (default: the files' or this computer's)"
    )
    _options.add_language(parser, "en")
    parser.add_argument("--xlsx", action="store_true", help="write the three tables as network.xlsx, not as CSV")


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq.project.starting import start_project

    started = start_project(
        arguments.folder,
        arguments.files,
        timezone=arguments.timezone,
        language=arguments.language,
        workbook=arguments.xlsx,
    )
    for problem in started.problems:
        say(problem)
    say(started.next_steps())
    refused = any(problem.severity is Severity.ERROR for problem in started.problems)
    return ExitStatus.SOME_REFUSED if refused else ExitStatus.DONE
