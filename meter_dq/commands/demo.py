"""`meter-dq demo`"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from meter_dq.commands import ExitStatus, _messages, _options
from meter_dq.problems import InputError, Problem

if TYPE_CHECKING:
    from meter_dq.simulation import Case

SUMMARY = "Write a small simulated project with a few planted faults, and run it."

# A folder with this file in it is the demo's own.
MARKER = ".meter-dq-demo"
PLANTED_FILE = "planted.txt"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, nargs="?", default=Path("demo"), help="default: demo")
    _options.add_language(parser, "en")


def execute(arguments: argparse.Namespace) -> ExitStatus:
    folder, language = arguments.folder, arguments.language
    _claim(folder)

    from meter_dq import pipeline
    from meter_dq.reporting.language import Words
    from meter_dq.simulation import write_project
    from meter_dq.simulation.demo import demo_case, demo_settings

    words, case = Words(language), demo_case(language)
    planted = _planted(case, language)
    write_project(case, folder, demo_settings(language))
    (folder / PLANTED_FILE).write_text(f"{planted}\n", encoding="utf-8")
    outcome = pipeline.run(folder, when_loaded=_messages.show_loading)
    print(f"{planted}\n\n{outcome.summary}\n")
    print(words("demo.open", html=outcome.folder / "report.html", workbook=outcome.folder / "report.xlsx"))
    return ExitStatus.SOME_REFUSED if outcome.refused else ExitStatus.DONE


def _claim(folder: Path) -> None:
    """Marks a new or empty folder as the demo's, and refuses any other that is not."""
    if folder.exists() and not (folder / MARKER).is_file() and (not folder.is_dir() or any(folder.iterdir())):
        cause = "This is neither an empty folder nor an earlier demo, so it was left alone."
        raise InputError(Problem(str(folder), cause, "Name a new folder: meter-dq demo NEW_FOLDER"))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / MARKER).write_text("`meter-dq demo` may overwrite this folder. Delete this file to stop it.\n")


def _planted(case: "Case", language: str) -> str:
    from meter_dq.reporting.language import Words

    words, starts = Words(language), case.timeline.starts
    lines = [words("demo.planted")]
    for record in case.planted:
        period = words.period(starts[record.intervals][0].date(), starts[record.intervals][-1].date())
        fields = {"kind": words(f"kind.{record.kind}"), "period": period.replace("–", "-")}
        if record.meters:
            meter = case.network.meter(record.meters[0])
            lines.append(words("demo.at_meter", meter=words("common.named", id=meter.id, name=meter.name), **fields))
        else:
            lines.append(words("demo.at_node", node=case.network.node(record.nodes[0]).name, **fields))
    return "\n  - ".join(lines)
