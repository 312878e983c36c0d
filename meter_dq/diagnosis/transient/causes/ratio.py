"""A constant factor between reading and truth: a wrong ratio, a lost phase, or reversed polarity."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.factors import PHASE_FACTORS, USUAL_RATIOS, kind_of_factor
from meter_dq.diagnosis.transient.episode import FaultHypothesis
from meter_dq.diagnosis.transient.likelihood import DEGREES
from meter_dq.diagnosis.transient.scene import MISFIT, EventWindow, rescaled
from meter_dq.results.model import Kind

RATIO_PRIOR = 0.02
REVERSED_PRIOR = 0.004
# A factor is exact, or holds to this share: a lost phase's part of the load varies.
LOOSE_SCATTER = 0.03
# Any factor fits one interval, and some meter's fits two.
LEAST_INTERVALS = 3
# A true flow within this many deviations of none at all is no ratio.
ZERO_SCORE = 4.0
# Only the most promising suspects are fitted.
MOST_SUSPECTS = 12
# The errors below are shares of the reading: `1 - 1 / factor`.
USUAL_SHARES = np.array([1 - 1 / factor for factor in (*map(float, USUAL_RATIOS), *PHASE_FACTORS * 4)])


def propose(scene: EventWindow) -> Iterator[FaultHypothesis]:
    yield from _reversals(scene)
    if scene.intervals < LEAST_INTERVALS or scene.core.stop - scene.core.start < 2:
        return
    rows, shares = _first_guesses(scene)
    if not len(rows):
        return
    for _ in range(2):
        starts, stops, _ = scene.fit_windows(rows, shares, MISFIT)
        shares, deviations = _refine(scene, rows, shares, starts, stops)
    starts, stops, evidence = scene.fit_windows(rows, shares, 0, LOOSE_SCATTER)
    odds = evidence + np.log(RATIO_PRIOR * chance_of_share(shares, deviations))
    for i in np.flatnonzero(
        (stops - starts >= LEAST_INTERVALS) & (odds > 0) & (np.abs(1 - shares) > ZERO_SCORE * deviations)
    ):
        factor = 1 / (1 - float(shares[i]))
        if (kind := kind_of_factor(factor)) != Kind.REVERSED:
            yield _episode(scene, kind, rows[i], starts[i], stops[i], odds[i], factor)


def _reversals(scene: EventWindow) -> Iterator[FaultHypothesis]:
    core = scene.core
    asked = scene.near[:, core] * scene.flows[:, core] > 0
    rows = np.flatnonzero((asked & (np.abs(scene.near[:, core]) > np.abs(scene.flows[:, core]))).any(axis=1))
    if len(rows):
        starts, stops, evidence = scene.fit_windows(rows, np.full(len(rows), 2.0), 0, LOOSE_SCATTER)
        odds = evidence + np.log(REVERSED_PRIOR)
        for i in np.flatnonzero(odds > 0):
            yield _episode(scene, Kind.REVERSED, rows[i], starts[i], stops[i], odds[i], -1.0)


def _episode(
    scene: EventWindow, kind: Kind, row: int, start: int, stop: int, odds: float, factor: float
) -> FaultHypothesis:
    first = scene.span.start
    return FaultHypothesis(
        kind, first + int(start), first + int(stop), scene.zone, scene.suspects[row], float(odds), factor=factor
    )


def _first_guesses(scene: EventWindow) -> tuple[Ints, Floats]:
    """Medians over the event and over each of its thirds, since part of it may belong to another fault."""
    cuts = [scene.core.start + (scene.core.stop - scene.core.start) * third // 3 for third in range(4)]
    parts = [scene.core, *(slice(a, b) for a, b in pairwise(cuts) if b - a >= LEAST_INTERVALS)]
    flows = scene.flows * scene.present
    shares = np.concatenate([median_shares(scene.near[:, at], flows[:, at], scene.near_weight[at]) for at in parts])
    rows = np.arange(len(shares)) % len(flows)
    evidence = scene.fit_windows(rows, shares, LOOSE_SCATTER)[2].reshape(len(parts), -1)
    best = evidence.argmax(axis=0)
    rows = np.argsort(-evidence.max(axis=0))[:MOST_SUSPECTS]
    rows = rows[evidence.max(axis=0)[rows] > 0]
    return rows, shares.reshape(len(parts), -1)[best[rows], rows]


def median_shares(errors: Floats, flows: Floats, weight: Floats) -> Floats:
    """Per row, the median of `errors / flows`, each interval counting by how well it shows that share."""
    rows = np.arange(len(flows))
    shares = errors / np.where(flows == 0, np.inf, flows)
    order = shares.argsort(axis=1)
    reached = np.add.accumulate((np.abs(flows) * np.sqrt(weight)).take(order + flows.shape[1] * rows[:, None]), axis=1)
    return np.asarray(shares[rows, order[rows, (reached < reached[:, -1:] / 2).sum(axis=1)]])


def _refine(scene: EventWindow, rows: Ints, shares: Floats, starts: Ints, stops: Ints) -> tuple[Floats, Floats]:
    """One robust least-squares step within each window. Returns the shares and their deviations."""
    position = np.arange(scene.flows.shape[1])
    flows = scene.flows[rows] * (scene.present[rows] & (position >= starts[:, None]) & (position < stops[:, None]))
    error = shares[:, None] * flows
    pull, precision = np.zeros(len(rows)), np.full(len(rows), 1e-12)
    for asked, weight in ((scene.near[rows], scene.near_weight), (scene.far[rows], scene.far_weight[rows])):
        weight = rescaled(
            weight, scene.field.noise_per_square(scene.meters[rows])[:, None] * error * (error - 2 * flows)
        )
        blurred = weight / (1 + weight * (MISFIT * (flows - error)) ** 2)
        robust = blurred * flows * (DEGREES + 1) / (DEGREES + blurred * (asked - error) ** 2)
        pull += (robust * (asked - error)).sum(axis=1)
        precision += (robust * flows).sum(axis=1)
    return shares + pull / precision, 1 / np.sqrt(precision * scene.temper)


def chance_of_share(shares: Floats, deviations: Floats) -> Floats:
    """That a faulty meter's share falls within the fit's reach: near a usual ratio, a few percent, or anywhere."""
    reach = deviations[:, None] ** 2 + (MISFIT * (1 - USUAL_SHARES)) ** 2
    usual = (deviations[:, None] / np.sqrt(reach) * np.exp(-((shares[:, None] - USUAL_SHARES) ** 2) / reach / 2)).mean(
        1
    )
    rest = np.maximum(np.abs(1 - shares), 1e-9)
    size = np.abs(np.log(rest))
    density = (0.3 * np.exp(-size / 0.07) / 0.14 + 0.3 * np.exp(-size) / 2) / rest * np.where(shares < 1, 1, 0.02)
    return np.asarray(0.4 * usual + np.minimum(density * deviations * np.sqrt(2 * np.pi), 0.6) + 1e-300)
