"""`meter-dq read`: show what is understood of one reading file."""

import argparse
import io
import os
import sys
from pathlib import Path

from meter_dq.commands import ExitStatus
from meter_dq.problems import InputError, Problem, Severity

SUMMARY = "Print what is understood of one reading file, as CSV."


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--project", type=Path, help="take the time zone, interval and [[sources]] of this project")
    parser.add_argument(
        "--timezone",
        metavar="ZONE",
        help="the zone of stamps that have no offset; with neither this nor a project, they are printed with none",
    )


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq import readers
    from meter_dq.readers.listing import write_listing

    name, timezone = _name(arguments.file, arguments.project), _checked_zone(arguments.timezone)
    data = readers.file_bytes(arguments.file, name)
    if arguments.project:
        from meter_dq.project import load_settings

        settings = load_settings(arguments.project)
        timezone = timezone or settings.timezone
        found = readers.read_file(
            data, name, timezone=timezone, sources=settings.sources, interval_minutes=settings.interval_minutes
        )
    else:
        found = readers.read_file(data, name, timezone=timezone)
    deliveries = list(found)
    problems = [problem for delivery in deliveries for problem in delivery.problems]
    if not deliveries:
        problems.append(Problem(name, "[[sources]] says to ignore it.", severity=Severity.NOTE))
    for problem in problems:
        print(problem, file=sys.stderr)
    refused = any(problem.severity == Severity.ERROR for problem in problems)
    if refused and not any(each.readings.row_count for each in deliveries):
        return ExitStatus.NOTHING_DONE
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    write_listing(deliveries, timezone, sys.stdout)
    return ExitStatus.SOME_REFUSED if refused else ExitStatus.DONE


def _name(file: Path, project: Path | None) -> str:
    """The name that the file has when the project is loaded, which is what patterns are matched against."""
    path = Path(os.path.normpath(file.absolute()))
    folder = Path(os.path.normpath((project / "readings").absolute())) if project else path.parent
    name = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name
    return os.fsencode(name).decode(errors="replace")


def _checked_zone(name: str | None) -> str | None:
    from meter_dq.readers.clock import parse_zone

    try:
        parse_zone(name or "UTC")
    except ValueError:
        raise InputError(
            Problem("--timezone", f'"{name}" is not a time zone.', "Write it like Europe/Moscow.")
        ) from None
    return name
