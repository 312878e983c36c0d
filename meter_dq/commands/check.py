"""`meter-dq check`"""

import argparse
from pathlib import Path

from meter_dq.commands import ExitStatus
from meter_dq.commands._messages import say
from meter_dq.problems import InputError, Problem

SUMMARY = "Check the network tables, and say what this metering can and cannot verify."


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("project", type=Path, metavar="PROJECT", help="the project folder")
    parser.add_argument(
        "--meter",
        action="append",
        default=[],
        metavar="ID",
        help="show this meter's check expressions; may be repeated",
    )
    parser.add_argument("--all", action="store_true", help="list everything, however long")


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq.network.coverage import Coverage
    from meter_dq.project import load_project
    from meter_dq.reporting.coverage_text import CoverageText

    project = load_project(arguments.project)
    if unknown := [meter for meter in arguments.meter if meter not in project.network.meter_index]:
        raise InputError(
            Problem("--meter", f"There is no meter {each!r}.", "Use an id from the meter list.") for each in unknown
        )
    _ = project.sites, project.conditions, project.outages  # reading these optional tables checks them
    for note in project.notes:
        say(note)
    text = CoverageText(Coverage.of(project.network), everything=arguments.all)
    print("\n\n".join(map(text.meter, arguments.meter)) if arguments.meter else text.network(project.settings.name))
    return ExitStatus.DONE
