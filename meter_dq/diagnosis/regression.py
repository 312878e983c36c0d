"""One zone's imbalance regressed on its nuisance terms, with its noise learned along the way.

Every coefficient has a standard normal prior, so the fit is a ridge regression on whitened columns. The whitening
follows the residual (see `noise.py`), which makes this iteratively reweighted least squares.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from meter_dq.arrays import Floats, Ints, Mask, median
from meter_dq.diagnosis import nuisance, parameters
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.noise import Component, Whitener, ZoneNoise
from meter_dq.estimation.balances import Losses
from meter_dq.estimation.measurements import DEVIATIONS

# The error in timing that the noise may start from, as a share of an interval's step.
RAMP_SHARE = 0.01
CLASS_FROM = 0.05
# One meter may have this many times the share of the noise that its class gives it.
NOISIEST = 4.0
# A column is dropped when one deviation of it changes the chi-square by less than this.
LEAST_INFORMATION = 0.3


@dataclass(frozen=True)
class ZoneBalance:
    """A control equation with the accepted corrections in place. Arrays are [interval] or [meter, interval]."""

    zone: int
    meters: Ints
    inflows: Floats  # each meter's flow into the zone
    companion_inflows: Floats
    imbalance: Floats
    usable: Mask
    guess_doubt: Floats  # the variance of the meters' guessed and roughly corrected flows
    sharing_doubt: Floats  # the same, also where the equation is used up in giving them; infinite where it cannot
    doubt: Floats  # that of the guesses, and of unmetered flows, whose variation counts as the zone's noise
    free_columns: Floats  # by which the accepted hypotheses may yet move, one deviation each
    free_owners: Ints  # for each of those, the row of the meter whose reading it scales, or -1


def ridge_factor(gram: Floats) -> Floats:
    """The lower Cholesky factor of `gram` plus the identity."""
    for jitter in (1e-10, 1e-6, 1e-2):
        precision = gram.copy()
        precision.flat[:: len(gram) + 1] = gram.diagonal() * (1 + jitter) + 1
        factor, failed = dpotrf(precision, lower=True, overwrite_a=True) if len(gram) else (precision, False)
        if not failed:
            break
    return np.asarray(factor)


def forward(factor: Floats, right: Floats, *, transposed: bool = False) -> Floats:
    """Solve a system with the lower triangular `factor`, for one column or several."""
    if not len(factor):
        return right
    solved = dtrsm(1.0, factor, right.reshape(len(factor), -1), lower=True, trans_a=transposed)
    return np.asarray(solved.reshape(right.shape))


class ZoneModel:
    def __init__(
        self,
        inputs: DiagnosisInput,
        losses: Losses,
        balance: ZoneBalance,
        noise: ZoneNoise | None,
        explained: Floats | None,
        *,
        learn: bool,
    ) -> None:
        """`noise` and `explained` are an earlier fit's, to start from. The noise stays unless it is to `learn`."""
        self.inputs = inputs
        self.balance = balance
        self.usable = balance.usable
        self._losses = losses
        self._describe_noise()
        self.noise = noise or ZoneNoise.assumed()
        self.residual = balance.imbalance - (0 if explained is None else explained)
        self._reweigh()
        for step in range(3):
            # The first residual still holds the gains, so the regressors are reconciled once more after it.
            if step == 0 or (step == 1 and explained is None):
                self._choose_columns()
            fitted_terms = self._solve()
            if learn and step < 2:
                allowed = self.class_variance + balance.guess_doubt
                self.noise = self.noise.learned(
                    self.residual, self.components, allowed, self.usable & self._busy, fitted_terms
                )
            self._reweigh()

    def _describe_noise(self) -> None:
        inputs, balance = self.inputs, self.balance
        self.loss, loss_variance = (part[balance.zone] for part in self._losses.in_zones)
        self._meter_variance = inputs.class_variance[balance.meters, None] * (
            balance.inflows**2 + inputs.crossflow_square(balance.meters)
        )
        meters_part = self._meter_variance.sum(axis=0)
        self._busy = meters_part > 0
        rounding = float((inputs.balances.measurements.step[balance.meters] ** 2).sum()) / 12
        # A current transformer holds its class only from a twentieth of its rated current.
        floor = inputs.class_variance[balance.meters] @ (CLASS_FROM * nuisance.peaks(balance.inflows)[:, 0]) ** 2
        self.class_variance = meters_part + loss_variance + rounding + floor
        self.tolerance = DEVIATIONS * np.sqrt(self.class_variance)
        self.components = np.array(
            [
                meters_part,
                (ramp_variance(balance.inflows)).sum(axis=0),
                loss_variance,
                np.full(inputs.count, float(median(meters_part)) + rounding),
                balance.guess_doubt,
                np.full(inputs.count, rounding),
            ]
        )

    def _reweigh(self) -> None:
        self.variance = self.noise.weights @ self.components
        self.whitener = self.whitener_for(self.residual, self.variance)

    def whitener_for(self, residual: Floats, variance: Floats, usable: Mask | None = None) -> Whitener:
        return Whitener(residual, variance, self.usable if usable is None else usable, self.noise)

    @property
    def healthy_variance(self) -> Floats:
        """[interval]: without the part that guessed flows add."""
        weights = self.noise.weights.copy()
        weights[Component.GUESSES] = 0
        return weights @ self.components

    def _choose_columns(self) -> None:
        inputs, balance = self.inputs, self.balance
        # Readings share their noise with the imbalance, which would pull every gain the same way.
        shares = self._meter_variance + inputs.balances.measurements.step[balance.meters, None] ** 2 / 6
        self.reconciled = balance.inflows - shares * (self.residual * self.usable / shares.sum(axis=0))
        self._shares = shares / shares.sum(axis=0)
        kept = np.divide(self.reconciled, balance.inflows, out=np.ones(shares.shape), where=balance.inflows != 0)
        self._free_columns = (
            balance.free_columns * np.r_[kept.clip(0.5, 2), np.ones((1, inputs.count))][balance.free_owners]
        )
        self._other_columns = np.concatenate(
            [
                nuisance.meter_columns(inputs, balance.meters, self.reconciled, balance.companion_inflows),
                nuisance.loss_columns(self._losses, inputs.zones.branches_of(balance.zone)),
                # A steady flow is rounded the same way in every interval.
                np.sqrt(self.components[-1:]) / 2,
            ]
        )
        self._gain_columns, self._expected = self._gains_with_history()
        self._clock_columns = nuisance.clock_columns(inputs, self.reconciled)
        clocks = parameters.CLOCK_SECONDS * self._clock_columns
        self._weather_columns = nuisance.weather_columns(inputs, self.components[0], self.loss)
        steady = self._at_remembered_level(np.concatenate([self._gain_columns, self._other_columns]))
        self._guess_columns = nuisance.guess_columns(inputs, balance.meters, self.reconciled, balance.guess_doubt)
        self.columns, order = self._strongest(
            [self._guess_columns, self._free_columns, steady, clocks, self._weather_columns]
        )
        self._is_guess = order < len(self._guess_columns) + len(self._free_columns)

    def loss_curve_terms(self) -> Floats:
        """[term, interval]: 1, the inflow and its square, as energies."""
        hours = self.inputs.calendar.hours
        inflow = np.maximum(self.balance.inflows, 0).sum(axis=0)
        return np.array([hours, inflow, inflow**2 / hours])

    def _at_remembered_level(self, columns: Floats) -> Floats:
        """Condition the steady terms on their total being what last month's loss curve gives. That sets `_level`."""
        self._level: Floats | float = 0.0
        history = self.inputs.history(self.balance.zone)
        if history is None or not history[1].loss_curve:
            return columns
        *curve, misfit = history[1].loss_curve
        # A gross fault spoils the inflow, and the curve must not be carried far beyond its range.
        counted = self.usable & (np.abs(self.residual) < 10 * self.tolerance)
        wanted = (np.array(curve) @ self.loss_curve_terms() - self.loss - self._expected) @ counted
        variance = (misfit * self.inputs.calendar.hours @ counted) ** 2
        variance += (parameters.LOSS_CURVE_ERROR * np.hypot(self.loss, self.tolerance) @ counted) ** 2 + 1e-30
        totals = columns @ counted
        spread = totals @ totals + variance
        self._level = wanted / spread * totals @ columns
        return np.asarray(columns - np.outer(totals, totals @ columns) / (spread + np.sqrt(spread * variance)))

    def _gains_with_history(self) -> tuple[Floats, Floats | float]:
        """The columns of the gains, and the imbalance that earlier months lead one to expect of them."""
        meters = self.balance.meters
        deviation = parameters.GAIN_LIMITS * self.inputs.limit[meters]
        columns = deviation[:, None] * self.reconciled
        if (history := self.inputs.history(self.balance.zone)) is None:
            return columns, 0.0
        rows = self.rows_of(history[0])
        factor = ridge_factor(history[1].information * np.outer(deviation[rows], deviation[rows]))
        columns[rows] = forward(factor, columns[rows])
        return columns, forward(factor, history[1].score * deviation[rows]) @ columns[rows]

    def rows_of(self, meters: Ints) -> Ints:
        order = np.argsort(self.balance.meters)
        return order[np.searchsorted(self.balance.meters, meters, sorter=order)]

    def _strongest(self, groups: list[Floats]) -> tuple[Floats, Ints]:
        """Strongest first, as the healthy noise sees them; and the places that they had."""
        columns = np.concatenate(groups)
        information = columns**2 @ (self.usable / np.minimum(self.variance, self.class_variance))
        order = np.argsort(-information, kind="stable")[: parameters.MOST_TERMS]
        order = order[information[order] > LEAST_INFORMATION]
        return columns[order], order

    def _solve(self) -> float:
        """One step of the regression. Returns about how many degrees of freedom it takes."""
        target = self.balance.imbalance - self._expected - self._level
        whitened = self.whitener(self.columns)
        self._gram = whitened @ whitened.T
        factor = ridge_factor(self._gram)
        self.coefficients = forward(factor, forward(factor, whitened @ self.whitener(target)), transposed=True)
        self.residual = target - self.coefficients @ self.columns
        return float((1 - factor.diagonal() ** -2).sum())

    @cached_property
    def refitted(self) -> tuple[Floats, Floats]:
        """The few combinations of the nuisance terms that are fitted anew for each hypothesis, and their coefficients.

        They span about the strongest principal components, and the present fit. Many small terms may together have
        taken up a fault, and they must be able to let go of it.
        """
        if len(self.columns) <= parameters.REFITTED_TERMS:
            return self.columns, self.coefficients
        basis = np.linalg.qr(np.column_stack([self._gram[:, : parameters.REFITTED_TERMS - 1], self.coefficients]))[0]
        return basis.T @ self.columns, basis.T @ self.coefficients

    @cached_property
    def cleaned_inflows(self) -> Floats:
        """[meter, interval]: the flows less their share of the healthy noise, which a regressor must not hold."""
        reach = parameters.OUTLIER_DEVIATIONS * np.sqrt(self.variance)
        # A reading that does not change has no noise to take out.
        inflows = self.balance.inflows
        changing = (inflows != np.roll(inflows, 1, axis=1)) & (inflows != np.roll(inflows, -1, axis=1)) & (inflows != 0)
        return np.asarray(inflows - self._shares * changing * (np.clip(self.residual, -reach, reach) * self.usable))

    def unattributed_noise(self, rows: Ints) -> Floats:
        """[row, interval]: the share of the zone's noise that may be each of those meters' own, beyond its class.

        A regression takes a meter's own noise for over-reading, since shrinking the reading shrinks the noise too.
        """
        weights = self.usable / self.variance / max(self.usable.sum(), 1)
        usual = parameters.USUAL_NOISE_SHARE**2 * self.class_variance + 2 * self.components[Component.ROUNDING]
        roughness = np.diff(self.balance.inflows[rows]) ** 2 @ weights[1:] / 2
        # An unmetered or guessed flow's own variation is in the meter that carries it.
        carried = self.balance.doubt > self.variance / 4
        unexplained = np.where(carried, 1, max(1 - usual @ weights, 0))
        return np.asarray(np.minimum(roughness[:, None], unexplained * np.minimum(NOISIEST * self._shares[rows], 1)))

    @property
    def explained(self) -> Floats:
        """[interval]: the part of the imbalance that the nuisance terms account for."""
        return self.balance.imbalance - self.residual

    @property
    def misguessed(self) -> Floats:
        """[interval]: the part of that which is laid on guessed flows and on the accepted hypotheses."""
        return self.coefficients[self._is_guess] @ self.columns[self._is_guess]

    @property
    def bound(self) -> Floats:
        """[interval]: how far a healthy imbalance goes. That is its tolerance, unless its own noise is larger."""
        scatter = parameters.OUTLIER_DEVIATIONS**2 * (self.healthy_variance + self.balance.doubt)
        return np.asarray(np.sqrt(np.maximum(self.tolerance**2, scatter)))

    @property
    def noise_share(self) -> float:
        """The healthy scatter, in class deviations."""
        return float(np.sqrt(self.healthy_variance.sum() / self.class_variance.sum()))

    def information_on(self, term: str, usable: Mask) -> tuple[Ints, Floats, Floats]:
        """What the `usable` intervals say of the meters' "gains" or "clocks", with every other term left free.

        Returns the meters of which they say anything, with the information matrix and the score.
        """
        whitener = self.whitener_for(self.residual, self.variance, usable)
        free = [self._guess_columns, self._free_columns, self._other_columns, self._weather_columns]
        if term == "gains":
            columns, reach = self.reconciled, parameters.OUT_OF_CLASS_LIMITS * self.inputs.limit[self.balance.meters]
            free.append(parameters.CLOCK_SECONDS * self._clock_columns)
            target = self.balance.imbalance
        else:
            columns, reach = self._clock_columns, np.full(len(self.reconciled), parameters.CLOCK_SECONDS)
            free.append(self._gain_columns)
            target = self.balance.imbalance - self._expected
        whitened = whitener(columns)
        strength = np.vecdot(whitened, whitened) * reach**2
        rows = np.argsort(-strength, kind="stable")[: parameters.MOST_TERMS]
        rows = np.sort(rows[strength[rows] > LEAST_INFORMATION])
        whitened = np.concatenate([whitened[rows], whitener(target)[None]])
        others = whitener(self._strongest(free)[0])
        absorbed = forward(ridge_factor(others @ others.T), others @ whitened.T)
        products = (whitened @ whitened.T - absorbed.T @ absorbed) / parameters.AUTOCORRELATION_FACTOR
        information, score = products[:-1, :-1], products[:-1, -1]
        if term == "gains" and len(rows):
            # Each meter's score is in doubt by the pull of the noise that may be its own.
            doubt = (self.unattributed_noise(rows) @ usable / parameters.AUTOCORRELATION_FACTOR) ** 2
            blurred = information + np.diag(doubt + 1e-9 * information.diagonal() + 1e-9)
            kept = information @ np.linalg.solve(blurred, products[:-1]) if doubt.any() else products[:-1]
            information, score = (kept[:, :-1] + kept[:, :-1].T) / 2, kept[:, -1]
        return self.balance.meters[rows], information, score


def ramp_variance(flows: Floats) -> Floats:
    """[meter, interval]: the noise component that comes of timing, and so grows with the steps on either side."""
    square = (RAMP_SHARE * np.diff(flows)) ** 2
    variance = np.zeros(flows.shape)
    variance[:, 1:] += square
    variance[:, :-1] += square
    return variance
