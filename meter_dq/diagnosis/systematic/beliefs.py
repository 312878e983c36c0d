"""Each meter's bias as a mixture: within its class, or (with some chance) the culprit of an effect."""

import numpy as np
from scipy.special import expit, ndtr

from meter_dq.arrays import Floats, Ints
from meter_dq.diagnosis.model import Biases
from meter_dq.diagnosis.systematic.effect import BiasHypothesis, Effect
from meter_dq.diagnosis.systematic.regression import Design
from meter_dq.diagnosis.systematic.search import EffectSearch, RankedHypotheses
from meter_dq.diagnosis.systematic.shapes import PRIOR

# A bias of this many of its deviations outweighs the prior against it.
DETECTABLE_SCORE = 4.0
# A healthy meter's normal prior has tails that a real one lacks: they count only beyond this many limits.
HEALTHY_REACH = 1.5
# A pattern is given for an effect with at least this chance.
PATTERN_CHANCE = 0.5
BISECTIONS = 50


class BiasMarginals:
    """Of the meters in some `slots` of a patch. Arrays are [meter] or [case, meter], in shares of the reading."""

    def __init__(self, search: EffectSearch, rulings: list[RankedHypotheses], slots: Ints) -> None:
        posterior = search.posterior
        self.meters = posterior.meters[slots]
        # For an unremarkable meter, a constant error stands for all the patterns.
        evidence, (mean, variance) = (
            search.roster.screen.constant(slots)[1].log_evidence,
            search.roster.screen.outcomes(slots),
        )
        self.chance = expit(np.logaddexp.reduce(evidence, axis=0) + np.log(PRIOR))  # of the second case
        self.means = np.array([posterior.mean[slots], mean])
        self.variances = np.array([posterior.covariance.variances(slots), variance])
        self.beyond_class = np.array([[False], [True]]).repeat(len(slots), axis=1)  # whether the case holds an effect
        self.detectable = DETECTABLE_SCORE / np.sqrt(search.roster.first_information[slots])
        self.patterns: dict[int, str] = {}
        self.onsets: dict[int, int] = {}
        self.drifts: dict[int, float] = {}

        claims: list[tuple[float, BiasHypothesis, Effect | None]] = [
            (c, o, r.effect) for r in rulings for o, c in r.chances
        ]
        # A leftover has no rivals of its own, but is one guess among several, so it is taken at half its odds.
        claims += [(float(expit(option.log_odds - np.log(2))), option, None) for option in search.leftovers.values()]
        strongest = {meter: claim for claim in sorted(claims, key=lambda claim: claim[0]) for meter in claim[1].meters}
        for i, meter in enumerate(self.meters.tolist()):
            if meter in strongest:
                self._take_claim(search, i, meter, *strongest[meter])

    def _take_claim(
        self, search: EffectSearch, i: int, meter: int, chance: float, option: BiasHypothesis, effect: Effect | None
    ) -> None:
        posterior = search.posterior
        final_error, (mean, variance) = posterior.final_error(meter, without=effect), option.outcomes()[meter]
        slots, weights = np.array(list(final_error)), np.array(list(final_error.values()))
        self.chance[i] = chance
        self.means[:, i] = weights @ posterior.mean[slots], mean
        self.variances[:, i] = weights @ posterior.covariance.among(slots) @ weights, variance
        self.beyond_class[0, i] = weights[1:].any()
        if effect and meter in effect.meters and effect.final and chance > PATTERN_CHANCE:
            shared = len(effect.meters) > 1 and search.design.subject.network.meters[meter].vt
            self.patterns[meter] = "voltage_transformer" if shared else effect.pattern
            if effect.pattern == "step":
                self.onsets[meter] = int(np.flatnonzero(effect.shape)[0])
            if effect.pattern == "drift":
                self.drifts[meter] = float(posterior.size(effect)[0])


def biases(design: Design, parts: list[BiasMarginals]) -> Biases:
    """From the beliefs of all the patches."""
    limit = design.subject.balances.measurements.limit
    chance, (detectable, drift) = np.zeros(len(limit)), np.full((2, len(limit)), np.nan)
    (means, variances), beyond_class = np.full((2, 2, len(limit)), np.nan), np.zeros((2, len(limit)), bool)
    patterns, onsets = dict[int, str](), dict[int, int]()
    for part in parts:
        own = part.meters
        chance[own], detectable[own], drift[list(part.drifts)] = part.chance, part.detectable, [*part.drifts.values()]
        means[:, own], variances[:, own], beyond_class[:, own] = part.means, part.variances, part.beyond_class
        patterns |= part.patterns
        onsets |= part.onsets
    weights, deviations = np.array([1 - chance, chance]), np.sqrt(np.maximum(variances, 1e-24))

    def below(share: Floats) -> Floats:
        return np.asarray(ndtr((share - means) / deviations))

    def quantile(level: float) -> Floats:
        low, high = (means - 6 * deviations).min(axis=0), (means + 6 * deviations).max(axis=0)
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            short = (weights * below(middle)).sum(axis=0) < level
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.asarray(low)

    outside = below(-limit / (1 - limit)) + 1 - below(limit / (1 + limit))
    far_outside = below(-HEALTHY_REACH * limit) + 1 - below(HEALTHY_REACH * limit)
    low, middle, high = (quantile(level) for level in (0.025, 0.5, 0.975))
    # Where the whole reading may be error, the truth may be nothing, and the bias has no bound on that side.
    low, high = (np.where((bound < 1) == (middle < 1), bound, np.nan) for bound in (low, high))
    return Biases(
        _of_truth(middle),
        _of_truth(low),
        _of_truth(high),
        (weights * np.where(beyond_class, outside, far_outside)).sum(axis=0),
        detectable,
        design.scatter,
        drift,
        [patterns.get(meter, "") for meter in range(len(limit))],
        [onsets.get(meter) for meter in range(len(limit))],
    )


def _of_truth(share_of_reading: Floats) -> Floats:
    return share_of_reading / np.where(share_of_reading == 1, np.nan, 1 - share_of_reading)
