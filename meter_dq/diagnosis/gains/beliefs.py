"""Each meter's bias as a mixture: within its class, or (with some chance) the culprit of an effect."""

import numpy as np
from scipy.special import expit, ndtr

from meter_dq.arrays import Floats
from meter_dq.diagnosis.fault import Biases
from meter_dq.diagnosis.gains.design import Design
from meter_dq.diagnosis.gains.option import Option
from meter_dq.diagnosis.gains.posterior import Effect
from meter_dq.diagnosis.gains.search import EARLIER_LIFE, EffectSearch, Ruling

# A bias of this many of its deviations outweighs the prior against it.
DETECTABLE_SCORE = 4.0
# A meter's own scatter is given when it makes up this share of what its equations see.
SCATTER_SHARE = 0.1
# A pattern is given for an effect with at least this chance.
PATTERN_CHANCE = 0.5


class Beliefs:
    """Filled in patch by patch. Arrays are [meter]; errors are shares of the reading."""

    def __init__(self, design: Design) -> None:
        self.design, count = design, len(design.flows)
        self.limit = design.subject.balances.measurements.limit
        self.chance = np.zeros(count)  # of the second case
        self.means, self.variances = np.full((2, 2, count), np.nan)  # [case, meter]
        self.beyond_class = np.zeros((2, count), bool)  # whether the case holds an effect
        self.detectable, self.drift = np.full((2, count), np.nan)
        self.patterns = [""] * count
        self.onsets: list[int | None] = [None] * count

    def take(self, search: EffectSearch, rulings: list[Ruling], meters: list[int]) -> None:
        claims: dict[int, list[tuple[float, Option, Effect | None]]] = {meter: [] for meter in meters}
        # A leftover has no rivals of its own, but is one guess among several, so it is taken at half its odds.
        weighed = [Ruling(None, [(o, float(expit(o.log_odds - np.log(2))))]) for o in search.leftovers.values()]
        for ruling in rulings + weighed:
            for option, chance in ruling.chances:
                for meter in claims.keys() & option.meters:
                    claims[meter].append((chance, option, ruling.effect))
        posterior = search.posterior
        for meter, own in claims.items():
            chance, option, effect = max(own, key=lambda claim: claim[0])
            slots, weights = posterior.final_error(meter, without=effect)
            self.chance[meter] = chance
            self.means[:, meter] = weights @ posterior.mean[slots], option.outcomes[meter][0]
            self.variances[:, meter] = (
                weights @ posterior.covariance[np.ix_(slots, slots)] @ weights,
                option.outcomes[meter][1],
            )
            others = (
                e for e in posterior.effects if meter in e.meters and e is not effect and e.pattern != EARLIER_LIFE
            )
            self.beyond_class[:, meter] = any(e.final for e in others), True
            self.detectable[meter] = DETECTABLE_SCORE * min(
                claim[1].deviation for claim in own if len(claim[1].meters) == 1
            )
            if effect and meter in effect.meters and effect.final and chance > PATTERN_CHANCE:
                self._describe(meter, effect, float(posterior.size(effect)[0]))

    def _describe(self, meter: int, effect: Effect, size: float) -> None:
        self.patterns[meter] = "voltage_transformer" if len(effect.meters) > 1 else effect.pattern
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
        chance = (weights * outside * self.beyond_class).sum(axis=0)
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
