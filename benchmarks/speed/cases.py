"""The simulated cases, written as project folders with a Parquet file of hourly readings for each month."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.speed import faults, shapes
from meter_dq.pipeline.planning import month_end, month_number, month_start
from meter_dq.project import Settings
from meter_dq.simulation import Grid, measure, meshed_grid, plant, simulate
from meter_dq.simulation.folder import write_network, write_readings
from meter_dq.timeline import Timeline

# That of layout 80020, so that its days are the project's.
TIMEZONE = "Europe/Moscow"
FIRST_MONTH = month_number(date(2025, 1, 1))
SEED = 1
# The share of the meters that have a fault in any one month.
FAULT_SHARE = 1 / 8


def _regions(count: int) -> Callable[[int, int], Grid]:
    return lambda substations, seed: meshed_grid(substations, regions=count, seed=seed)


@dataclass(frozen=True)
class Recipe:
    grid: Callable[[int, int], Grid]  # from a size and a seed
    size: int
    quick_size: int  # just enough to show that the benchmark runs
    months: int = 1


CASES = {
    # The size is the substations of a region; 43 have about 550 meters.
    "small": Recipe(_regions(1), 43, 1),
    "medium": Recipe(_regions(2), 43, 1),
    "large": Recipe(_regions(20), 43, 1),
    "year": Recipe(_regions(20), 43, 1, months=12),
    # The size is consumers, buses or nodes.
    "zone": Recipe(shapes.zone, 2000, 10),
    "lattice": Recipe(shapes.lattice, 2025, 9),
    "tangle": Recipe(shapes.tangle, 500, 5),
    "chain": Recipe(shapes.chain, 10_000, 10),
}


def write_case(recipe: Recipe, folder: Path, fault_share: float = FAULT_SHARE) -> None:
    """Month by month, so a year takes no more memory than a month."""
    rng = np.random.default_rng(SEED)
    grid = faults.with_hidden_loads(recipe.grid(recipe.size, SEED), fault_share, rng)
    biases = faults.biases(grid.network, fault_share, rng)
    write_network(grid.network, Settings(TIMEZONE, name="Simulated grid", price_per_kwh=4.5, currency="RUB"), folder)
    steps = None
    for month in range(FIRST_MONTH, FIRST_MONTH + recipe.months):
        timeline = Timeline(month_start(month), month_end(month), TIMEZONE)
        case = measure(simulate(grid, timeline, seed=SEED, period=month, step_minutes=60), seed=SEED, period=month)
        # A meter keeps its resolution, though its peak changes with the season.
        case.step_kwh = steps = case.step_kwh if steps is None else steps
        for fault in biases + faults.episodes(grid.network, len(timeline), fault_share, rng):
            plant(case, fault)
        write_readings(case, folder / "readings" / f"{timeline.first_day:%Y-%m}.parquet")
        del case
