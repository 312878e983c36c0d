"""Simulated readings of healthy meters, beside the truth that they were made from."""

from dataclasses import dataclass, field

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.network.model import Network
from meter_dq.results.model import Kind
from meter_dq.series import Series
from meter_dq.simulation.truth import Truth
from meter_dq.timeline import Timeline

# Degrees of freedom of heavy-tailed noise: the fewest that leave a finite variance.
HEAVY_TAIL_DEGREES = 3
# Current transformers leave their class below about this share of a meter's peak.
LIGHT_LOAD_SHARE = 0.2
# Reactive channels are about half as accurate as active ones.
REACTIVE_ERROR_RATIO = 2.0


@dataclass(frozen=True)
class Metering:
    """How healthy meters err. Shares are of each meter's error limit."""

    gain_share: float = 0.4  # standard deviation of the lasting gain, which is kept within the limit
    noise_share: float = 0.15  # standard deviation of the random error of one interval
    heavy_tails: bool = False
    light_load_share: float = 0.0  # under-reading as the load nears zero
    resolution_share: float = 1e-4  # of the meter's peak; the step is the power of ten at or below it
    reactive: bool = True


@dataclass(frozen=True)
class Planted:
    """The truth about one planted fault."""

    kind: Kind
    meters: tuple[str, ...]  # whose readings or booking are wrong; none for an unmetered load
    nodes: tuple[str, ...]
    intervals: slice
    error_kwh: Floats  # [meter, interval], faulty minus healthy reading; for an unmetered load, one row: its energy
    size: float = 0.0  # as in `Fault`
    pattern: str = ""  # of a bias: "constant", "step" or "drift"

    @property
    def energy_kwh(self) -> float:
        return float(self.error_kwh.sum())


@dataclass
class Case:
    """`faults.plant` changes a case in place. Arrays follow `network`, which may come to differ from the truth's."""

    truth: Truth
    network: Network
    true_energy: Floats  # [channel, meter, interval]
    unrounded: Floats  # the readings before rounding, likewise
    step_kwh: Floats  # [meter]
    gain_pct: Floats  # [meter]: the lasting error of the active channels at the period's end, planted bias included
    planted: list[Planted] = field(default_factory=list)

    @property
    def timeline(self) -> Timeline:
        return self.truth.timeline

    @property
    def true_kwh(self) -> Floats:
        """[meter, interval], in minus out."""
        return np.asarray(self.true_energy[0] - self.true_energy[1])

    @property
    def series(self) -> Series:
        step = self.step_kwh[:, None]
        energy = self.unrounded / step
        energy.round(out=energy)
        energy *= step
        energy.round(6, out=energy)
        return Series(self.timeline, energy, np.zeros(energy.shape[1:], np.uint32))


def measure(truth: Truth, metering: Metering | None = None, *, seed: int = 0, period: int | None = None) -> Case:
    """Meters keep their gains from one `period` to the next, as consumers keep their habits in `simulate`."""
    metering = metering or Metering()
    rng = np.random.default_rng([seed, 2])
    network = truth.grid.network
    limits = np.array([meter.error_limit_pct for meter in network.meters]) / 100
    gross = truth.energy[0] + truth.energy[1]
    peak = np.maximum(gross.max(axis=1), 1.0)
    lightness = np.clip(1 - gross / (LIGHT_LOAD_SHARE * peak[:, None]), 0, 1)
    gains = np.clip(rng.normal(0, metering.gain_share, (2, len(limits))), -0.9, 0.9)
    if period is not None:
        rng = np.random.default_rng([seed, 2, 1 + period])
    readings = np.full_like(truth.energy, np.nan)
    for pair, ratio in enumerate((1.0, REACTIVE_ERROR_RATIO) if metering.reactive else (1.0,)):
        error = gains[pair, :, None] + _noise(rng, gross.shape, metering) - metering.light_load_share * lightness
        channels = slice(2 * pair, 2 * pair + 2)
        readings[channels] = truth.energy[channels] * np.maximum(1 + ratio * limits[:, None] * error, 0)
    steps = 10.0 ** np.floor(np.log10(peak * metering.resolution_share))
    return Case(truth, network, truth.energy, readings, steps, 100 * limits * gains[0], _hidden_loads(truth))


def _noise(rng: np.random.Generator, shape: tuple[int, ...], metering: Metering) -> Floats:
    if not metering.heavy_tails:
        return rng.normal(0, metering.noise_share, shape)
    unit_variance = np.sqrt((HEAVY_TAIL_DEGREES - 2) / HEAVY_TAIL_DEGREES)
    return np.asarray(metering.noise_share * unit_variance * rng.standard_t(HEAVY_TAIL_DEGREES, shape))


def _hidden_loads(truth: Truth) -> list[Planted]:
    """Loads with no meter, except where the tables admit to them."""
    timeline, records = truth.timeline, []
    for load in truth.grid.loads:
        if load.id in truth.hidden_kwh and not truth.grid.network.node(load.node).unmetered:
            span = timeline.span(load.first_day or timeline.first_day, load.last_day or timeline.last_day)
            records.append(Planted(Kind.UNMETERED_LOAD, (), (load.node,), span, truth.hidden_kwh[load.id][None]))
    return records
