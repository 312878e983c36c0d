"""Detection and false alarms on simulated grids with planted faults. Prints Markdown tables.

python -m benchmarks.accuracy [--seeds 1 2 3] [--conditions ordinary ...] [--jobs 2]
"""

import argparse
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from itertools import product

from benchmarks.accuracy.trial import EPISODES, GRIDS, Condition, run_trial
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
FIGURES = {
    "episodes named": ("named", "episodes"),
    "named or suspected": ("suspected", "episodes"),
    "cause right": ("cause", "episodes"),
    "biases sent": ("biases_sent", "biases"),
    "hidden loads": ("loads_found", "loads"),
    "healthy accused": ("accused", "healthy"),
    "quiet clean runs": ("quiet", "clean_runs"),
    "interval covers": ("covered", "intervals"),
}


def share(counts: Counter[str], hits: str, total: str) -> str:
    digits = 2 if hits == "accused" else 0
    return f"{100 * counts[hits] / counts[total]:.{digits}f}% of {counts[total]}" if counts[total] else "-"


def table(heading: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [heading, ["---"] * len(heading), *rows]) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13, 14, 15])
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=list(CONDITIONS))
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    rows = [(name, "diagnosis") for name in arguments.conditions]
    rows += [("ordinary", method) for method in COMPARED if "ordinary" in arguments.conditions]
    totals: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        trials = [
            (row, pool.submit(run_trial, grid, CONDITIONS[row[0]], seed, faulty, row[1]))
            for row, grid, seed, faulty in product(rows, GRIDS, arguments.seeds, (False, True))
        ]
        for row, trial in progress(trials, "Trials"):
            totals[row].update(trial.result())
    lines = [[*row, *(share(totals[row], *parts) for parts in FIGURES.values())] for row in rows]
    print(table(["condition", "method", *FIGURES], lines))
    everything = sum(
        (totals[row] for row in rows if row[1] == "diagnosis" and CONDITIONS[row[0]].days > 1 and row[0] != "daily"),
        Counter(),
    )
    print(table(["cause", "named"], [[kind, share(everything, f"named {kind}", f"all {kind}")] for kind in EPISODES]))


if __name__ == "__main__":
    main()
