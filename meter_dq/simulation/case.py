"""Simulated readings of healthy meters, beside the truth that they were made from."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from meter_dq.arrays import Floats, Mask
from meter_dq.network.model import Network
from meter_dq.results.model import Kind
from meter_dq.series import Series
from meter_dq.simulation.collection import LostLink, keep_monthly_totals, rows_of, whole_pulses
from meter_dq.simulation.metering import Metering, Traits, random_error, timed_energy, with_varying_error
from meter_dq.simulation.truth import Truth
from meter_dq.timeline import Timeline

# Current transformers leave their class below about this share of a meter's peak.
LIGHT_LOAD_SHARE = 0.2
# Reactive channels are about half as accurate as active ones.
REACTIVE_ERROR_RATIO = 2.0


@dataclass(frozen=True)
class Planted:
    """The truth about one planted fault."""

    kind: Kind
    meters: tuple[
        str, ...
    ]  # whose readings or booking are wrong; none for an unmetered load; for an outage, the dead ones
    nodes: tuple[str, ...]
    intervals: slice
    error_kwh: Floats  # [meter, interval], faulty minus healthy reading; for an unmetered load, one row: its energy
    size: float = 0.0  # as in `Fault`
    pattern: str = ""  # of a bias: "constant", "step" or "drift"; else the fault's `connection`, `days` or `pattern`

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
    step_kwh: Floats  # [meter]: the resolution, or the energy of one pulse
    gain_pct: Floats  # [meter]: the lasting error of the active channels at the period's end, planted bias included
    planted: list[Planted] = field(default_factory=list)
    counts_pulses: Mask = field(kw_only=True)  # [meter]
    clock_offset_s: Floats = field(kw_only=True)  # [meter]; positive: the clock is ahead, so readings are stamped late
    sampled: Mask = field(kw_only=True)  # [meter]: its energy comes from samples of the power
    lost_links: list[LostLink] = field(default_factory=list, kw_only=True)
    monthly_meters: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def timeline(self) -> Timeline:
        return self.truth.timeline

    @property
    def true_kwh(self) -> Floats:
        """[meter, interval], in minus out."""
        return np.asarray(self.true_energy[0] - self.true_energy[1])

    @property
    def series(self) -> Series:
        """The readings as they arrive."""
        step = self.step_kwh[:, None]
        energy = self.unrounded / step
        energy.round(out=energy)
        energy *= step
        counting = self.counts_pulses
        energy[:, counting] = whole_pulses(self.unrounded[:, counting], self.step_kwh[counting])
        for link in self.lost_links:
            link.invent(energy, self.network)
        energy.round(6, out=energy)
        series = Series(self.timeline, energy, np.zeros(energy.shape[1:], np.uint32))
        if self.monthly_meters:
            keep_monthly_totals(series, self.monthly_meters, self.network)
        return series

    def keep_meters(self, rows: list[int]) -> None:
        """Strikes all other meters off the list."""
        self.network = replace(self.network, meters=tuple(self.network.meters[row] for row in rows))
        self.true_energy = self.true_energy[:, rows]
        self.unrounded = self.unrounded[:, rows]
        self.step_kwh = self.step_kwh[rows]
        self.gain_pct = self.gain_pct[rows]
        self.counts_pulses = self.counts_pulses[rows]
        self.clock_offset_s = self.clock_offset_s[rows]
        self.sampled = self.sampled[rows]


def measure(truth: Truth, metering: Metering | None = None, *, seed: int = 0, period: int | None = None) -> Case:
    """Meters keep their gains and habits from one `period` to the next, as consumers keep theirs in `simulate`."""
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
    traits = Traits.draw(metering, len(limits), np.random.default_rng([seed, 3]))
    flicker_rng = np.random.default_rng([seed, 4, 0 if period is None else 1 + period])
    timed = timed_energy(truth, traits, metering.samples_per_interval, flicker_rng)
    seen = with_varying_error(timed, truth, traits, limits)
    readings = np.full_like(truth.energy, np.nan)
    for pair, ratio in enumerate((1.0, REACTIVE_ERROR_RATIO) if metering.reactive else (1.0,)):
        noise = random_error(rng, gross.shape, metering)
        error = gains[pair, :, None] + noise - metering.light_load_share * lightness
        channels = slice(2 * pair, 2 * pair + 2)
        readings[channels] = seen[channels] * np.maximum(1 + ratio * limits[:, None] * error, 0)
    resolution = 10.0 ** np.floor(np.log10(peak * metering.resolution_share))
    case = Case(
        truth,
        network,
        truth.energy,
        readings,
        np.where(traits.counts_pulses, _two_digits(peak / metering.pulses_at_peak), resolution),
        100 * limits * gains[0] + _mean_error_pct(seen, timed),
        _hidden_loads(truth),
        counts_pulses=traits.counts_pulses,
        clock_offset_s=traits.clock_offset_s,
        sampled=traits.sampled,
    )
    _record_outages(case)
    return case


def _two_digits(values: Floats) -> Floats:
    """A pulse is the meter's constant times its transformers' ratios, which gives figures such as 2.4 or 66."""
    unit = 10.0 ** (np.floor(np.log10(values)) - 1)
    return np.asarray(np.round(values / unit) * unit)


def _mean_error_pct(seen: Floats, exact: Floats) -> Floats:
    """What errors that vary add to each meter's active energy over the whole period."""
    exact_kwh = exact[:2].sum(axis=(0, 2))
    return np.asarray(100 * (seen[:2].sum(axis=(0, 2)) - exact_kwh) / np.maximum(exact_kwh, 1e-9))


def _record_outages(case: Case) -> None:
    """A silent outage leaves a gap in each interval that lies wholly inside it."""
    grid = case.truth.grid
    for outage in grid.outages:
        window = slice(*(case.timeline.index_of(pd.Timestamp(moment)) for moment in (outage.start, outage.end)))
        if window.start == window.stop:
            continue
        meters = grid.dead_meters(outage)
        nodes = tuple(dict.fromkeys(grid.network.meter(meter).node for meter in meters))
        no_error = np.zeros((len(meters), len(case.timeline)))
        case.planted.append(Planted(Kind.OUTAGE, meters, nodes, window, no_error))
        if outage.silent:
            rows = rows_of(meters, case.network)
            flowing = case.true_energy[:, rows, window].any(axis=0)
            case.unrounded[:, rows, window] = np.where(flowing, case.unrounded[:, rows, window], np.nan)


def _hidden_loads(truth: Truth) -> list[Planted]:
    """Loads with no meter, except where the tables admit to them."""
    timeline, records = truth.timeline, []
    for load in truth.grid.loads:
        if load.id in truth.hidden_kwh and not truth.grid.network.node(load.node).unmetered:
            span = timeline.span(load.first_day or timeline.first_day, load.last_day or timeline.last_day)
            records.append(Planted(Kind.UNMETERED_LOAD, (), (load.node,), span, truth.hidden_kwh[load.id][None]))
    return records
