"""A feeder that under-reads by a large factor all period, or an unmetered load that resembles it?

Both leave an imbalance with the feeder's shape. But a load has a variation of its own, and a wrong ratio has none.
Where that variation would be lost in the noise, the balances cannot tell, and the prior odds stand.
"""

import numpy as np
from scipy.special import logsumexp

from meter_dq.diagnosis.factors import factor_evidence, kind_of_factor
from meter_dq.diagnosis.model import BIAS_LIMIT
from meter_dq.diagnosis.systematic.effect import Effect
from meter_dq.diagnosis.systematic.hidden_flows import ONE_WAY_SHARE
from meter_dq.diagnosis.systematic.posterior import Posterior
from meter_dq.diagnosis.systematic.regression import Design
from meter_dq.results.model import Kind

# Prior odds for the load: when the factor is one that transformers or lost phases give, and when it is not.
USUAL_FACTOR_ODDS = 0.7
ODD_FACTOR_ODDS = 10.0
# A load departs from its neighbour's shape by one of these shares.
VARIATIONS = np.array([0.03, 0.06, 0.12, 0.25])
# A zone's noise variance, against the usual, and how often it is that for other reasons.
SCALES = np.array([0.5, 0.75, 1.0, 1.25, 1.6, 2.5, 5.0])
SCALE_CHANCES = np.array([0.1, 0.25, 0.35, 0.2, 0.08, 0.015, 0.005])
MOST_SQUARE = 16.0


def load_log_odds(design: Design, posterior: Posterior, effect: Effect) -> float | None:
    """Against the accepted `effect` of a meter. None when no load could pass for it."""
    (zone, columns), *others = effect.columns.items()
    share, usable = float(posterior.size(effect)[0]), design.usable[zone]
    drawn = share * columns[0]
    if others or effect.pattern != "constant" or abs(share) < BIAS_LIMIT or not design.subject.has_nodes[zone]:
        return None
    if drawn.sum() <= ONE_WAY_SHARE * np.abs(drawn).sum() or not usable.any():
        return None
    discount = design.noise.discount[zone]
    # In units of the noise that the zone's meters and losses account for.
    unit = discount * design.noise.scale[zone]
    left = posterior.residual(zone)[usable] ** 2 * unit
    size = (drawn**2 * design.weight[zone])[usable] * unit
    variance = SCALES[:, None, None] + np.r_[0, VARIATIONS][:, None] ** 2 * size
    fit = -(np.minimum(left / variance, MOST_SQUARE) + np.log(variance)).sum(axis=2) / 2 / discount
    meter, *load = logsumexp(fit + np.log(SCALE_CHANCES)[:, None], axis=0)
    factor = 1 / (1 - share)
    usual = "usual_ratio" in factor_evidence(factor) or kind_of_factor(factor) != Kind.RATIO
    return float(logsumexp(load) - meter + np.log((USUAL_FACTOR_ODDS if usual else ODD_FACTOR_ODDS) / len(VARIATIONS)))
