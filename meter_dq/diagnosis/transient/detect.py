"""Change points: where an error begins and ends.

`glr_scan` is the generalized likelihood ratio test for a regressor that applies within an unknown window.
"""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.regression import ZoneModel, forward, ridge_factor

# Any factor fits one interval, and some meter's fits two.
LEAST_INTERVALS = 3
# So many regressors are scanned at a time.
BATCH_ROWS = 256


def best_window(gain: Floats, opening: Floats | float = 0.0, closing: Floats | float = 0.0) -> tuple[slice, float]:
    """The window that maximizes `opening[start] + gain[start:stop].sum() + closing[stop]`, and that sum."""
    running = np.zeros(len(gain) + 1)
    np.cumsum(gain, out=running[1:])
    entry = (opening - running)[:-1]
    totals = (running + closing)[1:] + np.maximum.accumulate(entry)
    stop = int(totals.argmax()) + 1
    return slice(int(entry[:stop].argmax()), stop), float(totals[stop - 1])


def edge_priors(count: int) -> tuple[Floats, Floats]:
    """[edge]: the log-probability that a fault starts at each edge of `count` intervals, and that it ends there."""
    inside = np.log((1 - parameters.OPEN_END_PROBABILITY) / count)
    opening, closing = np.full((2, count + 1), inside)
    opening[0] = closing[-1] = np.log(parameters.OPEN_END_PROBABILITY)
    return opening, closing


def broken_window(ratios: Floats) -> slice | None:
    """The plainest stretch in which a balance is beyond its bound, given its size in bounds."""
    window, total = best_window(np.minimum(ratios**2, 4) - 1)
    return window if total >= parameters.PLAIN_VIOLATION**2 - 1 else None


def change_points(model: ZoneModel, more: list[int]) -> Ints:
    """The edges worth trying: evenly spaced ones, those where the residual jumps most, and `more`."""
    scores = model.residual * model.usable / np.sqrt(model.variance)
    even = np.linspace(0, len(scores), parameters.CHANGE_POINTS + 1).round().astype(np.intp)
    jumps = np.abs(np.diff(scores))
    largest = np.argsort(-jumps, kind="stable")[: parameters.CHANGE_POINTS]
    return np.unique(np.r_[even, largest[jumps[largest] > parameters.OUTLIER_DEVIATIONS] + 1, more]).astype(np.intp)


@dataclass(frozen=True)
class Scan:
    """Arrays [regressor]. Its log-likelihood in its best window is `score * b - information * b^2 / 2`."""

    start: Ints
    stop: Ints
    score: Floats
    information: Floats
    log_prior: Floats  # of that window

    def window(self, row: int) -> slice:
        return slice(int(self.start[row]), int(self.stop[row]))


class Scanner:
    """Scans regressors against one zone's residual, with its strongest nuisance terms left free."""

    def __init__(self, model: ZoneModel, edges: Ints) -> None:
        self._whitener = model.whitener
        self.edges = edges
        columns, coefficients = model.whitener(model.refitted[0]), model.refitted[1]
        factor = ridge_factor(columns @ columns.T)
        basis = forward(factor, columns)
        residual = model.whitener(model.residual)
        # The fit's last weights are not quite those of the whitener, so one more step is taken.
        residual -= forward(factor, columns @ residual - coefficients) @ basis
        self._against = np.ascontiguousarray(np.concatenate([basis, residual[None]]).T)
        opening, closing = edge_priors(len(residual))
        long_enough = edges - edges[:, None] >= min(LEAST_INTERVALS, len(residual))
        self.log_priors = np.where(long_enough, opening[edges, None] + closing[edges], -np.inf)  # [start, stop]

    def glr_scan(self, rows: Floats, log_priors: Floats | None = None) -> Scan:
        """For each of `rows` [regressor, interval], the window with the greatest likelihood ratio times prior.

        `log_priors` [regressor, start, stop] replaces the usual prior of the windows between `edges`.
        """
        batches = [slice(first, first + BATCH_ROWS) for first in range(0, len(rows), BATCH_ROWS)]
        found = [
            self._scan(rows[own], self.log_priors[None] if log_priors is None else log_priors[own]) for own in batches
        ]
        return Scan(*(np.concatenate(parts) for parts in zip(*found, strict=True)))

    def _scan(self, rows: Floats, log_priors: Floats) -> tuple[Ints, Ints, Floats, Floats, Floats]:
        edges = self.edges
        whitened = self._whitener(rows)
        products = np.zeros((len(rows), len(edges), self._against.shape[1]))
        for number, (first, stop) in enumerate(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True), 1):
            products[:, number] = products[:, number - 1] + whitened[:, first:stop] @ self._against[first:stop]
        squares = np.zeros((len(rows), len(edges)))
        np.cumsum(np.add.reduceat(whitened**2, edges[:-1], axis=1), axis=1, out=squares[:, 1:])
        sums, absorbed = products[..., -1], products[..., :-1]
        cross = absorbed @ absorbed.transpose(0, 2, 1)
        own = np.einsum("rgg->rg", cross)
        total = squares[:, None] - squares[:, :, None]
        information = total - (own[:, None] + own[:, :, None] - 2 * cross)
        information = np.maximum(information, 1e-11 * squares[:, -1:, None] + 1e-30)
        score = sums[:, None] - sums[:, :, None]
        ratios = score**2 / information / (2 * parameters.AUTOCORRELATION_FACTOR) + log_priors
        first, last = np.divmod(ratios.reshape(len(rows), -1).argmax(axis=1), len(edges))
        at = np.arange(len(rows)), first, last
        factor = parameters.AUTOCORRELATION_FACTOR
        prior = np.broadcast_to(log_priors, ratios.shape)[at]
        return edges[first], edges[last], score[at] / factor, information[at] / factor, prior


class EventScanner(Scanner):
    """Compares regressors with the residual in one plainly broken stretch, by the share of it that they explain.

    The likelihood follows a large error so closely that little of it is left for the scan to find.
    Here its level counts.
    """

    def __init__(self, model: ZoneModel, event: slice) -> None:
        self.edges = np.unique([0, event.start, event.stop, len(model.residual)])
        self._event = event
        self._root_weight = (model.usable / np.sqrt(model.variance))[event]
        self._scores = model.residual[event] * self._root_weight
        opening, closing = edge_priors(len(model.residual))
        self.log_priors = opening[self.edges, None] + closing[self.edges]

    def _scan(self, rows: Floats, log_priors: Floats) -> tuple[Ints, Ints, Floats, Floats, Floats]:
        whitened = rows[:, self._event] * self._root_weight
        score, information = whitened @ self._scores, np.vecdot(whitened, whitened) + 1e-30
        count, total = len(self._scores), self._scores @ self._scores
        explained = score**2 / information + 1e-30
        # The noise is taken as whatever is left, which makes the ratio half the count times the log of the reduction.
        ratio = count / 2 * np.log((total + count) / (np.maximum(total - explained, 0) + count))
        scale = 2 * ratio / explained / parameters.AUTOCORRELATION_FACTOR + 1e-30
        first, last = np.searchsorted(self.edges, [self._event.start, self._event.stop])
        start, stop = (np.full(len(rows), edge) for edge in (self._event.start, self._event.stop))
        return (
            start,
            stop,
            score * scale,
            information * scale + 1e-30,
            np.broadcast_to(log_priors[:, first, last], len(rows)),
        )
