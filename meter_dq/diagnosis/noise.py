"""The noise of a control equation, and the likelihood of its residual.

A meter's class bounds its whole error, and most of that is steady. What is left once the nuisance terms are fitted is
learned for each zone, as a sum of variance components with a first-order autocorrelation. Whole pulses with a carried
remainder make that correlation negative.

The likelihood also covers "none of the known causes". Wherever the residual leaves its healthy noise, it is taken as
an autoregression with a local scale and correlation, and it pays for that scale. So a hypothesis earns little by
matching the level of an imbalance, and much by predicting its course from one interval to the next. For the same reason
one fault can be scored while another, still unknown, overlaps it.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtbtrs

from meter_dq.arrays import Floats, Mask, median
from meter_dq.diagnosis import parameters

# The mean of log(1 + z^2) for a standard normal z.
HEALTHY_LOG_SQUARE = 0.533
# The noise is measured in blocks of this many intervals, starting from the quietest quarter of them.
BLOCK_INTERVALS = 24
# A guess is taken to have at least this share of its stated variance.
LEAST_GUESS_WEIGHT = 0.03
MOST_CORRELATION = 0.9
BEYOND_CLASS_CORRELATION = 0.4
# The moving averages that are tried for the noise of whole pulses.
CARRIES = (0.0, 0.3, 0.45, 0.6, 0.7)


def student_t_nll(squared_scores: Floats) -> Floats:
    """Minus the log-density, up to a constant, of residuals whose squares are given in deviations."""
    degrees = parameters.STUDENT_DEGREES
    return (degrees + 1) / 2 * np.log1p(squared_scores / degrees)


def without_outliers(squares: Floats, window: slice) -> Floats:
    """Cut to what is usual within the window, so that another fault of a few intervals does not rule their sum."""
    inside = np.sort(squares[window])
    return np.asarray(np.minimum(squares, 25 * inside[int(0.9 * len(inside))]))


class Component(IntEnum):
    """The parts of a zone's variance."""

    METERS = 0  # follows the flows, as the class does
    RAMPS = 1  # follows their steps, as errors of timing do
    LOSSES = 2
    CONSTANT = 3
    GUESSES = 4  # of flows that are guessed or roughly corrected; all the others are healthy noise
    ROUNDING = 5


@dataclass(frozen=True)
class ZoneNoise:
    """The variance is `weights @ components`. See `Component` for their order."""

    weights: Floats
    correlation: float = 0.0  # from one interval to the next
    carry: float = 0.0  # where that is negative: the share of each innovation that the next interval takes back

    @classmethod
    def assumed(cls) -> "ZoneNoise":
        share = parameters.USUAL_NOISE_SHARE**2
        return cls(np.array([share, share / 10, share / 10, share / 10, 1.0, 1.0]))

    def learned(
        self, residual: Floats, components: Floats, allowed: Floats, usable: Mask, fitted_terms: float
    ) -> "ZoneNoise":
        """Fit the weights to the calm part of `residual`, by multiplicative steps towards maximum likelihood.

        `allowed` is the variance that the classes allow.
        `fitted_terms` is how many degrees of freedom the regression has taken from the residual.
        """
        count = int(usable.sum())
        if count < parameters.CALIBRATION_INTERVALS:
            return ZoneNoise.assumed()
        residual = residual[usable] * np.sqrt(count / max(count - fitted_terms, count / 4))
        components = components[:, usable]
        square = residual**2
        least = np.zeros(len(self.weights))
        # Few intervals may be quiet by chance.
        least[0] = parameters.LEAST_NOISE_SHARE**2 + parameters.USUAL_NOISE_SHARE**2 * 5 / count
        least[Component.GUESSES] = LEAST_GUESS_WEIGHT
        least[Component.ROUNDING] = 1
        # No component may start so small that it cannot grow.
        variance = self.weights @ components
        weights = np.maximum(self.weights, 0.03 / np.maximum((components / variance).mean(axis=1), 1e-12))
        weights[Component.GUESSES :] = 1
        for _ in range(2):
            calm, scale = _calm(square / (weights @ components))
            weights[:-1] *= scale
            own, own_square = components[:, calm], square[calm]
            for _ in range(3):
                precision = 1 / (np.maximum(weights, least) @ own)
                scores = np.minimum(own_square * precision, 16)
                weights *= (own @ (scores * precision) + 1e-300) / (own @ precision + 1e-300)
                # A carried remainder doubles the rounding's variance.
                weights[Component.GUESSES :] = np.minimum(weights[Component.GUESSES :], [1, 2])
                weights[Component.ROUNDING] = max(weights[Component.ROUNDING], 1)
            weights = np.maximum(weights, least)
        scores = np.clip(residual / np.sqrt(weights @ components), -3, 3) * calm
        correlation = float(scores[1:] @ scores[:-1] / max(scores @ scores, 1e-12))
        beyond_class = (weights @ components).sum() / allowed[usable].sum()
        if correlation > BEYOND_CLASS_CORRELATION and beyond_class > 1:
            # Noise beyond the class is right on average, so a slow error of that size is left to the search.
            weights[:-1] *= max(1 / beyond_class, (1 - correlation) / (1 - BEYOND_CLASS_CORRELATION))
            correlation = BEYOND_CLASS_CORRELATION
        correlation *= min(scores @ scores / calm.sum(), 1)
        carry = 0.0
        if correlation < -CARRIES[1] / 2:
            carry = min(CARRIES, key=lambda each: float(np.sum(_without_carry(scores, each) ** 2)))
        return ZoneNoise(weights, float(np.clip(correlation, -0.5, MOST_CORRELATION)), carry)


def _without_carry(rows: Floats, carry: float) -> Floats:
    """The innovations u of the moving average `rows(t) = u(t) - carry * u(t - 1)`."""
    bands = np.full((2, rows.shape[-1]), -carry, order="F")
    innovations = dtbtrs(bands, rows.reshape(-1, rows.shape[-1]).T, uplo="L", diag="U")[0]
    return np.asarray(innovations.T.reshape(rows.shape))


def _calm(squared_scores: Floats) -> tuple[Mask, float]:
    """The intervals of the blocks that are not much noisier than the quietest quarter, and their mean square."""
    count = len(squared_scores)
    starts = np.linspace(0, count, max(count // BLOCK_INTERVALS, 4) + 1).astype(np.intp)
    lengths = np.diff(starts)
    clipped = np.minimum(squared_scores, 50 * median(squared_scores) + 1e-12)
    means = np.add.reduceat(clipped, starts[:-1]) / lengths
    quiet = np.sort(means)[len(means) // 4]
    calm = means <= 5 * quiet
    return np.repeat(calm, lengths), float(max(means[calm].mean(), 1e-6))


class Whitener:
    """The likelihood of one residual series, and the linear filter that turns series like it into white noise.

    The innovation is `z(t) - correlation(t) * z(t - 1)`, where z is the residual in healthy deviations. It follows a
    Student law whose scale is 1 in a healthy stretch, and that of its neighbours in a disturbed one.
    """

    def __init__(self, residual: Floats, variance: Floats, usable: Mask, noise: ZoneNoise) -> None:
        self._carry = noise.carry
        self._usable = usable
        self._healthy_correlation = healthy_correlation = 0.0 if noise.carry else noise.correlation
        healthy = np.sqrt(1 - healthy_correlation**2)
        self.inverse_deviation = usable / np.sqrt(variance * (healthy**2 / (1 + noise.carry**2)))
        self.scores = scores = self._uncarried(residual) * self.inverse_deviation
        earlier = np.zeros(len(scores))
        np.multiply(scores[:-1], usable[1:], out=earlier[1:])
        # An unusable interval counts as a healthy one.
        self._unseen = HEALTHY_LOG_SQUARE * usable
        self._level = level = self._local_square(scores * healthy)
        smoothness = 1 - self._local_square(scores - earlier) / (2 * level + 1e-12)
        disturbance = 1 - 2 / np.maximum(level, 2)
        self.correlation = healthy_correlation + disturbance * np.maximum(
            np.maximum(smoothness, 0) - healthy_correlation, 0
        )
        self.correlation *= usable
        innovations = scores - self.correlation * earlier
        self.local_variance = np.maximum(2.5 * self._local_square(innovations) - 2.5, 1)
        self._squares = innovations**2 / self.local_variance

    def _uncarried(self, rows: Floats) -> Floats:
        return _without_carry(rows * self._usable, self._carry) if self._carry and rows.size else rows

    @property
    def nll(self) -> float:
        """Minus the log-likelihood of the residual, up to a constant."""
        scales = np.log(self.local_variance) + np.log(np.maximum(self._level / 2, 1)) / parameters.LEVEL_MEMORY
        return float(student_t_nll(self._squares).sum() + scales @ self._usable / 2)

    @cached_property
    def _weighted_taps(self) -> tuple[Floats, Floats]:
        degrees = parameters.STUDENT_DEGREES
        root = np.sqrt((degrees + 1) / ((degrees + self._squares) * self.local_variance))
        # The price of the level counts too, as a correlation that stays this far below 1.
        leak = np.sqrt(self.local_variance / (parameters.LEVEL_MEMORY * np.maximum(self._level, 2)))
        correlation = np.minimum(self.correlation, np.maximum(1 - leak, self._healthy_correlation))
        return root * self.inverse_deviation, (root * correlation)[1:] * self.inverse_deviation[:-1]

    def filtered(self, rows: Floats) -> Floats:
        """The innovations of `rows` [..., interval], in healthy deviations."""
        scores: Floats = self._uncarried(rows) * self.inverse_deviation
        scores[..., 1:] -= self.correlation[1:] * scores[..., :-1]
        return scores

    def __call__(self, rows: Floats) -> Floats:
        """Whiten `rows` for one step of iteratively reweighted least squares."""
        own, earlier = self._weighted_taps
        rows = self._uncarried(rows)
        scores = rows * own
        scores[..., 1:] -= earlier * rows[..., :-1]
        return scores

    def _local_square(self, scores: Floats) -> Floats:
        """A moving geometric mean of the squares, which one jump does not rule. It is 0.7 for healthy noise."""
        reach = parameters.LOCAL_REACH
        logs = np.zeros(len(scores) + 2 * reach + 1)
        np.subtract(np.log1p(scores * scores), self._unseen, out=logs[reach + 1 : -reach])
        running = np.add.accumulate(logs)
        return np.asarray(
            np.expm1((running[2 * reach + 1 :] - running[: len(scores)]) / (2 * reach + 1) + HEALTHY_LOG_SQUARE)
        )
