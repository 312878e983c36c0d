"""Finds the meters and zones, anywhere in the network, whose series match an event at a few of its intervals."""

from collections.abc import Iterator

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.episodes.episode import Rewiring, Term
from meter_dq.diagnosis.episodes.scene import Scene
from meter_dq.diagnosis.fault import BIAS_LIMIT

# A lookalike can match for hours: a move that no second zone confirms must last this long.
UNCONFIRMED_INTERVALS = 48
# A series matches when it is within this share and these deviations of the residual, at most of the probed intervals.
PROBES = 7
MATCH_SHARE, MATCH_DEVIATIONS, MATCH_PROBES = 0.12, 3.0, 0.7
MOST_CANDIDATES = 6
IDLE_SHARE = 0.002

# The kind, its meters, what it changes in the equations, and whether its places are near each other.
Candidate = tuple[Rewiring, tuple[int, ...], tuple[Term, ...], bool]


class Probe:
    """A few of the event's plainest intervals, spread over it."""

    def __init__(self, scene: Scene) -> None:
        parts = np.array_split(
            np.arange(scene.core.start, scene.core.stop), min(PROBES, scene.core.stop - scene.core.start)
        )
        at = np.array([part[scene.near_cost[part].argmax()] for part in parts])
        at = at[scene.near_cost[at] >= scene.near_cost[at].max() / 4]
        self.scene, self.at, self.residual = scene, at + scene.span.start, scene.residual[at]
        self._noise = MATCH_DEVIATIONS / np.sqrt(scene.near_weight[at] + 1e-30)
        self._reach = np.minimum(MATCH_SHARE * np.abs(self.residual) + self._noise, 0.7 * np.abs(self.residual))
        self.flows = scene.field.flows[:, self.at]
        self.lasting = scene.core.stop - scene.core.start >= UNCONFIRMED_INTERVALS
        self.partners = self._partners()

    def matching(self, series: Floats, target: Floats, *, strict: bool = False) -> Ints:
        """The rows of `series` that match `target`, the closest first; if `strict`, one at most, within the noise."""
        misses = np.abs(series - target)
        rows = np.flatnonzero(
            (misses <= (self._noise if strict else self._reach)).sum(axis=1) >= MATCH_PROBES * len(self.at)
        )
        return rows[
            np.argsort(np.minimum(misses[rows], 3 * self._reach).sum(axis=1))[: 1 if strict else MOST_CANDIDATES]
        ]

    def _partners(self) -> list[int]:
        """The zones that have over just what this one lacks."""
        field = self.scene.field
        residuals = field.residual[:, self.at]
        rough = np.flatnonzero((np.abs(residuals + self.residual) < np.abs(self.residual)).mean(axis=1) >= MATCH_PROBES)
        misses = np.abs(residuals[rough] + self.residual)
        reach = self._reach + MATCH_DEVIATIONS * np.sqrt(
            np.hstack([field.noise_variance(rough, slice(at, at + 1)) for at in self.at])
        )
        close = np.flatnonzero((misses <= reach).mean(axis=1) >= MATCH_PROBES)
        return [int(zone) for zone in rough[close[np.argsort(misses[close].sum(axis=1))][:MOST_CANDIDATES]]]


def moves(scene: Scene, probe: Probe) -> Iterator[Candidate]:
    """A feeder that is listed here but connected elsewhere, or the other way round."""
    subject, here, outside, partners = scene.field.subject, scene.zone, scene.field.zones.count, probe.partners
    feeders, homes, inward = subject.feeders
    inflows = probe.flows[feeders] * inward[:, None]
    for row in probe.matching(np.where((homes == here)[:, None], inflows, np.inf), probe.residual):
        meter = int(feeders[row])
        for there in partners or subject.zones_near(here)[: 2 * MOST_CANDIDATES * probe.lasting]:
            if subject.has_nodes[there]:
                terms = Term(here, meter, inward[row]), Term(there, meter, -inward[row])
                yield Rewiring.MOVED, (meter,), terms, there in subject.zones_near(here)
        if probe.lasting:
            yield Rewiring.MOVED, (meter,), (Term(here, meter, inward[row]),), True
    for row in probe.matching(np.where((homes != here)[:, None], -inflows, np.inf), probe.residual):
        meter, home = int(feeders[row]), int(homes[row])
        node = subject.network.meters[meter].node
        arrives = Term(here, meter, -inward[row])
        if subject.has_nodes[here] and (home in partners or (probe.lasting and subject.is_near(node, here))):
            leaves = (Term(home, meter, inward[row]),) if home != outside else ()
            yield Rewiring.MOVED, (meter,), (*leaves, arrives), subject.is_near(node, here)
    # A bypass meter is listed as a feeder of the bus, but what it measures goes into the branch of a silent bay.
    silent = [
        int(meter)
        for meter in np.unique(scene.meters)
        if not probe.flows[meter].any() and subject.network.meters[meter].branch
    ]
    for row in probe.matching(inflows, probe.residual) if silent else ():
        meter = int(feeders[row])
        for bay in (bay for bay in silent if homes[row] != here and subject.same_substation(meter, bay)):
            yield Rewiring.BYPASS, (meter, bay), (Term(here, meter, inward[row]),), True


def swaps(scene: Scene, probe: Probe) -> Iterator[Candidate]:
    """Each suspect's true flow, as this zone gives it, is looked for among the readings of all the other meters."""
    subject, zones, partners = scene.field.subject, scene.field.zones, probe.partners
    true = probe.flows[scene.meters] - scene.signs * probe.residual
    sizes = np.abs(probe.flows)
    # Only the plainest interval is compared with every meter.
    plainest = int(np.abs(probe.residual).argmax())
    close = np.abs(sizes[:, plainest] - np.abs(true[:, plainest, None])) < 0.25 * abs(probe.residual[plainest])
    # A swap with an idle meter is a move, or a bypass.
    busy = sizes.sum(axis=1) > IDLE_SHARE * np.abs(probe.residual).sum()
    # And one between nearly equal readings cannot be told from a bias.
    distinct = np.abs(probe.residual).sum() > BIAS_LIMIT * sizes.sum(axis=1)
    close &= busy & (busy & distinct)[scene.meters, None]
    # The other meter is in a zone that is off by as much, or else near by and in a zone too coarse to say.
    opposite = np.isin(zones.tails, partners) | np.isin(zones.heads, partners)
    close &= opposite | (subject.meters_near(scene.zone) if probe.lasting and not partners else False)
    for row in (row for row in np.flatnonzero(close.any(axis=1)) if len(scene.suspects[row]) == 1):
        first, others = int(scene.meters[row]), np.flatnonzero(close[row])
        for sign in (1.0, -1.0):
            for second in others[probe.matching(sign * probe.flows[others], true[row], strict=not partners)].tolist():
                terms = tuple(
                    term
                    for own, other in ((first, second), (second, first))
                    for zone, side in zones.sides_of(own)
                    for term in (Term(zone, own, side), Term(zone, other, -side * sign))
                )
                if set(zones.sides_of(first)) != set(zones.sides_of(second)):
                    near = subject.is_near(subject.network.meters[second].node, scene.zone)
                    yield Rewiring.SWAPPED, tuple(sorted((first, second))), terms, near
