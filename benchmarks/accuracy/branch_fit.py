"""How often the fitted branch parameters' intervals cover the truth, on simulated meshed grids.

python -m benchmarks.accuracy.branch_fit [SEEDS]
"""

import sys
from collections.abc import Iterator
from datetime import date
from typing import Any

import pandas as pd

from meter_dq.analysis import analyse
from meter_dq.project import Settings
from meter_dq.simulation import Metering, measure, meshed_grid, simulate
from meter_dq.timeline import Timeline

SUBSTATIONS = 20
MONTH = Timeline(date(2025, 5, 1), date(2025, 5, 31), "UTC")
METERINGS = {"ordinary": Metering(), "harsh": Metering(heavy_tails=True, light_load_share=0.5)}


def fits(seed: int) -> Iterator[dict[str, Any]]:
    truth = simulate(meshed_grid(SUBSTATIONS, seed=seed), MONTH, seed=seed)
    for name, metering in METERINGS.items():
        case = measure(truth, metering, seed=seed)
        active = analyse(case.network, case.series, Settings("UTC"))
        for results, fields in ((active, ("r_ohm", "no_load_kw")), (active.reactive, ("x_ohm", "no_load_kvar"))):
            assert results is not None
            for branch, row in zip(truth.grid.true_branches, results.branches.to_dict("records"), strict=True):
                for field, column in zip(fields, ("fitted{}_ohm", "fitted_no_load{}_kw"), strict=True):
                    true, low, high = getattr(branch, field), row[column.format("_low")], row[column.format("_high")]
                    if true and row["fit_status"] != "not_metered":
                        found = {"covered": low <= true <= high, "half_width": (high - low) / 2 / abs(true)}
                        yield {"metering": name, "kind": str(branch.kind), "parameter": field} | found


def main() -> None:
    table = pd.DataFrame([fit for seed in range(int(sys.argv[1]) if sys.argv[1:] else 8) for fit in fits(seed)])
    keys = ["metering", "kind", "parameter"]
    summary = (
        table.dropna()
        .groupby(keys)
        .agg(determined=("covered", "size"), covered=("covered", "mean"), half_width=("half_width", "median"))
    )
    print(summary.assign(of=table.groupby(keys).size()).round(3).to_string())


if __name__ == "__main__":
    main()
