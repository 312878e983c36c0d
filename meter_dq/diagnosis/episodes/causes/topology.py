"""The meters are right and the diagram is wrong: a feeder on another bus, two meters swapped, a bypass, a closed tie.

In the first three the imbalance is exactly some meter's readings, wherever in the network that meter is listed.
So candidates are found by matching a few intervals against every meter, and only those are fitted.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.episodes.episode import Episode, Rewiring, Term
from meter_dq.diagnosis.episodes.scene import IDLE_COST, TAKEN_COST, Scene, blurred_cost, rescaled
from meter_dq.diagnosis.episodes.scoring import NOISE_COST, best_windows, cost, free_curve_cost
from meter_dq.diagnosis.fault import BIAS_LIMIT
from meter_dq.results.model import Kind

# Per meter (per zone, for a tie) and period, for a place nearby. Any one of many distant places is far less likely.
PRIOR = 0.002
NEARBY_PLACES = 10
METERS_PER_PLACE = 10
# Of a fault of any kind in a zone.
FAULT_PRIOR = 0.1
# One interval can match by chance.
LEAST_INTERVALS = 4
# And a lookalike for hours: a move that no second zone confirms must last this long.
UNCONFIRMED_INTERVALS = 48
# A series matches when it is within this share and these deviations of the residual, at most of the probed intervals.
PROBES = 7
MATCH_SHARE, MATCH_DEVIATIONS, MATCH_PROBES = 0.12, 3.0, 0.7
MOST_CANDIDATES = 6
IDLE_SHARE = 0.002
# Losses follow the load to its true bus, so the imbalance matches the readings only to about this share.
SCATTERS = (0.0, 0.02)
# A tie has losses of its own, and changes those of the branches that it relieves.
TIE_LOSS = 0.03
# Per interval: a correction leaves each of its zones about this clean, and costs none of them more than this.
CLEARED_COST = 1.0
MOST_HARM = 0.3
# Per interval in which it explains this much.
EXACT_MATCH_CREDIT, PLAIN_GAIN = 0.5, 3.0


def propose(scene: Scene) -> Iterator[Episode]:
    if scene.core.stop - scene.core.start < LEAST_INTERVALS:
        return
    probe = _Probe(scene)
    partners = probe.partners()
    for rewiring, meters, terms, nearby in (*_moves(scene, probe, partners), *_swaps(scene, probe, partners)):
        episode = _fit(scene, Episode(Kind.TOPOLOGY, 0, 0, scene.zone, meters, rewiring=rewiring, terms=terms))
        odds = episode.log_odds + _log_prior(scene, nearby) - np.log(METERS_PER_PLACE) * (rewiring == Rewiring.SWAPPED)
        if odds > 0 and episode.length >= (LEAST_INTERVALS if _confirmed(scene, episode) else UNCONFIRMED_INTERVALS):
            yield replace(episode, log_odds=odds)
    yield from _ties(scene, partners)


class _Probe:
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

    def matching(self, series: Floats, target: Floats, *, strict: bool = False) -> Ints:
        """The rows of `series` that match `target`, the closest first; if `strict`, one at most, within the noise."""
        misses = np.abs(series - target)
        rows = np.flatnonzero(
            (misses <= (self._noise if strict else self._reach)).sum(axis=1) >= MATCH_PROBES * len(self.at)
        )
        return rows[
            np.argsort(np.minimum(misses[rows], 3 * self._reach).sum(axis=1))[: 1 if strict else MOST_CANDIDATES]
        ]

    def partners(self) -> list[int]:
        """The zones that have over just what this one lacks."""
        field = self.scene.field
        residuals = field.residual[:, self.at]
        rough = np.flatnonzero((np.abs(residuals + self.residual) < np.abs(self.residual)).mean(axis=1) >= MATCH_PROBES)
        misses = np.abs(residuals[rough] + self.residual)
        reach = self._reach + MATCH_DEVIATIONS * np.sqrt(field.noise_variance(rough)[:, self.at])
        close = np.flatnonzero((misses <= reach).mean(axis=1) >= MATCH_PROBES)
        return [int(zone) for zone in rough[close[np.argsort(misses[close].sum(axis=1))][:MOST_CANDIDATES]]]


Candidate = tuple[Rewiring, tuple[int, ...], tuple[Term, ...], bool]


def _moves(scene: Scene, probe: _Probe, partners: list[int]) -> Iterator[Candidate]:
    """A feeder that is listed here but connected elsewhere, or the other way round."""
    subject, here, outside = scene.field.subject, scene.zone, scene.field.zones.count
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


def _swaps(scene: Scene, probe: _Probe, partners: list[int]) -> Iterator[Candidate]:
    """Each suspect's true flow, as this zone gives it, is looked for among the readings of all the other meters."""
    subject, zones = scene.field.subject, scene.field.zones
    true = probe.flows[scene.meters] - scene.signs * probe.residual
    sizes = np.abs(probe.flows)
    # Only the plainest interval is compared with every meter.
    plainest = int(np.abs(probe.residual).argmax())
    close = np.abs(sizes[:, plainest] - np.abs(true[:, plainest, None])) < 0.25 * abs(probe.residual[plainest])
    # A swap with an idle meter is a move, or a bypass.
    busy = sizes.sum(axis=1) > IDLE_SHARE * np.abs(probe.residual).sum()
    opposite = np.isin(zones.tails, partners) | np.isin(zones.heads, partners)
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


def _fit(scene: Scene, episode: Episode) -> Episode:
    field, span = scene.field, scene.span
    zones = sorted({term.zone for term in episode.terms})
    meters = list(episode.meters)
    listed = 1.0 * (field.zones.heads[meters] == np.c_[zones]) - (field.zones.tails[meters] == np.c_[zones])
    change = np.zeros_like(listed)
    for term in episode.terms:
        change[zones.index(term.zone), meters.index(term.meter)] += term.sign
    flows, residual, weight = (
        field.flows[meters, span],
        field.residual[zones, span],
        field.weight(np.array(zones), span),
    )
    # A meter takes its noise along to the zone where it really is.
    noise = ((listed - change) ** 2 - listed**2) @ (field.noise_per_square(np.array(meters))[:, None] * flows**2)
    effect, moved = change @ flows, rescaled(weight, noise)
    after = [blurred_cost(residual - effect, moved, (scatter * effect) ** 2).sum(axis=0) for scatter in SCATTERS]
    gain = scene.temper * (cost(residual**2 * weight).sum(axis=0) - after) - IDLE_COST
    # A free curve always fits. A spare meter that reads just what a silent bay lacks is worth more.
    gain += EXACT_MATCH_CREDIT * (gain > PLAIN_GAIN) * (episode.rewiring == Rewiring.BYPASS)
    gain -= TAKEN_COST * field.repaired[meters, span].any(axis=0)
    starts, stops, evidence = best_windows(gain, scene.end_priors, scene.end_priors)
    best = int(evidence.argmax())
    window = slice(starts[best], stops[best])
    before, left = (cost(each)[:, window] for each in (residual**2 * weight, (residual - effect) ** 2 * moved))
    uncleared = np.median(left, axis=1) > np.maximum(CLEARED_COST, np.median(before, axis=1) / 2)
    if uncleared.any() or (left - before).mean(axis=1).max() > MOST_HARM:
        evidence[best] = -np.inf
    carrying = np.flatnonzero(effect[0, starts[best] : stops[best]])
    if episode.rewiring == Rewiring.BYPASS and len(carrying):  # its meter is idle at all other times
        starts[best], stops[best] = starts[best] + carrying[0], starts[best] + carrying[-1] + 1
    return replace(
        episode,
        start=span.start + int(starts[best]),
        stop=span.start + int(stops[best]),
        log_odds=float(evidence[best]),
    )


def _confirmed(scene: Scene, episode: Episode) -> bool:
    """By a silent bay, or by a second zone that is plainly out of balance at the same time."""
    others = np.array([term.zone for term in episode.terms if term.zone != scene.zone], np.intp)
    scores = scene.field.residual[others, episode.window] ** 2 * scene.field.weight(others, episode.window)
    return episode.rewiring == Rewiring.BYPASS or bool((cost(scores).mean(axis=1) > PLAIN_GAIN / 2).any())


def _ties(scene: Scene, partners: list[int]) -> Iterator[Episode]:
    """An unmetered connection to another zone: what leaves here arrives there, in a shape of its own."""
    field, subject, core = scene.field, scene.field.subject, scene.core
    window = slice(scene.span.start + core.start, scene.span.start + core.stop)
    variance = 1 / np.maximum(scene.near_weight[core], 1e-30) + (TIE_LOSS * scene.residual[core]) ** 2
    for there in (zone for zone in partners if subject.has_nodes[zone] and subject.has_nodes[scene.zone]):
        residual, weight = field.residual[there, window], field.weight(there, window)
        if cost(residual**2 * weight).mean() < PLAIN_GAIN / 2 or _like_a_bias(scene):
            continue
        seen = weight > 0
        # The other zone could have a fault of its own, so a tie gains only what describing that would cost.
        largest = max(field.zones.meters_of(there), key=lambda meter: subject.peak[meter])
        alone = free_curve_cost(
            residual[seen], weight[seen] ** -0.5, field.flows[largest, window][None, seen], scene.temper
        )
        together = blurred_cost(residual + scene.residual[core], weight, variance).sum()
        odds = scene.free_evidence(core.start, core.stop) + alone - scene.temper * together
        odds -= scene.end_priors[[core.start, core.stop]].sum() + np.log(FAULT_PRIOR)
        odds += _log_prior(scene, there in subject.zones_near(scene.zone))
        yield Episode(
            Kind.TOPOLOGY, window.start, window.stop, scene.zone, (), float(odds), rewiring=Rewiring.TIE, partner=there
        )


def _like_a_bias(scene: Scene) -> bool:
    """Whether the imbalance is a few percent of some branch's flow, as when both its ends are biased alike."""
    root = np.sqrt(scene.near_weight[scene.core])
    flows, residual = scene.flows[scene.two_sided, scene.core] * root, scene.residual[scene.core] * root
    shares = flows @ residual / ((flows**2).sum(axis=1) + 1e-12)
    misfit = cost((residual - shares[:, None] * flows) ** 2).mean(axis=1)
    return bool(((np.abs(shares) < BIAS_LIMIT) & (misfit < 2 * NOISE_COST)).any())


def _log_prior(scene: Scene, nearby: bool) -> float:
    return float(np.log(PRIOR / (NEARBY_PLACES if nearby else NEARBY_PLACES * scene.field.zones.count)))
