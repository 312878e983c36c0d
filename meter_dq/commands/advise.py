"""`meter-dq advise`"""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from meter_dq.commands import ExitStatus, _options
from meter_dq.commands._messages import print_csv, say
from meter_dq.network.placement.request import Aim, Request
from meter_dq.problems import InputError, Problem

if TYPE_CHECKING:
    from meter_dq.advice.metering import MeteringAdvice
    from meter_dq.project import Project

SUMMARY = (
    "Say where to add meters, and which to upgrade. Needs no readings, but uses the latest results if there are any."
)
UPGRADES = "upgrades"


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_project(parser)
    aims = (
        "flows: every flow known; commercial: every commercial meter checked; locate: every fault locatable; "
        "upgrades: better classes that remove blind spots (default: each in turn)"
    )
    parser.add_argument("--aim", choices=[*map(str, Aim), UPGRADES], help=aims)
    survive = (
        "the aim must still hold without any one meter, or without all the meters of any one branch; may be repeated"
    )
    parser.add_argument("--survive", choices=("meter", "branch"), action="append", default=[], help=survive)
    parser.add_argument(
        "--budget", type=_options.amount, metavar="COST", help="spend no more; with no costs set, a number of meters"
    )
    parser.add_argument("--csv", action="store_true", help="print one aim's proposals as rows for the meter list")
    trial = "write a copy of the settings and tables with one aim's advice applied, for `meter-dq check DIR`"
    parser.add_argument("--trial", type=Path, metavar="DIR", help=trial)
    parser.add_argument("--all", action="store_true", help="list everything, however long")


def execute(arguments: argparse.Namespace) -> ExitStatus:
    from meter_dq.advice.metering import advise_metering, without_retired
    from meter_dq.pipeline.sizing import latest_sizes
    from meter_dq.project import load_project
    from meter_dq.reporting.advice_text import AdviceText
    from meter_dq.reporting.tables import plain_table

    if (arguments.csv or arguments.trial) and not arguments.aim:
        raise InputError(Problem("", "--csv and --trial are for one aim.", "Choose it with --aim."))
    project = load_project(arguments.project)
    survive = "meter" in arguments.survive, "branch" in arguments.survive
    requests = [Request(aim, *survive, arguments.budget) for aim in Aim if arguments.aim in (None, aim)]
    network = without_retired(project.network, datetime.now(ZoneInfo(project.settings.timezone)).replace(tzinfo=None))
    sites, (period, sizes) = project.sites, latest_sizes(project, network, arguments.db)
    if sizes is None and arguments.aim == UPGRADES:
        raise InputError(
            Problem("", "Blind spots depend on the flows, and there are no results.", "Run `meter-dq run`.")
        )
    with _solver_silenced():
        advice = advise_metering(
            network, project.settings, requests, sites=sites, sizes=sizes, upgrade_budget=arguments.budget
        )
    if arguments.trial:
        _write_trial(project, advice, arguments.trial)
    if arguments.csv:
        table = advice.new_meters_table() if requests else advice.upgrades_table()
        print_csv(plain_table(table), "%.10g")
    else:
        text = AdviceText(project.settings, priced="meter_cost" in project.settings.advice, everything=arguments.all)
        print(text.whole(advice, period, upgrades=arguments.aim in (None, UPGRADES)))
    return ExitStatus.DONE


@contextmanager
def _solver_silenced() -> Iterator[None]:
    """HiGHS prints a line of its own now and then, whatever its options, which would land among the data."""
    sys.stdout.flush()
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)


def _write_trial(project: "Project", advice: "MeteringAdvice", folder: Path) -> None:
    from meter_dq.project.writing import write_project

    network = project.network
    if advice.plans:
        network = advice.plans[0].applied_to(network)
    elif advice.upgrades:
        network = advice.upgrades.applied_to(network)
    write_project(folder, network, replace(project.settings, name=f"{project.settings.name} (trial)"))
    say(f"The tables with this advice applied are in {folder}. See: meter-dq check {folder}")
