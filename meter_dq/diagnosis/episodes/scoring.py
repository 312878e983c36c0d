"""The currency in which explanations compete: log-probability, with heavy tails."""

import numpy as np

from meter_dq.arrays import Floats, Ints, Mask

# Student degrees of freedom. Tails this heavy let one fault be scored while another, still unknown, overlaps it.
DEGREES = 4.0
# The mean cost of pure noise; a free curve cannot claim to do better.
NOISE_COST = 0.5


def cost(squared_scores: Floats) -> Floats:
    """Minus the log-density of a residual, given its square in deviations."""
    return (DEGREES + 1) / 2 * np.log1p(squared_scores / DEGREES)


def best_windows(gain: Floats, opening: Floats, closing: Floats) -> tuple[Ints, Ints, Floats]:
    """Per row: the start and stop that maximize `opening[start] + gain[start:stop].sum() + closing[stop]`, and that.

    `gain` is [row, interval]; the others have one more column.
    """
    rows = np.arange(len(gain))
    running = np.zeros((len(gain), gain.shape[1] + 1))
    np.cumsum(gain, axis=1, out=running[:, 1:])
    entry = (opening - running)[:, :-1]
    totals = (running + closing)[:, 1:] + np.maximum.accumulate(entry, axis=1)
    last = totals.argmax(axis=1)
    starts = np.where(np.arange(gain.shape[1]) <= last[:, None], entry, -np.inf).argmax(axis=1)
    return starts, last + 1, totals[rows, last]


def best_window(gain: Floats) -> tuple[int, int, float]:
    free = np.zeros(len(gain) + 1)
    starts, stops, totals = best_windows(gain[None], free, free)
    return int(starts[0]), int(stops[0]), float(totals[0])


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The start and stop of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def free_curve_cost(values: Floats, deviation: Floats, shapes: Floats, temper: float) -> float:
    """What it costs to explain `values` by a curve that no cause predicts: the price of saying "something happened".

    The cheapest of three descriptions: a random walk, a level, or a blend of `shapes` [shape, interval].
    Each interval counts `temper` times, but a free number is paid for in full.
    """
    scores = values / deviation
    if not len(scores):
        return 0.0
    size = _price(float(np.sqrt(temper * np.mean(scores**2))))
    if len(scores) == 1:
        return size
    walk = size + temper * _scatter_cost(np.diff(values) / np.hypot(deviation[1:], deviation[:-1]), np.sqrt(2))
    level = np.ones((1, len(values)))
    return min(walk, *(_blend_cost(scores, rows / deviation, temper) for rows in (level, np.r_[level, shapes])))


def _price(score: float) -> float:
    """Of one free number, measured at so many deviations from zero, whose size was not known beforehand."""
    return float(np.log(max(score, 1.0))) + 1.0


def _scatter_cost(scores: Floats, unit: float = 1.0) -> float:
    square = scores**2
    spread = max(1.0, float(np.sort(square)[int(0.68 * len(square))]))
    misfit = max(float(cost(square / spread).sum()), NOISE_COST * len(square))
    return misfit + len(square) * float(np.log(spread * unit**2)) / 2 + (spread > 1)


def _blend_cost(scores: Floats, design: Floats, temper: float) -> float:
    """A ridge fit with its Occam factor; each shape may carry about as much as the whole."""
    design = design * np.sqrt((scores @ scores) / np.maximum((design**2).sum(axis=1, keepdims=True), 1e-100))
    strengths, turned = np.linalg.eigh(design @ design.T)
    strengths, design = np.maximum(strengths, 0), turned.T @ design
    spread = 1.0
    for _ in range(2):
        left = scores - (design @ scores / (strengths + spread)) @ design
        freedom = len(scores) - (strengths / (strengths + spread)).sum()
        spread = max(1.0, left @ left / max(freedom, 0.5))
    misfit = _scatter_cost(left * np.sqrt(len(scores) / max(freedom, 0.5)))
    return temper * misfit + float(np.log1p(temper * strengths / spread).sum()) / 2 + 1
