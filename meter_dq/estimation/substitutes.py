"""The final estimates, with a substitute for every reading that is missing or rejected."""

from dataclasses import dataclass, replace

import numpy as np

from meter_dq.arrays import Codes, Floats, Mask
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.expected import expect
from meter_dq.estimation.least_squares import Observations
from meter_dq.results.model import Substitution

# A guess enters the balances this many times less sure than it is, so that it yields to every real reading.
GUESS_YIELD = 100.0
# The balances give a substitute unless they are this many times less sure, in variance, than the meter's own series:
# the rest of a large bus says nothing useful about a small feeder.
BALANCE_HANDICAP = 4.0


@dataclass(frozen=True)
class Estimates:
    """Arrays [meter, interval]."""

    energy: Floats  # NaN where nothing could be estimated
    variance: Floats
    checked: Mask  # the reading stands, and other meters confirm it
    substitution: Codes


def estimate(balances: Balances, observations: Observations, offered: Floats) -> Estimates:
    """From the backup meter or the balances where they determine it; else what the sender `offered`, if anything;
    else by interpolation or from like days.
    """
    fit = balances.estimator.reconcile(observations)
    energy, variance = fit.estimate, fit.estimate_variance
    missing = np.isnan(observations.energy)
    substitution = np.zeros(missing.shape, np.uint8)
    if not missing.any():
        return Estimates(energy, variance, fit.checked, substitution)

    expected = expect(observations.energy, balances.calendar)
    guess = np.where(np.isfinite(offered), offered, expected.energy)
    guess_variance = np.where(np.isnan(expected.variance), (guess / 2) ** 2, expected.variance) + observations.variance
    guessed = missing & np.isfinite(guess) & ~(variance <= BALANCE_HANDICAP * guess_variance)
    substitution[missing & fit.determined] = Substitution.BALANCE
    for chain in (list(chain) for chain in balances.graph.chains if len(chain) > 1):
        covered = missing[chain] & ~missing[chain].all(axis=0)
        substitution[chain] = np.where(covered, Substitution.BACKUP, substitution[chain])
        guessed[chain] &= ~covered
    own = np.where(expected.interpolated, Substitution.INTERPOLATION, Substitution.LIKE_DAYS)
    substitution[guessed] = np.where(np.isfinite(offered), Substitution.SENDER, own)[guessed]

    # Two missing feeders of one bus are each guessed, and then moved so that the bus balances.
    intervals = np.flatnonzero(guessed.any(axis=0))
    filled = replace(
        observations,
        energy=np.where(guessed, guess, observations.energy),
        variance=np.where(guessed, guess_variance * np.where(fit.determined, 1, GUESS_YIELD), observations.variance),
    )
    refit = balances.estimator.reconcile(filled.during(intervals))
    energy[:, intervals] = refit.estimate
    variance[:, intervals] = np.fmin(refit.estimate_variance, np.where(guessed, guess_variance, np.nan)[:, intervals])
    substitution[(substitution == Substitution.NONE) & missing & np.isfinite(energy)] = Substitution.BALANCE
    return Estimates(energy, variance, fit.checked, substitution)
