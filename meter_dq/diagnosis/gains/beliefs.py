"""Each meter's bias as a mixture: within its class, or (with some chance) the culprit of an effect."""

import numpy as np
from scipy.special import expit, logsumexp, ndtr

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.fault import Biases
from meter_dq.diagnosis.gains.design import Design
from meter_dq.diagnosis.gains.effect import Effect, Option
from meter_dq.diagnosis.gains.search import EffectSearch, Ruling
from meter_dq.diagnosis.gains.shapes import PRIOR

# A bias of this many of its deviations outweighs the prior against it.
DETECTABLE_SCORE = 4.0
# A meter's own scatter is given when it makes up this share of what its equations see.
SCATTER_SHARE = 0.1
HEALTHY_REACH = 1.5
# A pattern is given for an effect with at least this chance.
PATTERN_CHANCE = 0.5


class Beliefs:
    """Filled in patch by patch. Arrays are [meter]; errors are shares of the reading."""

    def __init__(self, design: Design) -> None:
        self.design, count = design, len(design.flows)
        self.limit = design.subject.balances.measurements.limit
        self.chance = np.zeros(count)  # of the second case
        self.means, self.variances = np.full((2, 2, count), np.nan)  # [case, meter]
        self.beyond_class = np.array([[False], [True]]).repeat(count, axis=1)  # whether the case holds an effect
        self.detectable, self.drift = np.full((2, count), np.nan)
        self.patterns = [""] * count
        self.onsets: list[int | None] = [None] * count

    def take(self, search: EffectSearch, rulings: list[Ruling], slots: Ints) -> None:
        posterior = search.posterior
        self._take_unremarkable(search, slots)
        claims: list[tuple[float, Option, Effect | None]] = [(c, o, r.effect) for r in rulings for o, c in r.chances]
        # A leftover has no rivals of its own, but is one guess among several, so it is taken at half its odds.
        claims += [(float(expit(option.log_odds - np.log(2))), option, None) for option in search.leftovers.values()]
        own = set(posterior.meters[slots].tolist())
        strongest = {m: claim for claim in sorted(claims, key=lambda c: c[0]) for m in claim[1].meters if m in own}
        for meter, (chance, option, effect) in strongest.items():
            final_error, outcome = posterior.final_error(meter, without=effect), option.outcomes()[meter]
            terms, weights = np.array(list(final_error)), np.array(list(final_error.values()))
            self.chance[meter] = chance
            self.means[:, meter] = weights @ posterior.mean[terms], outcome[0]
            self.variances[:, meter] = weights @ posterior.covariance[terms[:, None], terms] @ weights, outcome[1]
            self.beyond_class[0, meter] = weights[1:].any()
            if effect and meter in effect.meters and effect.final and chance > PATTERN_CHANCE:
                self._describe(meter, effect, float(posterior.size(effect)[0]))

    def _take_unremarkable(self, search: EffectSearch, slots: Ints) -> None:
        """For these a constant error stands for all the patterns."""
        posterior, meters = search.posterior, search.posterior.meters[slots]
        sizing = search.roster.screen.constant(slots)[1]
        mean, variance = posterior.mean[slots], posterior.covariance[slots, slots]
        lever = variance / posterior.prior_variance[slots]
        self.chance[meters] = expit(logsumexp(sizing.log_evidence, axis=0) + np.log(PRIOR))
        self.means[:, meters] = mean, mean + lever * sizing.mean[0]
        self.variances[:, meters] = variance, variance + lever**2 * sizing.variance[0]
        self.detectable[meters] = DETECTABLE_SCORE / np.sqrt(search.roster.first_information[slots])

    def _describe(self, meter: int, effect: Effect, size: float) -> None:
        self.patterns[meter] = (
            "voltage_transformer"
            if len(effect.meters) > 1 and self.design.subject.network.meters[meter].vt
            else effect.pattern
        )
        if effect.pattern == "step":
            self.onsets[meter] = int(np.flatnonzero(effect.shape)[0])
        if effect.pattern == "drift":
            self.drift[meter] = size

    def biases(self) -> Biases:
        weights, deviations = np.array([1 - self.chance, self.chance]), np.sqrt(np.maximum(self.variances, 1e-24))

        def below(share: Floats) -> Floats:
            return np.asarray(ndtr((share - self.means) / deviations))

        def quantile(level: float) -> Floats:
            low, high = (self.means - 6 * deviations).min(axis=0), (self.means + 6 * deviations).max(axis=0)
            for _ in range(50):
                middle = (low + high) / 2
                short = (weights * below(middle)).sum(axis=0) < level
                low, high = np.where(short, middle, low), np.where(short, high, middle)
            return np.asarray(low)

        outside = below(-self.limit / (1 - self.limit)) + 1 - below(self.limit / (1 + self.limit))
        low, middle, high = (_of_truth(quantile(level)) for level in (0.025, 0.5, 0.975))
        # A healthy meter's normal prior has tails that a real one lacks: they count only well beyond the class.
        far_outside = below(-HEALTHY_REACH * self.limit) + 1 - below(HEALTHY_REACH * self.limit)
        chance = (weights * np.where(self.beyond_class, outside, far_outside)).sum(axis=0)
        return Biases(
            middle,
            np.fmin(low, high),
            np.fmax(low, high),
            chance,
            self.detectable,
            self._scatter(),
            self.drift,
            self.patterns,
            self.onsets,
        )

    def _scatter(self) -> Floats:
        """One step of variance-component estimation from the noise that the fit shared out."""
        fit, flows = self.design.noise_fit, self.design.flows
        seen = (fit.weight * fit.precision).sum(axis=1)
        energy = (flows**2).sum(axis=1)
        telling = (seen > SCATTER_SHARE * flows.shape[1]) & (seen > 10) & (energy > 0)
        ratio = (fit.weight * fit.pull**2).sum(axis=1) / np.where(telling, seen, np.nan)
        return np.asarray(np.sqrt(ratio * fit.weight.sum(axis=1) / np.where(telling, energy, np.nan)))


def _of_truth(share_of_reading: Floats) -> Floats:
    return share_of_reading / np.where(share_of_reading == 1, np.nan, 1 - share_of_reading)
