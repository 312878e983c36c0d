"""Readings of one kind of energy, with how far each may be off while its meter is healthy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meter_dq.arrays import Flags, Floats, Mask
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
    absent: Mask  # the feeder or branch is out of service
    spread: Mask  # a share of a longer reading; its throughput is raised to match its uncertainty
    limit: Floats  # [meter]: 95%, as a share of the throughput
    step: Floats  # [meter]: the resolution

    def variance_at(self, throughput: Floats) -> Floats:
        return (throughput * (self.limit / DEVIATIONS)[:, None]) ** 2 + (self.step**2 / 12)[:, None]

    @cached_property
    def variance(self) -> Floats:
        return self.variance_at(self.throughput)


def measure(
    graph: FlowGraph, channels: Floats, flags: Flags, branch_service: Mask, *, reactive: bool = False
) -> Measurements:
    """From the arrays of a `Series`. A sender's substitute is no measurement, so it counts as missing."""
    meters = graph.network.meters
    inward, outward = channels[2:] if reactive else channels[:2]
    energy, throughput = inward - outward, np.abs(inward) + np.abs(outward)
    energy[(flags & (Flag.REACTIVE_ESTIMATED if reactive else Flag.SUBSTITUTE)) != 0] = np.nan
    limit = np.array([meter.error_limit_pct for meter in meters]) / 100
    if reactive:
        given = np.array([meter.reactive_error_limit_pct for meter in meters], float) / 100
        active = np.nan_to_num(channels[0] + channels[1])
        throughput = np.hypot(throughput, ANGLE_ERROR_PER_LIMIT * active)
        limit = np.where(np.isnan(given), REACTIVE_LIMIT_FACTOR * limit, given)
    spread = ((flags & Flag.SPREAD) != 0) & np.isfinite(energy)
    throughput[spread] *= np.broadcast_to(SPREAD_LIMIT / limit[:, None], spread.shape)[spread]
    step = resolution(
        np.where(spread, np.nan, energy), np.array([graph.network.node(meter.node).kv for meter in meters])
    )
    throughput[np.isnan(energy)] = 0
    absent = _absent_flows(graph, (flags & Flag.OUT_OF_SERVICE) != 0, branch_service)
    energy[absent] = 0
    return Measurements(energy, throughput, absent, spread, limit, step)


def resolution(energy: Floats, kv: Floats) -> Floats:
    """Each meter's step: the greatest common divisor of its readings.

    With too few distinct readings to show one, it is that of the other meters at its voltage, or a fine one.
    """
    sample = np.abs(np.nan_to_num(energy[:, :: -(-energy.shape[1] // STEP_SAMPLE)]))
    counts = np.sort(np.rint(np.minimum(sample, 1e12) / FINE_STEP_KWH).astype(np.int64), axis=1)
    shown = (np.diff(counts, axis=1, prepend=0) > 0).sum(axis=1) >= STEP_WITNESSES
    steps = np.gcd.reduce(counts, axis=1).astype(np.float64)
    for level in np.unique(kv):
        peers, unshown = steps[shown & (kv == level)], ~shown & (kv == level)
        steps[unshown] = np.fmin(np.median(peers) if len(peers) else 1, np.where(steps > 0, steps, np.nan)[unshown])
    return np.asarray(steps * FINE_STEP_KWH)


def _absent_flows(graph: FlowGraph, out_of_service: Mask, branch_service: Mask) -> Mask:
    network = graph.network
    absent = np.zeros_like(out_of_service)
    for chain in graph.chains if out_of_service.any() else ():
        branch = network.meters[chain[0]].branch
        meters = list(chain)
        absent[meters] = ~branch_service[network.branch_index[branch]] if branch else out_of_service[meters].all(axis=0)
    return absent
