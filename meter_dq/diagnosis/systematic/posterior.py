"""The joint posterior of many meters' steady errors, under a spike-and-slab prior.

Most meters are within their class (the spike), and a few are well beyond it (the slab). The likelihood is normal, with
an information matrix and a score that the zones' regressions give. Slabs are chosen stepwise by their Bayes factors,
and each choice is a rank-one update of the covariance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from meter_dq.arrays import Floats
from meter_dq.diagnosis.regression import ridge_factor


@dataclass(frozen=True)
class SpikeAndSlab:
    """Arrays [component, meter]. The first component is the spike."""

    probabilities: Floats
    means: Floats
    variances: Floats

    def update(self, information: Floats, score: Floats) -> tuple[Floats, Floats, Floats]:
        """[component, meter]: the log-odds against the spike, the mean and the variance."""
        variances = 1 / (information + 1 / self.variances)
        means = variances * (score + self.means / self.variances)
        log_evidence = (means**2 / variances - self.means**2 / self.variances + np.log(variances / self.variances)) / 2
        log_evidence += np.log(np.maximum(self.probabilities, 1e-300))
        return log_evidence - log_evidence[0], means, variances


@dataclass(frozen=True)
class Outlier:
    """An error beyond the class that the data call for, and the probability of each meter's having it."""

    meter: int
    probabilities: dict[int, float]  # what they leave of 1 is that of there being no such error


@dataclass(frozen=True)
class Marginals:
    """Each meter's posterior, as a mixture of three normal laws. Arrays [component, meter]; the first is in class."""

    weights: Floats
    means: Floats
    variances: Floats
    information: Floats  # [meter]: what the balances say of it, given the other meters' priors
    outliers: list[Outlier]


class Posterior:
    def __init__(self, information: Floats, score: Floats, prior: SpikeAndSlab) -> None:
        self.prior = prior
        self.components = np.zeros(len(score), np.intp)
        deviation = np.sqrt(prior.variances[0])
        scale = np.outer(deviation, deviation)
        factor = ridge_factor(information * scale)
        self.covariance = cho_solve((factor, True), np.eye(len(score))) * scale
        self.mean = prior.means[0] + self.covariance @ (score - information @ prior.means[0])

    def _change(self, meter: int, component: int) -> tuple[Floats, float, float]:
        """For giving a meter another component: a direction, and how far the mean and the covariance move along it."""
        old, prior = self.components[meter], self.prior
        precision = 1 / prior.variances[component, meter] - 1 / prior.variances[old, meter]
        pull = prior.means[component, meter] / prior.variances[component, meter]
        pull -= prior.means[old, meter] / prior.variances[old, meter]
        direction = self.covariance[meter].copy()
        denominator = max(1 + precision * direction[meter], 1e-12)
        return direction, (pull - precision * self.mean[meter]) / denominator, precision / denominator

    def choose(self, meter: int, component: int) -> None:
        direction, step, shrink = self._change(meter, component)
        self.mean += step * direction
        self.covariance -= np.outer(shrink * direction, direction)
        self.components[meter] = component

    def likelihoods(self, in_class: int | None = None) -> tuple[Floats, Floats]:
        """[meter]: the information and score on each meter alone, the others having their present priors.

        With `in_class`, as they would be if that meter were given its spike again.
        """
        mean, variance, components = self.mean, self.covariance.diagonal(), self.components.copy()
        if in_class is not None:
            direction, step, shrink = self._change(in_class, 0)
            mean = mean + step * direction
            variance = variance - shrink * direction**2
            components[in_class] = 0
        own = components, np.arange(len(mean))
        variance = np.maximum(variance, 1e-12 * self.prior.variances[own])
        information = np.maximum(1 / variance - 1 / self.prior.variances[own], 0)
        return information, mean / variance - self.prior.means[own] / self.prior.variances[own]

    def _slabs(self, in_class: int | None = None) -> tuple[Floats, Floats, Floats, np.ndarray]:
        """[meter]: the log-odds of being out of class, and the mean, variance and number of the likeliest slab."""
        log_odds, means, variances = self.prior.update(*self.likelihoods(in_class))
        best = 1 + log_odds[1:].argmax(axis=0)
        own = best, np.arange(len(best))
        return np.logaddexp.reduce(log_odds[1:], axis=0), means[own], variances[own], best

    def _candidates(self, log_odds: Floats, in_class: int | None = None) -> Floats:
        """Those log-odds, for the meters that have their spike."""
        free = self.components == 0
        if in_class is not None:
            free[in_class] = True
        return np.where(free, log_odds, -np.inf)

    def select(self) -> None:
        """Add the likeliest slab, question the others, and repeat."""
        for _ in range(len(self.mean)):
            log_odds, _, _, slabs = self._slabs()
            best = int(self._candidates(log_odds).argmax())
            if self._candidates(log_odds)[best] <= 0:
                return
            self.choose(best, int(slabs[best]))
            related = self.covariance[best] ** 2 > 1e-4 * self.covariance[best, best] * self.covariance.diagonal()
            for meter in np.flatnonzero((self.components > 0) & related).tolist():
                log_odds, _, _, slabs = self._slabs(meter)
                best = int(self._candidates(log_odds, meter).argmax())
                if best != meter or log_odds[best] <= 0:
                    self.choose(meter, 0)
                    if log_odds[best] > 0:
                        self.choose(best, int(slabs[best]))

    def marginals(self) -> Marginals:
        information, score = self.likelihoods()
        _, spike_means, spike_variances = self.prior.update(information, score)
        log_odds, slab_means, slab_variances, _ = self._slabs()
        probability = np.exp(-np.logaddexp(0, -log_odds))
        # The third component is a meter's state when an outlier is not where it was put.
        weights = np.array([1 - probability, probability, np.zeros(len(score))])
        means = np.array([spike_means[0], slab_means, self.prior.means[0]])
        variances = np.array([spike_variances[0], slab_variances, self.prior.variances[0]])
        outliers = []
        for meter in np.flatnonzero(self.components).tolist():
            instead, rival_means, rival_variances, _ = self._slabs(meter)
            # A meter that is as suspect with this slab as without it is no rival.
            instead = self._candidates(instead, meter)
            rival = instead > log_odds + 1
            rival[meter] = True
            total = np.logaddexp.reduce(np.r_[0, instead[rival]])
            shares = np.where(rival, np.exp(np.minimum(instead - total, 0)), 0)
            outliers.append(Outlier(meter, {int(each): float(shares[each]) for each in np.flatnonzero(shares > 1e-6)}))
            weights[:, meter] = np.exp(-total), shares[meter], shares.sum() - shares[meter]
            for other in np.flatnonzero((shares > weights[2]) & (self.components == 0)):
                weights[:2, other] *= (1 - shares[other]) / weights[:2, other].sum()
                weights[2, other] = shares[other]
                means[2, other], variances[2, other] = rival_means[other], rival_variances[other]
        return Marginals(weights, means, variances, information, outliers)
