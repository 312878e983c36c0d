"""The joint posterior of all the unknown loss coefficients, with the meters' errors integrated out.

The method is expectation propagation: each coefficient's gamma prior is replaced by the normal one, its site, that
gives the same posterior mean and variance. The means, and the variance of the total, are exact for the sites, from one
sparse factorisation. Single variances come from belief propagation between the zones. The levels that similar branches
share are found by Newton's method, and their own uncertainty by Laplace's approximation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from meter_dq.arrays import Floats
from meter_dq.losses.pooling import PooledPrior
from meter_dq.losses.regression import Evidence, plus_identity

MOST_ITERATIONS = 25
# Iteration ends when the branches' losses move, in all, by less than this share of their total.
SETTLED = 0.005
# No step of the levels changes the logarithm of a prior mean by more than this.
LONGEST_STEP = 1.0
# No iteration makes a coefficient more than about this many times larger.
MOST_GROWTH = 2.0
# A level's prior is normal within this many deviations. Beyond them its tail is heavy, for the unusual network.
NORMAL_LEVELS = 1.5
# Where a single posterior is summed, in its standard deviations from the mode, on a logarithmic scale.
NODES = np.linspace(-9, 5, 29)


@dataclass(frozen=True)
class Posterior:
    """The variances are of energies: each branch's loss and, last, their total."""

    ratios: Floats  # [coefficient]: the posterior mean over the typical value
    own_variance: Floats  # were the shared levels known
    level_variance: Floats  # what the doubt about those levels adds


def posterior(evidence: Evidence, prior: PooledPrior, typical_kwh: csr_array) -> Posterior:
    """The first effects of `evidence` are the prior's coefficients, as ratios to their typical values.

    `typical_kwh` [branch, coefficient] is the loss over the period at a ratio of one.
    """
    shape, levels = prior.unknown.shape, prior.unknown.levels
    system = _NormalSystem(evidence, len(shape))
    weights = np.abs(typical_kwh.sum(axis=0))
    level = _levels_of_examples(prior)
    ratios = np.exp(levels @ level)
    site_mean, site_variance = ratios, ratios**2 / shape
    for _ in range(MOST_ITERATIONS):
        system.factorise(site_variance)
        rate = shape * np.exp(-levels @ level)
        score = system.score(site_mean)
        # A rise of the levels moves the sites by `shift`, and the readings take `resistance` of that back.
        shift = (site_variance * rate)[:, None] * levels
        resistance = system.information_times(shift)
        mean = site_mean + site_variance * score
        gradient, curvature = _example_terms(prior, level)
        gradient += levels.T @ (rate * mean - shape)
        curvature += _positive_part(shift.T @ resistance + levels.T * (rate * mean - rate**2 * site_variance) @ levels)
        curvature += np.diag(1e-12 * np.diag(curvature))
        step = _newton_step(gradient, curvature, levels)
        level += step
        response = shift - site_variance[:, None] * resistance
        rate = shape * np.exp(-levels @ level)
        score = score - resistance @ step
        stepped = mean + response @ step
        # Where the readings pull harder than the prior's tail holds, more precision keeps the step in a trust region.
        previous = ratios
        farthest = MOST_GROWTH * np.maximum(stepped, previous)
        precision = np.maximum(system.cavity_precision(), (shape / farthest - rate + score) / (farthest - stepped))
        pull = score + precision * stepped
        ratios, variance = tilted_moments(shape, rate - pull, precision)
        # The curvature of a gamma density's logarithm keeps the site proper where the readings dwarf the prior.
        site_variance = 1 / np.maximum(1 / variance - precision, (shape - 1) / (ratios**2 + variance) / 2)
        site_mean = ratios - site_variance * (pull - precision * ratios)
        if weights @ (np.abs(ratios - previous) + np.abs(ratios - mean)) <= SETTLED * weights @ ratios:
            break
    moved = typical_kwh @ response
    moved = np.vstack([moved, moved.sum(axis=0)])
    level_variance = np.vecdot(moved, np.linalg.solve(curvature, moved.T).T)
    return Posterior(ratios, system.variances(typical_kwh), level_variance)


def tilted_moments(shape: Floats, rate: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of the density `x^(shape - 1) * exp(-rate * x - precision * x^2 / 2)`, for x above 0."""
    precision = np.maximum(precision, 1e-12)
    root = np.sqrt(rate**2 + 4 * precision * shape)
    mode = np.where(rate > 0, 2 * shape / (np.abs(rate) + root), (root - rate) / (2 * precision))
    squared = (precision * mode**2)[:, None]
    logs = NODES / np.sqrt(shape[:, None] + squared)
    excess = np.expm1(logs)
    mass = np.exp(shape[:, None] * (logs - excess) - squared * excess**2 / 2)
    mass /= mass.sum(axis=1, keepdims=True)
    mean = np.vecdot(mass, excess)
    return mode * (1 + mean), mode**2 * np.vecdot(mass, (excess - mean[:, None]) ** 2)


def _example_terms(prior: PooledPrior, level: Floats) -> tuple[Floats, Floats]:
    """The gradient and the negated Hessian of the levels' log density, given only the branches with parameters."""
    examples = prior.examples
    scaled = examples.shape * prior.example_ratios * np.exp(-examples.levels @ level)
    precision = 1 / np.maximum((level / NORMAL_LEVELS) ** 2, 1)
    gradient = examples.levels.T @ (scaled - examples.shape) - precision * level
    return gradient, examples.levels.T * scaled @ examples.levels + np.diag(precision)


def _levels_of_examples(prior: PooledPrior) -> Floats:
    level = np.zeros(prior.unknown.levels.shape[1])
    for _ in range(MOST_ITERATIONS):
        gradient, curvature = _example_terms(prior, level)
        level += _newton_step(gradient, curvature, prior.examples.levels)
    return level


def _positive_part(symmetric: Floats) -> Floats:
    values, vectors = np.linalg.eigh(symmetric)
    return np.asarray(vectors * np.maximum(values, 0) @ vectors.T)


def _newton_step(gradient: Floats, curvature: Floats, levels: Floats) -> Floats:
    step = np.linalg.solve(curvature, gradient)
    return np.asarray(step / max(np.abs(levels @ step).max(initial=0) / LONGEST_STEP, 1))


class _NormalSystem:
    """The evidence under normal priors. With design X and prior variances V, its covariance is S = I + X V X'."""

    def __init__(self, evidence: Evidence, coefficients: int) -> None:
        self._evidence = evidence
        self._count = coefficients
        zones, directions = evidence.observed.shape
        terms = np.arange(len(evidence.zone))
        rows = evidence.zone[:, None] * directions + np.arange(directions)
        places = rows.ravel(), np.repeat(evidence.effect, directions)
        design = csc_array((evidence.response.ravel(), places), (zones * directions, len(evidence.variance)))
        self._design, others = design[:, :coefficients], design[:, coefficients:]
        covariance = others @ diags_array(evidence.variance[coefficients:]) @ others.T
        self._covariance = covariance + eye_array(zones * directions)
        self._in_zone = csr_array((np.ones(len(terms)), (evidence.zone, terms)), (zones, len(terms)))
        self._outer = (evidence.response[:, :, None] * evidence.response[:, None]).reshape(len(terms), directions**2)
        self._is_loss = evidence.effect < coefficients
        # What the term's own zone says of its effect, as a precision.
        self._message = np.zeros(len(terms))

    def factorise(self, site_variance: Floats) -> None:
        """Also passes the zones' messages on by one meter."""
        evidence = self._evidence
        self._site_variance = site_variance
        covariance = self._covariance + self._design @ diags_array(site_variance) @ self._design.T
        covariance = covariance + diags_array(1e-12 * covariance.diagonal())
        self._factor = splu(csc_array(covariance), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        prior_variance = np.r_[site_variance, evidence.variance[self._count :]][evidence.effect]
        from_other_zone = np.bincount(evidence.effect, self._message)[evidence.effect] - self._message
        variance = 1 / (1 / prior_variance + from_other_zone)
        directions = evidence.observed.shape[1]
        blocks = (self._in_zone @ diags_array(variance) @ self._outer).reshape(-1, directions, directions)
        self._zone_inverse = np.linalg.inv(plus_identity(blocks))
        information = np.vecdot(self._zone_inverse.reshape(len(blocks), -1)[evidence.zone], self._outer)
        self._message = np.maximum(information, 0) / np.maximum(1 - variance * information, 1e-9)

    def _solved(self, right_side: Floats) -> Floats:
        return np.asarray(self._factor.solve(right_side))

    def score(self, site_mean: Floats) -> Floats:
        """[coefficient]: X' S^-1 (y - X mean)."""
        misfit = self._evidence.observed.ravel() - self._design @ site_mean
        return np.asarray(self._design.T @ self._solved(misfit))

    def information_times(self, vectors: Floats) -> Floats:
        """X' S^-1 X times `vectors`."""
        return np.asarray(self._design.T @ self._solved(np.asarray(self._design @ vectors)))

    def cavity_precision(self) -> Floats:
        """[coefficient]: how well all but its own prior determine it."""
        own = self._is_loss
        return np.asarray(np.bincount(self._evidence.effect[own], self._message[own], self._count), np.float64)

    def variances(self, sums: csr_array) -> Floats:
        """Of each row of `sums` [branch, coefficient], whose coefficients lie in one zone, and then of their total."""
        evidence, own = self._evidence, self._is_loss
        spread = csr_array(sums @ diags_array(self._site_variance))
        by_term = csr_array(spread[:, evidence.effect[own]])
        rows, terms = by_term.nonzero()
        zone = np.zeros(sums.shape[0], np.intp)
        zone[rows] = evidence.zone[own][terms]
        seen = by_term @ evidence.response[own]
        explained = np.einsum("bi,bij,bj->b", seen, self._zone_inverse[zone], seen)
        total = np.asarray(spread.sum(axis=0), np.float64)
        total_variance = total @ (sums.sum(axis=0) - self.information_times(total))
        return np.asarray(np.maximum(np.r_[(spread * sums).sum(axis=1) - explained, total_variance], 0))
