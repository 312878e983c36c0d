"""Readings of one kind of energy, with how far each may be off while its meter is healthy."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from meter_dq.arrays import Flags, Floats, Ints, Mask, zeroed
from meter_dq.blocks import by_rows
from meter_dq.network.graph import FlowGraph
from meter_dq.series import Flag

# Error limits and tolerances are 95% bounds: this many standard deviations.
DEVIATIONS = 2.0
# Reactive meters are a class or two coarser, and the transformers' angle error tells on them most.
REACTIVE_LIMIT_FACTOR = 2.5
# That angle error moves this share of the active energy into the reactive reading (about 7 minutes of arc per 1%).
ANGLE_ERROR_PER_LIMIT = 0.2
# The resolution assumed when the readings are too few to show one.
FINE_STEP_KWH = 0.001
# Fewer distinct readings than this share a divisor too easily by chance, or by being round numbers.
STEP_WITNESSES = 5
STEP_SAMPLE = 256
# A longer reading, spread by a profile, has the right total, but any one interval may be off by this share (95%).
SPREAD_LIMIT = 1.5


@dataclass(frozen=True)
class Measurements:
    """Arrays [meter, interval], but for `limit` and `step`."""

    energy: Floats  # in minus out; NaN where there is no measured value; zero where the flow is `absent`
    throughput: Floats  # what the error scales with: in plus out; zero where there is no value
    absent: Mask  # the feeder or branch is out of service, or switched off
    spread: Mask  # a share of a longer reading; its throughput is raised to match its uncertainty
    limit: Floats  # [meter]: 95%, as a share of the throughput
    step: Floats  # [meter]: the resolution
    presumed: Mask  # no value was measured, and the energy is zero because the meter was switched off

    def variance_at(self, throughput: Floats, meters: Ints | slice = slice(None)) -> Floats:
        """For a throughput [one of `meters`, interval]."""
        return by_rows(_variance, throughput, self.limit[meters, None], self.step[meters, None])

    @property
    def variance(self) -> Floats:
        return self.variance_at(self.throughput)

    def with_zeros(self, off: Mask) -> "Measurements":
        """No energy passed where `off` holds. A share of a longer reading stays, since its total was measured."""
        off = off & ~self.spread
        presumed = self.presumed | (off & np.isnan(self.energy))
        return replace(self, energy=np.where(off, 0, self.energy), absent=self.absent | off, presumed=presumed)


def _variance(throughput: Floats, limit: Floats, step: Floats) -> Floats:
    return np.asarray((throughput * (limit / DEVIATIONS)) ** 2 + step**2 / 12)


def measure(
    graph: FlowGraph, channels: Floats, flags: Flags, branch_service: Mask, *, reactive: bool = False
) -> Measurements:
    """From the arrays of a `Series`. A sender's substitute is no measurement, so it counts as missing."""
    meters = graph.network.meters
    limit = np.array([meter.error_limit_pct for meter in meters]) / 100
    if reactive:
        given = np.array([meter.reactive_error_limit_pct for meter in meters], float) / 100
        limit = np.where(np.isnan(given), REACTIVE_LIMIT_FACTOR * limit, given)
    energy, throughput, spread = by_rows(partial(_readings, reactive), limit, flags, *channels)
    kv = np.array([graph.network.node(meter.node).kv for meter in meters])
    step = resolution(np.where(spread, np.nan, energy) if spread.any() else energy, kv)
    absent = _absent_flows(graph, (flags & Flag.OUT_OF_SERVICE) != 0, branch_service)
    energy[absent] = 0
    return Measurements(energy, throughput, absent, spread, limit, step, np.zeros(absent.shape, bool))


def _readings(reactive: bool, limit: Floats, flags: Flags, *channels: Floats) -> tuple[Floats, Floats, Mask]:
    inward, outward = channels[2:] if reactive else channels[:2]
    energy, throughput = inward - outward, np.abs(inward) + np.abs(outward)
    energy[(flags & (Flag.REACTIVE_ESTIMATED if reactive else Flag.SUBSTITUTE)) != 0] = np.nan
    if reactive:
        throughput = np.sqrt(throughput**2 + (ANGLE_ERROR_PER_LIMIT * zeroed(channels[0] + channels[1])) ** 2)
    spread = ((flags & Flag.SPREAD) != 0) & np.isfinite(energy)
    np.multiply(throughput, SPREAD_LIMIT / limit[:, None], out=throughput, where=spread)
    throughput[np.isnan(energy)] = 0
    return energy, throughput, spread


def resolution(energy: Floats, kv: Floats) -> Floats:
    """Each meter's step: the greatest common divisor of its readings.

    With too few distinct readings to show one, it is that of the other meters at its voltage, or a fine one.
    """
    steps, shown = by_rows(_divisors, energy[:, :: -(-energy.shape[1] // STEP_SAMPLE)])
    for level in np.unique(kv):
        peers, unshown = steps[shown & (kv == level)], ~shown & (kv == level)
        steps[unshown] = np.fmin(np.median(peers) if len(peers) else 1, np.where(steps > 0, steps, np.nan)[unshown])
    return np.asarray(steps * FINE_STEP_KWH)


def _divisors(sample: Floats) -> tuple[Floats, Mask]:
    """In fine steps, and whether enough distinct readings show it."""
    counts = np.sort(np.rint(np.minimum(np.abs(zeroed(sample)), 1e12) / FINE_STEP_KWH).astype(np.int64), axis=1)
    shown = (np.diff(counts, axis=1, prepend=0) > 0).sum(axis=1) >= STEP_WITNESSES
    return np.gcd.reduce(counts, axis=1).astype(np.float64), shown


def _absent_flows(graph: FlowGraph, out_of_service: Mask, branch_service: Mask) -> Mask:
    network = graph.network
    absent = np.zeros_like(out_of_service)
    for chain in graph.chains if out_of_service.any() else ():
        branch = network.meters[chain[0]].branch
        meters = list(chain)
        absent[meters] = ~branch_service[network.branch_index[branch]] if branch else out_of_service[meters].all(axis=0)
    return absent
