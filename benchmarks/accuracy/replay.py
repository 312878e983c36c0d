"""Replays one month of any project night by night, and counts the meters that are ever sent to verification.

python -m benchmarks.accuracy.replay PROJECT [PROJECT ...] [--month 2025-05]
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

from benchmarks.accuracy.field_cases import DAY_HOURS, SETTINGS, field_truth, plant_faults, sound_case
from benchmarks.accuracy.field_score import findings_of, healthy_meters, naming, plain_faults, sent
from benchmarks.accuracy.figures import table
from benchmarks.accuracy.monthly_runs import MonthlyRuns, Source
from meter_dq.problems import InputError, Problem
from meter_dq.results.model import Results

# Planted faults begin within this many days of the month's start, which leaves time to find them.
ONSET_DAYS = 14


def nights(source: Source, month: date) -> Iterator[tuple[date, Results]]:
    """Each day of the month that has data, with the month's run of the night after it."""
    runs = MonthlyRuns(source)
    for day in source.days:
        if day.replace(day=1) == month:
            yield day, runs.up_to(day)[-1]


def run_replay(setting_name: str, seed: int, faulty: bool) -> Counter[str]:
    """Without faults, a project's first month, which has the least to go on. With faults, its second."""
    setting = replace(SETTINGS[setting_name], monthly_meters=0)
    case = sound_case(field_truth(setting, seed, months=2 if faulty else 1), setting, seed)
    month = case.timeline.last_day.replace(day=1)
    if faulty:
        first = case.timeline.span(month, month).start
        plant_faults(case, setting, seed, onsets=range(first, first + ONSET_DAYS * DAY_HOURS))
    unnamed = {fault.meters[0]: fault for fault in plain_faults(case, setting.plain_strength)}
    healthy = healthy_meters(case)
    counts = Counter(faults=len(unnamed), healthy=len(healthy))
    ever_sent = set()
    for day, run in nights(Source.of_case(case), month):
        ever_sent |= sent([run])
        findings = findings_of(run, case)
        for meter, fault in list(unnamed.items()):
            if naming(fault, findings):
                days = (day - case.timeline.starts[fault.intervals.start].date()).days + 1
                counts.update(["named", f"named_on_night/{days}"])
                del unnamed[meter]
    counts.update(ever_sent=len(ever_sent & healthy))
    return counts


def replay_folder(folder: Path, month: date | None) -> list[str]:
    """A row of the table. By default the last month with data is replayed."""
    source = Source.of_folder(folder)
    month = month or source.days[-1].replace(day=1)
    by_night = [sent([run]) for _, run in nights(source, month)]
    if not by_night:
        remedy = f"The readings go from {source.days[0]} to {source.days[-1]}; check --month."
        raise InputError(Problem(str(folder), f"There are no readings in {month:%Y-%m}.", remedy))
    nights_sent = Counter(meter for meters in by_night for meter in sorted(meters))
    total = len(source.network.meters)
    return [
        str(folder),
        f"{month:%Y-%m}",
        str(len(by_night)),
        f"{len(nights_sent)} of {total} ({100 * len(nights_sent) / total:.2f}%)",
        str(len(by_night[-1])),
        ", ".join(f"{meter} ({count})" for meter, count in nights_sent.most_common()) or "-",
    ]


def year_and_month(text: str) -> date:
    return datetime.strptime(text, "%Y-%m").date()


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("projects", nargs="+", type=Path, metavar="PROJECT")
    parser.add_argument("--month", type=year_and_month, help="default: the last with data")
    arguments = parser.parse_args(words)
    try:
        rows = [replay_folder(folder, arguments.month) for folder in arguments.projects]
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    print(table(["project", "month", "nights", "ever sent", "sent on the last night", "meters (nights)"], rows))
    return 0


if __name__ == "__main__":
    sys.exit(main())
