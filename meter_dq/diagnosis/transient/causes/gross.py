"""A meter's readings are wrong in a way that no formula undoes: a spike, or an error of unknown cause."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.transient.episode import FaultHypothesis, Rewiring
from meter_dq.diagnosis.transient.likelihood import cost
from meter_dq.diagnosis.transient.scene import MISFIT, EventWindow
from meter_dq.results.model import Kind

PRIOR = 0.004
# The cost of four deviations.
DISCORD = 4.0
# Of a tie beside the meter, against its gross error: a meter is seldom wrong for long in a way that fits no cause.
TIE_ODDS = 1.5
FAR_BEHIND = 12.0
# A spike is this short, and its own series shows it by at least this much evidence.
SPIKE_INTERVALS = 2
SPIKE_EDGES = 2.0


def propose(scene: EventWindow) -> Iterator[FaultHypothesis]:
    start, stop = scene.core.start, scene.core.stop
    rows = np.flatnonzero(~scene.taken[:, scene.core].any(axis=1) & (scene.present[:, scene.core].mean(axis=1) > 0.5))
    agreement, edges = free_error_evidence(scene, rows, start, stop)
    odds = scene.free_evidence(start, stop) + agreement + edges + np.log(PRIOR)
    first = scene.span.start
    for i in np.flatnonzero(odds > odds.max(initial=-np.inf) - FAR_BEHIND):
        kind = _kind(scene, rows[i], edges[i])
        episode = FaultHypothesis(
            kind, first + start, first + stop, scene.zone, scene.suspects[rows[i]], float(odds[i])
        )
        yield episode
        if kind == Kind.GROSS and episode.length > SPIKE_INTERVALS:
            yield from _tie_beside(scene, rows[i], episode)


def _tie_beside(scene: EventWindow, row: int, episode: FaultHypothesis) -> Iterator[FaultHypothesis]:
    """An unmetered tie beside a meter that joins two buses leaves just the same traces as that meter's gross error."""
    has_nodes, there = scene.field.subject.has_nodes, int(scene.others[row])
    if scene.two_sided[row] and has_nodes[scene.zone] and has_nodes[there]:
        odds = episode.log_odds + float(np.log(TIE_ODDS))
        yield replace(episode, kind=Kind.TOPOLOGY, meters=(), log_odds=odds, rewiring=Rewiring.TIE, partner=there)


def free_error_evidence(scene: EventWindow, rows: Ints, start: int, stop: int) -> tuple[Floats, Floats]:
    """That the zone's residual in the window is each suspect's error: by its other zone, and by its own series."""
    window = slice(start, stop)
    near, far, far_weight = scene.near[rows, window], scene.far[rows, window], scene.far_weight[rows, window]
    near_variance = 1 / np.maximum(scene.near_weight[window], 1e-30) + (MISFIT * near) ** 2
    widening = 1 + far_weight * near_variance
    discord = cost((near - far) ** 2 * far_weight / widening)
    after = discord + np.log(widening) / 2
    agreement = ((scene.far_cost[rows, window] - after) * (scene.near_weight[window] > 0)).sum(axis=1)
    # Two zones that are both off, but not by the same, have two faults.
    agreement = np.where((discord > DISCORD).mean(axis=1) > 0.5, np.minimum(agreement, -discord.sum(axis=1)), agreement)
    return scene.temper * agreement, scene.edges(rows, start, stop, near, near_variance)


def _kind(scene: EventWindow, row: int, edges: float) -> Kind:
    readings = scene.field.subject.received[scene.meters[row], scene.span][scene.core]
    readings = readings[np.isfinite(readings)]
    if not readings.any():
        return Kind.DROPOUT
    if len(readings) > SPIKE_INTERVALS:
        return Kind.GROSS if (readings != readings[0]).any() else Kind.STUCK
    return Kind.SPIKE if edges > SPIKE_EDGES else Kind.GROSS
