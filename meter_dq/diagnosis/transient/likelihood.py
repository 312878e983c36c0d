"""The currency in which explanations compete: log-probability, with heavy tails."""

import math

import numpy as np
from scipy.linalg.lapack import dsyev

from meter_dq.arrays import Floats, Ints

# Student degrees of freedom. Tails this heavy let one fault be scored while another, still unknown, overlaps it.
DEGREES = 4.0
# The mean cost of pure noise; a free curve cannot claim to do better.
NOISE_COST = 0.5


def cost(squared_scores: Floats) -> Floats:
    """Minus the log-density of a residual, given its square in deviations."""
    return (DEGREES + 1) / 2 * np.log1p(squared_scores * (1 / DEGREES))


def best_windows(gain: Floats, opening: Floats, closing: Floats) -> tuple[Ints, Ints, Floats]:
    """Per row: the start and stop that maximize `opening[start] + gain[start:stop].sum() + closing[stop]`, and that.

    `gain` is [row, interval]; the others have one more column.
    """
    rows = np.arange(len(gain))
    running = np.zeros((len(gain), gain.shape[1] + 1))
    np.add.accumulate(gain, axis=1, out=running[:, 1:])
    entry = np.maximum.accumulate((opening - running)[:, :-1], axis=1)
    totals = (running + closing)[:, 1:] + entry
    last = totals.argmax(axis=1)
    return (entry == entry[rows, last, None]).argmax(axis=1), last + 1, totals[rows, last]


def best_window(gain: Floats) -> tuple[int, int, float]:
    running = np.zeros(len(gain) + 1)
    np.add.accumulate(gain, out=running[1:])
    totals = running[1:] - np.minimum.accumulate(running[:-1])
    stop = int(totals.argmax()) + 1
    return int(running[:stop].argmin()), stop, float(totals[stop - 1])


def free_curve_cost(values: Floats, deviation: Floats, shapes: Floats, temper: float) -> float:
    """What it costs to explain `values` by a curve that no cause predicts: the price of saying "something happened".

    The cheapest of three descriptions: a random walk, a level, or a blend of `shapes` [shape, interval].
    Each interval counts `temper` times, but a free number is paid for in full.
    """
    scores = values / deviation
    if not len(scores):
        return 0.0
    size = _price(math.sqrt(temper * (scores @ scores) / len(scores)))
    if len(scores) == 1:
        return size
    steps = (values[1:] - values[:-1]) / np.sqrt(deviation[1:] ** 2 + deviation[:-1] ** 2)
    level = 1 / deviation[None]
    blends = [level, np.concatenate([level, shapes * level])] if len(shapes) else [level]
    return min(
        size + temper * _scatter_cost(steps, math.sqrt(2)), *(_blend_cost(scores, rows, temper) for rows in blends)
    )


def _price(score: float) -> float:
    """Of one free number, measured at so many deviations from zero, whose size was not known beforehand."""
    return math.log(max(score, 1.0)) + 1.0


def _scatter_cost(scores: Floats, unit: float = 1.0) -> float:
    square = scores**2
    spread = max(1.0, float(np.sort(square)[int(0.68 * len(square))]))
    misfit = max(float(cost(square / spread).sum()), NOISE_COST * len(square))
    return misfit + len(square) * math.log(spread * unit**2) / 2 + (spread > 1)


def _blend_cost(scores: Floats, design: Floats, temper: float) -> float:
    """A ridge fit with its Occam factor; each shape may carry about as much as the whole."""
    design = design * np.sqrt((scores @ scores) / np.maximum(np.vecdot(design, design), 1e-100))[:, None]
    if len(design) > 1:
        design = dsyev(design @ design.T)[1].T @ design
    strengths, pull, spread = np.vecdot(design, design), design @ scores, 1.0
    for _ in range(2):
        left = scores - (pull / (strengths + spread)) @ design
        freedom = len(scores) - (strengths / (strengths + spread)).sum()
        spread = max(1.0, left @ left / max(freedom, 0.5))
    misfit = _scatter_cost(left * math.sqrt(len(scores) / max(freedom, 0.5)))
    return temper * misfit + float(np.log1p(temper * strengths / spread).sum()) / 2 + 1
