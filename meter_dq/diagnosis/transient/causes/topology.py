"""The meters are right and the diagram is wrong: a feeder on another bus, two meters swapped, a bypass, a closed tie.

In the first three the imbalance is exactly some meter's readings, wherever in the network that meter is listed.
So candidates are found by matching a few intervals, and only those are fitted.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from meter_dq.arrays import Floats, median
from meter_dq.diagnosis.transient.causes.tie import PLAIN_COST, ties
from meter_dq.diagnosis.transient.episode import FaultHypothesis, Rewiring
from meter_dq.diagnosis.transient.likelihood import best_windows, cost
from meter_dq.diagnosis.transient.matching import UNCONFIRMED_INTERVALS, Probe, bypasses, moves, swaps
from meter_dq.diagnosis.transient.scene import IDLE_COST, TAKEN_COST, EventWindow, blurred_cost, rescaled
from meter_dq.results.model import Kind

# Per meter (per zone, for a tie) and period, for a place nearby. Any one of many distant places is far less likely.
PRIOR = 0.002
NEARBY_PLACES = 10
METERS_PER_PLACE = 10
# One interval can match by chance.
LEAST_INTERVALS = 4
# Losses follow the load to its true bus, so the imbalance may match the readings only to about this share.
SCATTER = 0.02
# Per interval: a correction leaves each of its zones about this clean, and costs none of them more than this.
CLEARED_COST = 1.0
MOST_HARM = 0.3
# Per interval in which it explains this much.
EXACT_MATCH_CREDIT, PLAIN_GAIN = 0.5, 3.0


def propose(scene: EventWindow) -> Iterator[FaultHypothesis]:
    if scene.core.stop - scene.core.start < LEAST_INTERVALS:
        return
    probe = Probe(scene)
    for rewiring, meters, terms, nearby in (*moves(scene, probe), *bypasses(scene, probe), *swaps(scene, probe)):
        episode = _fit(scene, FaultHypothesis(Kind.TOPOLOGY, 0, 0, scene.zone, meters, rewiring=rewiring, terms=terms))
        odds = episode.log_odds + _log_prior(scene, nearby) - np.log(METERS_PER_PLACE) * (rewiring == Rewiring.SWAPPED)
        if odds > 0 and episode.length >= (LEAST_INTERVALS if _confirmed(scene, episode) else UNCONFIRMED_INTERVALS):
            yield replace(episode, log_odds=odds)
    yield from ties(scene, probe.partners, partial(_log_prior, scene))


def _fit(scene: EventWindow, episode: FaultHypothesis) -> FaultHypothesis:
    field, span = scene.field, scene.span
    zones = sorted({term.zone for term in episode.terms})
    meters = list(episode.meters)
    listed = field.zones.signs_among(zones, meters)
    change = np.zeros_like(listed)
    for term in episode.terms:
        change[zones.index(term.zone), meters.index(term.meter)] += term.sign
    flows, (residual, weight, before) = field.flows[meters, span], scene.view(zones)
    # A meter takes its noise along to the zone where it really is.
    noise = ((listed - change) ** 2 - listed**2) @ (field.noise_per_square(np.array(meters))[:, None] * flows**2)
    effect, moved = change @ flows, rescaled(weight, noise)
    square = (residual - effect) ** 2
    after = np.array([blurred_cost(square, moved, extra) for extra in (None, (SCATTER * effect) ** 2)])
    gain = scene.temper * (before - after).sum(axis=1) - IDLE_COST
    # A free curve always fits. A spare meter that reads just what a silent bay lacks is worth more.
    gain += EXACT_MATCH_CREDIT * (gain > PLAIN_GAIN) * (episode.rewiring == Rewiring.BYPASS)
    gain -= TAKEN_COST * field.repaired[meters, span].any(axis=0)
    starts, stops, evidence = best_windows(gain, scene.end_priors, scene.end_priors)
    best = int(evidence.argmax())
    window = slice(starts[best], stops[best])
    if evidence[best] > 0 and not _clears(before[:, window], after[0, :, window]):
        evidence[best] = -np.inf
    carrying = np.flatnonzero(effect[0, window])
    if episode.rewiring == Rewiring.BYPASS and len(carrying):  # its meter is idle at all other times
        starts[best], stops[best] = starts[best] + carrying[0], starts[best] + carrying[-1] + 1
    return replace(
        episode,
        start=span.start + int(starts[best]),
        stop=span.start + int(stops[best]),
        log_odds=float(evidence[best]),
    )


def _clears(before: Floats, left: Floats) -> bool:
    """From costs [zone, interval]."""
    harm = (left - before).sum(axis=1).max() / left.shape[1]
    return bool(harm <= MOST_HARM and (median(left) <= np.maximum(CLEARED_COST, median(before) / 2)).all())


def _confirmed(scene: EventWindow, episode: FaultHypothesis) -> bool:
    """By a silent bay, or by a second zone that is plainly out of balance at the same time."""
    others = np.array([term.zone for term in episode.terms if term.zone != scene.zone], np.intp)
    scores = scene.field.residual[others, episode.window] ** 2 * scene.field.weight(others, episode.window)
    return episode.rewiring == Rewiring.BYPASS or bool((cost(scores).mean(axis=1) > PLAIN_COST).any())


def _log_prior(scene: EventWindow, nearby: bool) -> float:
    return float(np.log(PRIOR / (NEARBY_PLACES if nearby else NEARBY_PLACES * scene.field.zones.count)))
