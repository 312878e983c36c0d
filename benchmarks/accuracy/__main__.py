"""Detection and false alarms on simulated grids with planted faults. Prints Markdown tables.

python -m benchmarks.accuracy [--parts month field replay] [--seeds 1 2 3] [--grids street ...] [--jobs 2]
python -m benchmarks.accuracy --short
"""

import argparse
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

from benchmarks.accuracy import figures, floors
from benchmarks.accuracy.field_cases import SETTINGS
from benchmarks.accuracy.field_score import run_quarter
from benchmarks.accuracy.figures import Figure, by_label, figure_table, table
from benchmarks.accuracy.replay import run_replay
from benchmarks.accuracy.trial import EPISODES, GRIDS, Condition, run_trial
from benchmarks.accuracy.workers import worker_pool
from meter_dq.progress import progress
from meter_dq.simulation import Metering

CONDITIONS = {
    "ordinary": Condition(),
    "unknown losses": Condition(losses_known=False),
    "no reactive": Condition(Metering(reactive=False)),
    "heavy tails": Condition(Metering(heavy_tails=True)),
    "light load": Condition(Metering(light_load_share=2.0)),
    "noisy": Condition(Metering(noise_share=0.35)),
    "one day": Condition(days=1),
    "daily": Condition(interval_minutes=1440),
}
# The per-interval methods are run in the ordinary condition only.
COMPARED = ("residual", "trust", "suspicion", "huber")
SEEDS = [11, 12, 13, 14, 15]
SHORT_SEEDS = [11, 12]
# A replay costs as much as five quarters, so by default it takes these grids and the first seed.
REPLAYED_GRIDS = ("meshed", "radial")

Row = tuple[str, ...]
Rows = dict[Row, Counter[str]]
Trials = Iterator[tuple[Row, Callable[[], Counter[str]]]]


def month_trials(arguments: argparse.Namespace) -> Trials:
    conditions = arguments.conditions or (["ordinary"] if arguments.short else CONDITIONS)
    rows = [(name, "diagnosis") for name in conditions]
    if "ordinary" in conditions and not arguments.short:
        rows += [("ordinary", method) for method in COMPARED]
    grids = [grid for grid in arguments.grids or GRIDS if grid in GRIDS]
    seeds = arguments.seeds or (SHORT_SEEDS if arguments.short else SEEDS)
    for (condition, method), grid, seed, faulty in product(rows, grids, seeds, (False, True)):
        yield (condition, method), partial(run_trial, grid, CONDITIONS[condition], seed, faulty, method)


def field_trials(arguments: argparse.Namespace) -> Trials:
    grids = arguments.grids or [name for name in SETTINGS if not (arguments.short and "sampled" in name)]
    for grid, seed in product(grids, arguments.seeds or (SHORT_SEEDS if arguments.short else SEEDS)):
        yield (grid,), partial(run_quarter, grid, seed)


def replay_trials(arguments: argparse.Namespace) -> Trials:
    grids = arguments.grids or REPLAYED_GRIDS[: 1 if arguments.short else None]
    for faulty, grid, seed in product(
        [False] if arguments.short else [False, True], grids, arguments.seeds or SEEDS[:1]
    ):
        yield (grid, "second, with faults" if faulty else "first, no faults"), partial(run_replay, grid, seed, faulty)


def total(rows: Rows) -> Counter[str]:
    return sum(rows.values(), Counter())


def month_tables(rows: Rows) -> Iterator[str]:
    yield figure_table(["condition", "method"], rows, figures.MONTH)
    hourly = total({row: rows[row] for row in rows if row[1] == "diagnosis" and row[0] not in ("one day", "daily")})
    yield table(["cause", "named"], [[kind, Figure(f"named {kind}", f"all {kind}").text(hourly)] for kind in EPISODES])


def field_tables(rows: Rows) -> Iterator[str]:
    everything = total(rows)
    for shown in (figures.FAULTS, figures.FALSE_ALARMS, figures.MISHAPS_AND_CLOCKS):
        yield figure_table(["grid"], rows | {("all",): everything}, shown)
    by_cause = {(cause,): counts for cause, counts in by_label(everything, "faults").items()}
    yield figure_table(["cause"], by_cause, figures.FAULTS)
    if by_kind := by_label(everything, "false_findings"):
        yield table(["kind", "false findings"], [[kind, str(own["false_findings"])] for kind, own in by_kind.items()])


def replay_tables(rows: Rows) -> Iterator[str]:
    lines = [
        [*row, *(figure.text(counts) for figure in figures.REPLAY.values()), *figures.days_to_name(counts)]
        for row, counts in rows.items()
    ]
    yield table(["grid", "month", *figures.REPLAY, "days to name, median", "days to name, most"], lines)


# The longest trials come first, so that the workers finish together.
PARTS = {
    "replay": (replay_trials, replay_tables),
    "field": (field_trials, field_tables),
    "month": (month_trials, month_tables),
}


def parsed(words: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--parts", nargs="+", choices=PARTS, help="default: all")
    parser.add_argument("--seeds", type=int, nargs="+", help=f"default: {SEEDS}, and the first alone for the replay")
    parser.add_argument("--grids", nargs="+", choices=SETTINGS, metavar="GRID", help="; ".join(SETTINGS))
    parser.add_argument(
        "--conditions", nargs="+", choices=CONDITIONS, help="of the part `month`, which then runs alone"
    )
    parser.add_argument("--short", action="store_true", help="a few cases, and exit status 1 if a floor is missed")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args(words)
    if arguments.jobs < 1 or min(arguments.seeds or [0]) < 0:
        parser.error("--jobs must be 1 or more, and --seeds 0 or more")
    arguments.parts = arguments.parts or (["month"] if arguments.conditions else list(PARTS))
    return arguments


def main(words: list[str] | None = None) -> int:
    arguments = parsed(words)
    counts: defaultdict[str, Rows] = defaultdict(lambda: defaultdict(Counter))
    with worker_pool(arguments.jobs) as pool:
        running = [
            (part, row, pool.submit(trial)) for part in arguments.parts for row, trial in PARTS[part][0](arguments)
        ]
        for part, row, future in progress(running, "Trials"):
            counts[part][row].update(future.result())
    for part, rows in reversed(counts.items()):
        print(*PARTS[part][1](rows), sep="\n")
    if not arguments.short:
        return 0
    verdicts = floors.verdict_rows({part: total(rows) for part, rows in counts.items()})
    print(table(["part", "figure", "measured", "floor", "verdict"], verdicts))
    return int(any(row[-1] != "holds" for row in verdicts))


if __name__ == "__main__":
    sys.exit(main())
