"""The regression of each zone's imbalance on all that may explain it, condensed to a few independent observations.

Each zone is first fitted alone, by iteratively reweighted ridge regression. That finds its noise, the stretches in
which something was wrong, and how large each kind of meter error is in this network. The effects that concern only
one zone are then integrated out, and what is left is projected on its principal directions. The joint posterior thus
needs `DIRECTIONS` numbers from a zone, however long the period and however many its meters.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.blocks import BLOCK_NUMBERS
from meter_dq.threads import in_threads

DIRECTIONS = 6
REWEIGHTINGS = 3
# A residual of this many standard deviations has half the weight, and one of twice as many has almost none.
OUTLIER_DEVIATIONS = 3.0
# The expected noise counts for as much as this many residuals, and the noise is never below this share of its variance.
NOISE_PRIOR_COUNT, LEAST_NOISE = 4.0, 0.05
MEDIAN_OF_CHI_SQUARE = 0.455
MOST_AUTOCORRELATION = 0.95
# The expected size of a kind of meter error counts for as much as this many meters whose error is known exactly.
SPREAD_PRIOR_COUNT = 5.0
# A step in which the effects have this many times their usual variance holds a false spike, which would rule the fit.
LEVERAGE, USUAL_QUANTILE = 16.0, 0.95
# The prior odds that a balance holds an unmetered load or a faulty meter that nobody has noticed.
FOREIGN_ODDS = 0.05


@dataclass(frozen=True)
class Regression:
    """`target = signs @ (size * effects) + noise`, where each size has a standard normal prior."""

    target: Floats  # [zone, step]
    precision: Floats  # [zone, step]: one over the expected variance of the noise; zero where there is no balance
    effects: Floats  # [effect, step]
    signs: csr_array  # [zone, effect]
    is_loss: Mask  # [effect]
    family: Ints  # [effect]: those with one number above zero have one prior variance, which is learned
    # A meter's gain multiplies its reading, which shares its noise with the target. Left so, gains of 100% would fit
    # every balance. So each zone reconciles its readings: it takes from each its share of the target.
    noise_share: csr_array  # [effect, meter]: how much of that meter's noise the effect holds
    meter_variance: Floats  # [meter, step]
    scaled_target: Floats  # [zone, step]: over the sum of its meters' variances
    foreign: Floats  # [zone, shape, step]: one standard deviation of what an unmetered load would add to the target


@dataclass(frozen=True)
class Evidence:
    """`observed[zone]` is the sum of `response * size` over the zone's terms, plus standard normal noise.

    A term is a loss, or an effect that two zones share, in one zone.
    """

    observed: Floats  # [zone, direction]
    zone: Ints  # [term]
    effect: Ints
    response: Floats  # [term, direction]
    variance: Floats  # [effect]: of its prior


class _Batch:
    """Zones with about as many terms, fitted side by side. Their terms are padded to one length."""

    def __init__(self, regression: Regression, zones: Ints) -> None:
        signs = regression.signs
        counts = signs.indptr[zones + 1] - signs.indptr[zones]
        places = np.arange(counts.max())
        self.zones = zones
        self.is_real = places < counts[:, None]
        self.terms = signs.indptr[zones, None] + places * self.is_real
        self.effects = signs.indices[self.terms]
        self.design = regression.effects[self.effects] * signs.data[self.terms][..., None]
        covariance = regression.noise_share[self.effects.ravel()] @ regression.meter_variance
        self.design -= covariance.reshape(self.design.shape) * regression.scaled_target[zones, None]
        self.design[~self.is_real] = 0
        self.target = regression.target[zones]
        self.foreign = regression.foreign[zones]
        reach = np.einsum("zes,zes->zs", self.design, self.design)
        is_spike = reach > LEVERAGE * np.quantile(reach, USUAL_QUANTILE, axis=1, keepdims=True)
        self.precision = regression.precision[zones] * ~is_spike
        # At first, only what no meter in its class and no usual loss could explain counts as misfit.
        self.weight = self.precision * _trust(self.target**2 * self.precision / (1 + self.precision * reach))

    def refit(self, variance: Floats) -> tuple[Floats, Floats]:
        """Brings the weights up to date.

        Returns each size [zone, term] in prior deviations, and the share of its variance that the fit removed.
        """
        deviation = np.sqrt(variance[self.effects])
        root = np.sqrt(self.weight)
        scaled = self.design * root[:, None]
        scaled *= deviation[..., None]
        sizes, determined = _ridge(scaled, self.target * root)
        residual = (self.target - ((sizes * deviation)[:, None] @ self.design)[:, 0]) * np.sqrt(self.precision)
        noise = _noise_variance(residual, self.precision > 0, determined.sum(axis=1))
        trust = _trust(residual**2 / noise)
        self.weight = trust * self.precision / (noise * _autocorrelation_factor(residual * np.sqrt(trust)))
        return sizes, determined

    def condensed(self, variance: Floats, is_kept: Mask) -> tuple[Floats, Floats]:
        """The responses [zone, term, direction] and the observations [zone, direction]."""
        count = self.design.shape[1]
        rows = np.concatenate([self.design, self.foreign, self.target[:, None]], axis=1) * np.sqrt(self.weight)[:, None]
        if rows.shape[1] < rows.shape[2]:
            rows = np.asarray(np.linalg.qr(rows.mT, mode="r")).mT
        deviation = np.sqrt(variance[self.effects])[..., None]
        kept = is_kept[self.effects][..., None]
        own = rows[:, :count] * deviation * ~kept
        rows = np.linalg.solve(np.linalg.cholesky(plus_identity(own.mT @ own)), rows.mT).mT
        shared = rows[:, :count] * deviation * kept
        variances, directions = np.linalg.eigh(shared.mT @ shared)
        rows = rows @ directions
        # A balance that holds something foreign teaches nothing about the losses.
        is_sound = _foreign_log_odds(rows[:, count:] / np.sqrt(1 + np.maximum(variances, 0))[:, None]) < 0
        rows = rows[..., -DIRECTIONS:] * is_sound[:, None, None]
        return rows[:, :count], rows[:, -1]


def condense(regression: Regression) -> Evidence:
    signs = regression.signs
    batches = [_Batch(regression, zones) for zones in _similar_zones(signs, regression.target.shape[1])]
    variance = np.ones(signs.shape[1])
    for _ in range(REWEIGHTINGS):
        variance = _refit(batches, regression.family, variance)
    is_kept = regression.is_loss | (np.bincount(signs.indices, minlength=signs.shape[1]) > 1)
    observed = np.zeros((signs.shape[0], DIRECTIONS))
    response = np.zeros((signs.nnz, DIRECTIONS))
    condensed = in_threads(lambda batch: batch.condensed(variance, is_kept), batches)
    for batch, (responses, observations) in zip(batches, condensed, strict=True):
        response[batch.terms[batch.is_real], : responses.shape[2]] = responses[batch.is_real]
        observed[batch.zones, : responses.shape[2]] = observations
    kept = is_kept[signs.indices]
    zone = np.repeat(np.arange(signs.shape[0]), np.diff(signs.indptr))
    return Evidence(observed, zone[kept], signs.indices[kept].astype(np.intp), response[kept], variance)


def plus_identity(gram: Floats) -> Floats:
    """Adds one to the diagonals, and a little more where rounding would lose the one."""
    return np.asarray(gram + np.eye(gram.shape[-1]) * (1 + 1e-12 * gram))


def _similar_zones(signs: csr_array, steps: int) -> Iterator[Ints]:
    counts = np.diff(signs.indptr)
    size_class = np.round(4 * np.log(np.maximum(counts, 1)))
    for size in np.unique(size_class[counts > 0]):
        alike = np.flatnonzero((size_class == size) & (counts > 0))
        most = max(BLOCK_NUMBERS // (counts[alike].max() * steps), 1)
        yield from (alike[first : first + most] for first in range(0, len(alike), most))


def _refit(batches: list[_Batch], family: Ints, variance: Floats) -> Floats:
    """Refits every zone, and returns the prior variances [effect] after one step of evidence maximisation."""
    squares = np.full(family.max() + 1, SPREAD_PRIOR_COUNT)
    counts = squares.copy()
    fits = in_threads(lambda batch: batch.refit(variance), batches)
    for batch, (sizes, determined) in zip(batches, fits, strict=True):
        # A size that is far off its prior is a fault, and says nothing of the healthy meters.
        trust = _trust(sizes**2 / np.maximum(determined, 1e-12))
        np.add.at(squares, family[batch.effects], trust * sizes**2 * variance[batch.effects])
        np.add.at(counts, family[batch.effects], trust * determined)
    return np.where(family > 0, (squares / counts)[family], 1.0)


def _trust(squared_score: Floats) -> Floats:
    return np.asarray(1 / (1 + (squared_score / OUTLIER_DEVIATIONS**2) ** 2))


def _ridge(design: Floats, target: Floats) -> tuple[Floats, Floats]:
    """For unit priors and unit noise: the posterior means [zone, term], and one less the posterior variances."""
    if design.shape[1] <= design.shape[2]:
        inverse = np.linalg.inv(plus_identity(design @ design.mT))
        return (inverse @ (design @ target[..., None]))[..., 0], 1 - np.diagonal(inverse, axis1=1, axis2=2)
    gain = design @ np.linalg.inv(plus_identity(design.mT @ design))
    return (gain @ target[..., None])[..., 0], np.vecdot(gain, design)


def _noise_variance(residual: Floats, usable: Mask, fitted_count: Floats) -> Floats:
    """[zone, 1]: from the median square, so that faults in under half of the steps do not count."""
    count = usable.sum(axis=1)
    ordered = np.sort(np.where(usable, residual**2, np.inf), axis=1)
    median = np.where(count > 0, ordered[np.arange(len(count)), count // 2], 0)
    squares = NOISE_PRIOR_COUNT + count * median / MEDIAN_OF_CHI_SQUARE
    freedom = NOISE_PRIOR_COUNT + np.maximum(count - fitted_count, 0)
    return np.asarray(np.maximum(squares / freedom, LEAST_NOISE))[:, None]


def _autocorrelation_factor(residual: Floats) -> Floats:
    """[zone, 1]: how many steps of slow noise are worth one independent step, for a first-order autoregression."""
    lagged = np.vecdot(residual[:, 1:], residual[:, :-1]) / np.maximum(np.vecdot(residual, residual), 1e-30)
    correlation = np.clip(lagged, 0, MOST_AUTOCORRELATION)[:, None]
    return np.asarray((1 + correlation) / (1 - correlation))


def _foreign_log_odds(whitened: Floats) -> Floats:
    """[zone], from the foreign shapes and then the target [zone, row, direction], whitened for a sound balance."""
    shapes, target = whitened[:, :-1], whitened[:, -1:]
    information = plus_identity(shapes @ shapes.mT)
    score = shapes @ target.mT
    fit = (score.mT @ np.linalg.solve(information, score))[:, 0, 0]
    return np.asarray(np.log(FOREIGN_ODDS) + (fit - np.linalg.slogdet(information).logabsdet) / 2)
