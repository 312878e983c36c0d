"""The error of learned losses, and how often their ranges cover the truth, on simulated grids.

python -m benchmarks.accuracy.unknown_losses [SEEDS]

It works on the balances of the readings as received, with no diagnosis.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from meter_dq.analysis.period import Period
from meter_dq.analysis.run import active_balances
from meter_dq.losses.ranges import loss_ranges
from meter_dq.project import Settings
from meter_dq.simulation import Case, Metering, measure, meshed_grid, radial_grid, simulate
from meter_dq.simulation.grid import without_parameters
from meter_dq.simulation.metering import FIELD_METERING
from meter_dq.timeline import Timeline

MONTH = Timeline(date(2025, 5, 1), date(2025, 5, 30), "UTC")
METERINGS = {"ordinary": Metering(), "field": FIELD_METERING}
# The share of branches with no parameters, and whether reactive energy is read.
TABLES = {"half given, P and Q": (0.5, True), "none given, P alone": (1.0, False)}
SPANS = {"month": slice(0, 720), "day": slice(360, 384), "hour": slice(372, 373)}


def score(case: Case, unknown_share: float, span: slice, seed: int) -> dict[str, float]:
    """The relative error of the total, and whether the ranges of the total and of the learned branches hold."""
    unknown = np.random.default_rng(seed).random(len(case.network.branches)) < unknown_share
    branches = [without_parameters(b) if blank else b for b, blank in zip(case.network.branches, unknown, strict=True)]
    network = replace(case.network, branches=tuple(branches))
    balances = active_balances(network, Period.of(case.series, span), Settings("UTC"))
    energy = balances.measurements.energy
    losses = balances.learn(balances.losses(energy), lambda: balances.zones.signs @ energy)
    load_kwh = losses.model.load_loss(losses.loading).sum(axis=1)
    no_load_kwh = losses.model.no_load_loss(losses.loading).sum(axis=1)
    ranges = loss_ranges(
        losses.model,
        losses.doubt,
        load_kwh,
        no_load_kwh,
        power_factor_assumed=np.full(len(branches), np.isnan(balances.companion).all()),
        form_ratios=np.full((2, len(branches)), np.nan),
    )
    loss_kwh = load_kwh + no_load_kwh
    true_kwh = case.truth.loss_kwh[:, span].sum(axis=1)
    low_kwh, high_kwh = ranges.branches * loss_kwh
    return {
        "error": abs(loss_kwh.sum() / true_kwh.sum() - 1),
        "total_covered": float(ranges.total[0] <= true_kwh.sum() / loss_kwh.sum() <= ranges.total[1]),
        "half_width": (ranges.total[1] - ranges.total[0]) / 2,
        "branches_covered": ((low_kwh <= true_kwh) & (true_kwh <= high_kwh))[unknown].mean(),
    }


def scores(seed: int) -> Iterator[dict[str, Any]]:
    for name, grid in {"meshed": meshed_grid(12, seed=seed), "radial": radial_grid(60, seed=seed)}.items():
        truth = simulate(grid, MONTH, seed=seed)
        for metering, tables in product(METERINGS, TABLES):
            unknown_share, reactive = TABLES[tables]
            case = measure(truth, replace(METERINGS[metering], reactive=reactive), seed=seed)
            for period, span in SPANS.items():
                labels = {"period": period, "grid": name, "tables": tables, "metering": metering}
                yield labels | score(case, unknown_share, span, seed)


def main() -> None:
    table = pd.DataFrame([row for seed in range(int(sys.argv[1]) if sys.argv[1:] else 20) for row in scores(seed)])
    month = table[table["period"] == "month"].drop(columns="period")
    print(month.groupby(["grid", "tables", "metering"]).mean().round(3).to_string())
    print(table.groupby("period").mean(numeric_only=True).round(3).to_string())


if __name__ == "__main__":
    main()
