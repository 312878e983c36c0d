"""`meter-dq import-network`"""

import argparse
from pathlib import Path

from meter_dq.commands import ExitStatus, _options
from meter_dq.commands._messages import say

SUMMARY = "Start a project from a pandapower JSON file."


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="as written by pandapower.to_json")
    parser.add_argument("folder", type=Path, metavar="DIR", help="the project's folder; it must have no tables yet")
    parser.add_argument("--keep-open", action="store_true", help="keep the branches that open switches cut off")
    parser.add_argument("--timezone", metavar="ZONE", help="such as Europe/Moscow (default: this computer's)")
    _options.add_language(parser, "en")


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq.importing import import_pandapower
    from meter_dq.importing.pandapower_file import MAX_BYTES
    from meter_dq.project import settings_from_mapping
    from meter_dq.project.starting.survey import local_timezone
    from meter_dq.project.writing import write_project
    from meter_dq.tabular import limits

    file, folder = arguments.file, arguments.folder
    limits.check_size(file.name, "The file", file.stat().st_size, MAX_BYTES)
    imported = import_pandapower(file.read_bytes(), file.name, keep_open=arguments.keep_open)
    given = {"name": imported.name or file.stem, "timezone": arguments.timezone or local_timezone()}
    network = imported.network
    settings = write_project(folder, network, settings_from_mapping(given | {"language": arguments.language}))
    for note in imported.notes:
        say(note)
    say(
        f"Wrote {len(network.nodes):,} nodes, {len(network.branches):,} branches and {len(network.meters):,} meters "
        f"to {folder}. Next:\n"
        f"  1. project.toml: check that the time zone is {settings.timezone}.\n"
        "  2. meters.csv has a row for each load, plant and supply. Give each its real id and classes, and add\n"
        "     the meters on branches. Where there is no meter, delete the row and mark its node as unmetered.\n"
        f"  3. meter-dq check {folder}"
    )
    return ExitStatus.DONE
