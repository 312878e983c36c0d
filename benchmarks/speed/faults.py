"""The faults of a simulated case. Lasting ones stay for all its months; episodes are drawn anew for each."""

from dataclasses import replace

import numpy as np

from meter_dq.network.model import Network
from meter_dq.results.model import Kind
from meter_dq.simulation import Fault, Grid, Load, Profile

# Of all faults, the share that are a lasting bias. The rest are episodes.
BIAS_SHARE = 0.25
BIAS_PCT = (2.0, 6.0)
# For each fault of a meter, so many loads have no meter. Each draws this share of a feeder's load at its node.
HIDDEN_LOADS_PER_FAULT, HIDDEN_LOAD_SIZE = 0.04, 0.3
# The shortest and longest episode of each kind.
EPISODE_HOURS = {
    Kind.GAP: (3, 72),
    Kind.DROPOUT: (3, 72),
    Kind.SPIKE: (1, 1),
    Kind.STUCK: (12, 96),
    Kind.PHASE_LOSS: (24, 240),
    Kind.RATIO: (48, 360),
    Kind.REVERSED: (24, 240),
    Kind.CLOCK_SHIFT: (48, 240),
    Kind.GROSS: (6, 48),
}


def with_hidden_loads(grid: Grid, share: float, rng: np.random.Generator) -> Grid:
    count = round(HIDDEN_LOADS_PER_FAULT * share * len(grid.network.meters))
    beside = [grid.loads[row] for row in rng.choice(len(grid.loads), count, replace=False)]
    hidden = [Load(f"beside {load.id}", load.node, Profile.FACTORY, HIDDEN_LOAD_SIZE * load.peak_kw) for load in beside]
    return replace(grid, loads=(*grid.loads, *hidden))


def biases(network: Network, share: float, rng: np.random.Generator) -> list[Fault]:
    """Four in five under-read."""
    return [
        Fault(Kind.BIAS, meter, size=rng.uniform(*BIAS_PCT) * (-1 if rng.random() < 0.8 else 1))
        for meter in _some_meters(network, BIAS_SHARE * share, rng)
    ]


def episodes(network: Network, hours: int, share: float, rng: np.random.Generator) -> list[Fault]:
    kinds, faults = list(EPISODE_HOURS), []
    for meter in _some_meters(network, (1 - BIAS_SHARE) * share, rng):
        kind, start = kinds[rng.integers(len(kinds))], int(rng.integers(hours))
        faults.append(Fault(kind, meter, start, start + int(rng.integers(*EPISODE_HOURS[kind], endpoint=True))))
    return faults


def _some_meters(network: Network, share: float, rng: np.random.Generator) -> list[str]:
    return rng.choice(list(network.meter_index), round(share * len(network.meters)), replace=False).tolist()
