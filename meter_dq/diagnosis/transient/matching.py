"""Finds the meters and zones whose series match an event at a few of its intervals."""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.model import BIAS_LIMIT
from meter_dq.diagnosis.transient.episode import Rewiring, Term
from meter_dq.diagnosis.transient.scene import EventWindow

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

    def __init__(self, scene: EventWindow) -> None:
        (size, longer), start = divmod(scene.core.stop - scene.core.start, PROBES), scene.core.start
        cuts = dict.fromkeys(start + i * size + min(i, longer) for i in range(PROBES + 1))
        at = np.array([first + scene.near_cost[first:stop].argmax() for first, stop in pairwise(cuts)])
        at = at[scene.near_cost[at] >= scene.near_cost[at].max() / 4]
        self.scene, self.at, self.residual = scene, at + scene.span.start, scene.residual[at]
        self._noise = MATCH_DEVIATIONS / np.sqrt(scene.near_weight[at] + 1e-30)
        self._reach = np.minimum(MATCH_SHARE * np.abs(self.residual) + self._noise, 0.7 * np.abs(self.residual))
        self.lasting = scene.core.stop - scene.core.start >= UNCONFIRMED_INTERVALS
        self._enough = ceil(MATCH_PROBES * len(at))
        self.partners = self._partners()

    def flows(self, meters: Ints) -> Floats:
        return np.asarray(self.scene.field.flows[meters[:, None], self.at])

    def matching(self, series: Floats, target: Floats, *, strict: bool = False) -> Ints:
        """The rows of `series` that match `target`, the closest first; if `strict`, one at most, within the noise."""
        if not len(series):
            return np.zeros(0, np.intp)
        misses = np.abs(series - target)
        rows: Ints = ((misses <= (self._noise if strict else self._reach)).sum(axis=1) >= self._enough).nonzero()[0]
        if len(rows) < 2:
            return rows
        order: Ints = np.minimum(misses[rows], 3 * self._reach).sum(axis=1).argsort()
        return rows[order[: 1 if strict else MOST_CANDIDATES]]

    def _partners(self) -> list[int]:
        """The zones that have over just what this one lacks."""
        field = self.scene.field
        misses = np.abs(field.residual[field.in_sight[:, None], self.at] + self.residual)
        kept = (misses < np.abs(self.residual)).sum(axis=1) >= self._enough
        rough, misses = field.in_sight[kept], misses[kept]
        reach = self._reach + MATCH_DEVIATIONS * np.sqrt(field.noise_variance_at(rough, self.at))
        close = ((misses <= reach).sum(axis=1) >= self._enough).nonzero()[0]
        return [int(zone) for zone in rough[close[misses[close].sum(axis=1).argsort()][:MOST_CANDIDATES]]]


def moves(scene: EventWindow, probe: Probe) -> Iterator[Candidate]:
    """A feeder that is listed here but connected elsewhere, or the other way round."""
    subject, here, outside, partners = scene.field.subject, scene.zone, scene.field.zones.count, probe.partners
    places = subject.places
    for meter, inward in _feeders_like(probe, places.feeders_in([here]), 1):
        for there in partners or places.zones_near(here)[: 2 * MOST_CANDIDATES * probe.lasting]:
            if subject.has_nodes[there]:
                terms = Term(here, meter, inward), Term(there, meter, -inward)
                yield Rewiring.MOVED, (meter,), terms, there in places.zones_near(here)
        if probe.lasting:
            yield Rewiring.MOVED, (meter,), (Term(here, meter, inward),), True
    if not subject.has_nodes[here] or not (partners or probe.lasting):
        return
    # A feeder must be among the best matches of all, not merely the best of those that could be taken.
    in_sight = places.feeders_in([*scene.field.in_sight.tolist(), outside])
    others = {*in_sight, *(places.meters_near(here) if probe.lasting else ())}
    for meter, inward in _feeders_like(probe, [m for m in sorted(others) if places.homes[m] not in (here, -1)], -1):
        home = places.homes[meter]
        if home in partners or (probe.lasting and places.is_near(meter, here)):
            leaves = (Term(home, meter, inward),) if home != outside else ()
            yield Rewiring.MOVED, (meter,), (*leaves, Term(here, meter, -inward)), places.is_near(meter, here)


def bypasses(scene: EventWindow, probe: Probe) -> Iterator[Candidate]:
    """A bypass meter is listed as a feeder of the bus, but what it measures goes into the branch of a silent bay."""
    subject, places = scene.field.subject, scene.field.subject.places
    for bay in sorted(set(scene.meters[~probe.flows(scene.meters).any(axis=1)].tolist())):
        if subject.network.meters[bay].branch:
            names, members = places.clocks
            spare = [meter for meter in members[names[bay]] if places.homes[meter] not in (scene.zone, -1)]
            for meter, inward in _feeders_like(probe, spare, 1):
                yield Rewiring.BYPASS, (meter, bay), (Term(scene.zone, meter, inward),), True


def _feeders_like(probe: Probe, feeders: list[int], sign: int) -> list[tuple[int, float]]:
    """Those whose flow into their node, times `sign`, is the residual; each with +1 if it counts into that node."""
    if not feeders:
        return []
    meters = np.array(feeders)
    inward = probe.scene.field.subject.places.inward[meters]
    rows = probe.matching(probe.flows(meters) * (sign * inward[:, None]), probe.residual)
    return list(zip(meters[rows].tolist(), inward[rows].tolist(), strict=True))


def swaps(scene: EventWindow, probe: Probe) -> Iterator[Candidate]:
    """Each suspect's true flow, as this zone gives it, is looked for among the readings of other meters.

    Those are in a zone that is off by as much, or else near by and in a zone too coarse to say.
    """
    places, zones, partners = scene.field.subject.places, scene.field.zones, probe.partners
    if partners:
        pool = np.unique(np.concatenate([zones.meters_of(zone) for zone in partners]))
    elif probe.lasting:
        pool = np.array(places.meters_near(scene.zone), np.intp)
    else:
        return
    own, flows, total = probe.flows(scene.meters), probe.flows(pool), np.abs(probe.residual).sum()
    true, plainest = own - scene.signs * probe.residual, int(np.abs(probe.residual).argmax())
    close = np.abs(np.abs(flows[:, plainest]) - np.abs(true[:, plainest, None])) < 0.25 * abs(probe.residual[plainest])
    # A swap with an idle meter is a move, or a bypass. One between nearly equal readings cannot be told from a bias.
    sizes = np.abs(own).sum(axis=1, keepdims=True)
    close &= (
        (np.abs(flows).sum(axis=1) > IDLE_SHARE * total) & (sizes > IDLE_SHARE * total) & (total > BIAS_LIMIT * sizes)
    )
    for row in (row for row in close.any(axis=1).nonzero()[0] if len(scene.suspects[row]) == 1):
        first, others, series = int(scene.meters[row]), pool[close[row]], flows[close[row]]
        for sign in (1.0, -1.0):
            for second in others[probe.matching(sign * series, true[row], strict=not partners)].tolist():
                if set(zones.sides_of(first)) != set(zones.sides_of(second)):
                    terms = tuple(
                        term
                        for meter, other in ((first, second), (second, first))
                        for zone, side in zones.sides_of(meter)
                        for term in (Term(zone, meter, side), Term(zone, other, -side * sign))
                    )
                    yield Rewiring.SWAPPED, tuple(sorted((first, second))), terms, places.is_near(second, scene.zone)
