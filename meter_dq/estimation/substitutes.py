"""The final estimates, with a substitute for every reading that is missing or rejected."""

from dataclasses import dataclass, replace

import numpy as np

from meter_dq.arrays import Codes, Floats, Ints, Mask
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.expected import Expected, expect
from meter_dq.estimation.least_squares import Estimator, Observations
from meter_dq.estimation.offers import rejected_offers
from meter_dq.estimation.one_way import in_own_direction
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
    rejected: Mask  # the balances reject the substitute that the sender offered


def estimate(balances: Balances, observations: Observations, rows: Ints, offered: Floats) -> Estimates:
    """A substitute comes from the backup meter or the balances where they determine it. Else it is what the sender
    `offered`, unless the balances reject that. Else it is interpolated or taken from like days.

    `rows` are the meters with gaps, and `offered` has a row for each.
    """
    rejected = np.zeros(observations.energy.shape, bool)
    rejected[rows] = rejected_offers(balances, observations, rows, offered)
    is_offered = np.isfinite(offered) & ~rejected[rows]
    expected = _expected_while_live(balances, observations.energy[rows], rows)
    guess = np.where(is_offered, offered, expected.energy)
    doubt = np.where(np.isnan(expected.variance), (guess / 2) ** 2, expected.variance) + observations.variance[rows]
    backed = _backed_up(balances.graph.chains, observations.energy, rows)
    guess[backed] = np.nan

    def block(span: slice) -> tuple[Floats, Floats, Mask, Mask]:
        return _estimate(balances.estimator, observations.during(span), rows, guess[:, span], doubt[:, span])

    energy, variance, checked, guessed = balances.estimator.by_intervals(block, observations.energy.shape[1])
    for meter in rows.tolist():
        energy[meter] = in_own_direction(observations.energy[meter], energy[meter], variance[meter])
    substitution = np.zeros(energy.shape, np.uint8)
    sources = {
        Substitution.BACKUP: backed,
        Substitution.SENDER: guessed & is_offered,
        Substitution.INTERPOLATION: guessed & expected.interpolated,
        Substitution.LIKE_DAYS: guessed,
        Substitution.BALANCE: np.isnan(observations.energy[rows]) & np.isfinite(energy[rows]),
    }
    substitution[rows] = np.select(list(sources.values()), list(sources), Substitution.NONE)
    presumed = balances.measurements.presumed
    energy[presumed] = variance[presumed] = 0
    substitution[presumed] = Substitution.OUTAGE
    return Estimates(energy, variance, checked, substitution, rejected)


def _expected_while_live(balances: Balances, energy: Floats, rows: Ints) -> Expected:
    """An outage says nothing of a meter's usual flow, and only the live part of an interval has any."""
    live = 1 - balances.outages.meter_share[rows]
    expected = expect(np.where(live < 1, np.nan, energy), balances.calendar)
    return replace(expected, energy=expected.energy * live, variance=expected.variance * live**2)


def _backed_up(chains: tuple[tuple[int, ...], ...], energy: Floats, rows: Ints) -> Mask:
    """[row, interval]: the reading is missing, but another meter of the same flow has one."""
    backed, place = np.zeros((len(rows), energy.shape[1]), bool), {meter: i for i, meter in enumerate(rows.tolist())}
    for chain in (chain for chain in chains if len(chain) > 1):
        for meter in place.keys() & chain:
            backed[place[meter]] = np.isnan(energy[meter]) & np.isfinite(energy[list(chain)]).any(axis=0)
    return backed


def _estimate(
    estimator: Estimator, observations: Observations, rows: Ints, guess: Floats, doubt: Floats
) -> tuple[Floats, Floats, Mask, Mask]:
    """The estimates and their variance, which readings are checked, and where in `rows` the guess was needed."""
    fit = estimator.reconcile(observations)
    energy, variance = fit.estimate, fit.estimate_variance
    guessed = np.isnan(observations.energy[rows]) & np.isfinite(guess) & ~(variance[rows] <= BALANCE_HANDICAP * doubt)
    if not guessed.any():
        return energy, variance, fit.checked, guessed
    # Two missing feeders of one bus are each guessed, and then moved so that the bus balances.
    needed = guessed.any(axis=0)
    intervals = slice(None) if needed.all() else np.flatnonzero(needed)
    filled = replace(observations, energy=observations.energy.copy(), variance=observations.variance.copy())
    filled.energy[rows] = np.where(guessed, guess, filled.energy[rows])
    yielding = doubt * np.where(fit.determined[rows], 1, GUESS_YIELD)
    filled.variance[rows] = np.where(guessed, yielding, filled.variance[rows])
    refit = estimator.reconcile(filled.during(intervals))
    energy[:, intervals], variance[:, intervals] = refit.estimate, refit.estimate_variance
    variance[rows] = np.fmin(variance[rows], np.where(guessed, doubt, np.nan))
    return energy, variance, fit.checked, guessed
