"""The likelihood ratio of a hypothesis: each of its zones fitted with it, against the same zone without it.

    log odds = sum over zones of (log marginal likelihood with it - without it) + Occam factor of its coefficients
               + log prior of its cause and window + evidence of the meter's own series

The marginal likelihood of a zone is Laplace's approximation over its nuisance terms. The residual is measured in the
deviations of the corrected flows, with no reward for making those small. So dividing every reading by a large factor
gains nothing.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import FaultHypothesis, Form
from meter_dq.diagnosis.noise import Whitener, student_t_nll, without_outliers
from meter_dq.diagnosis.regression import ZoneModel, forward, ridge_factor
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.transient.detect import LEAST_INTERVALS, best_window, edge_priors
from meter_dq.results.model import Kind

MOST_STEPS = 5
# The nuisance terms have settled when a step changes the chi-square by less than this.
SETTLED_NUISANCE = 40.0
# What a window loses for each interval: enough to keep it off intervals that say nothing, and off other faults.
IDLE_COST = 1e-3
TAKEN_COST = 1e3
# The price of an interval whose true value a shifted clock has overwritten.
LOST_INTERVAL_COST = 2.0
# The shares of its usual variance that a flat run's true flow may show, each with its probability.
SCATTER_SHARES = ((0.0, 0.2), (0.2, 0.4), (1.0, 0.4))

_null_evidence: WeakKeyDictionary[ZoneModel, float] = WeakKeyDictionary()


class ZoneTrial:
    """A zone's strongest nuisance terms, refitted together with the coefficients of a hypothesis."""

    def __init__(self, model: ZoneModel, columns: Floats) -> None:
        self.model = model
        self.columns = columns
        self.variance = model.variance
        self.scale: Floats | float = 1.0  # of the variance, by the correction
        self.added: Floats | float = 0.0  # to the variance, at its price
        self.usable: Mask = model.usable
        self.residual = model.residual
        self._nuisance, self._coefficients = model.refitted
        self._target = model.residual + self._coefficients @ self._nuisance

    def correct(self, effect: Floats) -> None:
        self.residual = self._target - effect - self._coefficients @ self._nuisance

    def linearize(self, during: Floats, whitener: Whitener | None = None) -> tuple[Floats, Floats]:
        """The information on the hypothesis's coefficients and their score, with the nuisance terms left free."""
        whitener = whitener or self.model.whitener_for(self.residual, self.variance, self.usable)
        rows = whitener(np.concatenate([self._nuisance, self.columns * during, self.residual[None]]))
        gram, count = rows @ rows.T, len(self._nuisance)
        gram[:count, -1] -= self._coefficients
        self._factor = ridge_factor(gram[:count, :count])
        self._absorbed = forward(self._factor, gram[:count, count:])
        left = gram[count:-1, count:] - self._absorbed[:, :-1].T @ self._absorbed
        rounding = 1e-11 * np.diag(gram.diagonal()[count:-1])
        return left[:, :-1] + rounding, left[:, -1]

    def follow(self, change: Floats) -> float:
        """Move the nuisance terms to suit that change of the hypothesis's coefficients. Returns the chi-square won."""
        pull = self._absorbed[:, -1] - self._absorbed[:, :-1] @ change
        self._coefficients = self._coefficients + forward(self._factor, pull, transposed=True)
        return float(pull @ pull)

    def log_evidence(self) -> float:
        whitener = self.model.whitener_for(self.residual, self.variance, self.usable)
        # A correction that swells the flows is judged against the wider noise only where it closes the balance.
        swollen = np.log(np.maximum(self.scale, 1)) * (
            self.residual**2 * self.usable > parameters.OUTLIER_DEVIATIONS**2 * self.variance
        )
        nll = whitener.nll + (swollen.sum() + np.log1p(self.added / self.model.variance) @ self.usable) / 2
        return -float(nll + self._coefficients @ self._coefficients / 2 + np.log(self._factor.diagonal()).sum())

    def log_likelihood_ratio(self) -> float:
        if self.model not in _null_evidence:
            _null_evidence[self.model] = _with_fixed_effect(self.model, np.zeros(len(self.residual))).log_evidence()
        return (self.log_evidence() - _null_evidence[self.model]) / parameters.AUTOCORRELATION_FACTOR


def _evidence_with_scatter(trial: ZoneTrial, scatter: Floats) -> float:
    """A dead meter's true flow varies in ways that no guess has, and the balance shows that as noise."""
    found = []
    for share, probability in SCATTER_SHARES:
        trial.added = share * scatter
        trial.variance = trial.model.variance + trial.added
        found.append(trial.log_likelihood_ratio() + np.log(probability))
    trial.variance = trial.model.variance
    return float(np.logaddexp.reduce(found))


def _with_fixed_effect(
    model: ZoneModel, effect: Floats, added_variance: Floats | float = 0.0, usable: Mask | None = None
) -> ZoneTrial:
    trial = ZoneTrial(model, np.zeros((0, len(effect))))
    trial.added = added_variance
    trial.variance = model.variance + added_variance
    trial.usable = model.usable if usable is None else usable
    for _ in range(2):
        trial.correct(effect)
        trial.linearize(effect)
        trial.follow(np.zeros(0))
    trial.correct(effect)
    return trial


def evidence_for_known_effect(model: ZoneModel, effect: Floats, added_variance: Floats) -> float:
    """The log-likelihood ratio of a zone for an effect that another zone has measured, with that zone's noise."""
    return _with_fixed_effect(model, effect, added_variance).log_likelihood_ratio()


def evidence_for_muting(model: ZoneModel, window: slice) -> float:
    """What the zone gains when the window does not count at all."""
    usable = model.usable.copy()
    usable[window] = False
    return _with_fixed_effect(model, np.zeros(len(usable)), usable=usable).log_likelihood_ratio()


def window_priors(state: ResidualState, hypothesis: FaultHypothesis) -> tuple[Floats, Floats]:
    """[edge]: the log-probability of its starting, and of its ending, at each edge."""
    inputs = state.inputs
    opening, closing = edge_priors(inputs.count)
    if hypothesis.meters and (renewal := inputs.prior.renewals.get(hypothesis.meters[0])):
        opening[renewal] = closing[renewal] = np.log(parameters.OPEN_END_PROBABILITY)
    if hypothesis.since is not None:
        opening[:] = -np.inf
        opening[inputs.interval_at(hypothesis.since)] = 0
    return opening, closing


class _Fit:
    """The search for one hypothesis's coefficients and window."""

    def __init__(self, state: ResidualState, hypothesis: FaultHypothesis, zones: list[int]) -> None:
        self.state = state
        self.hypothesis = hypothesis
        self.trials = {zone: ZoneTrial(state.model(zone), hypothesis.columns(state.zones, zone)) for zone in zones}
        self._flows = state.flows(list(hypothesis.meters))
        self._own_noise = {
            zone: trial.model.unattributed_noise(np.flatnonzero(np.isin(trial.model.balance.meters, hypothesis.meters)))
            .sum(axis=0)
            .clip(max=1)
            for zone, trial in self.trials.items()
            if hypothesis.meters and hypothesis.form == Form.FORMULA and hypothesis.kind != Kind.TOPOLOGY
        }
        self.occam = 0.0
        self._correct()
        if hypothesis.length > hypothesis.count / 2:
            # The nuisance terms have taken up the same error. Until they let go, every interval looks like an outlier.
            for trial in self.trials.values():
                trial.linearize(hypothesis.during, trial.model.whitener)
                trial.follow(np.zeros(len(hypothesis.coefficients)))
            self._correct()

    def _correct(self) -> None:
        hypothesis, inputs = self.hypothesis, self.state.inputs
        meters = list(hypothesis.meters)
        corrected = self._flows - hypothesis.error
        squares = inputs.class_variance[meters, None] * (corrected**2 - self._flows**2)
        before, after = (float(np.sum(each[:, hypothesis.window] ** 2)) for each in (self._flows, corrected))
        shrinkage = max(1 - after / (before + 1e-30), 0)
        pulses = inputs.balances.measurements.step[meters] ** 2 / 6 * (hypothesis.form == Form.FORMULA)
        for zone, trial in self.trials.items():
            model = trial.model
            trial.correct(hypothesis.coefficients @ trial.columns * hypothesis.during)
            if meters:
                inside = np.abs(inputs.zones.signs_among([zone], meters)[0])
                # Scaling a reading scales its noise, so shrinking the flows is no better a fit.
                weight, rounding = model.noise.weights[0], 2 * model.components[-1]
                change = inside @ (weight * squares - shrinkage * pulses[:, None] * hypothesis.during)
                scale = 1 + change / (weight * model.components[0] + rounding)
                if zone in self._own_noise:
                    own = self._own_noise[zone]
                    scale = np.minimum(scale, 1 - own * shrinkage * hypothesis.during + (scale - 1).clip(0))
                trial.scale = scale
                trial.variance = model.variance * np.maximum(scale, 1e-12)
            if hypothesis.form == Form.UNMETERED:
                # No load follows other flows exactly, and one that seems to must pay for the variation that it lacks.
                trial.added = (
                    parameters.EXACT_MISFIT * hypothesis.coefficients @ trial.columns * hypothesis.during
                ) ** 2
                trial.variance = model.variance + trial.added
            if hypothesis.lost_intervals:
                trial.usable = model.usable.copy()
                trial.usable[hypothesis.lost] = False

    def step(self) -> bool:
        """One step of reweighted least squares. Returns whether the coefficients have settled."""
        hypothesis = self.hypothesis
        parts = [trial.linearize(hypothesis.during) for trial in self.trials.values()]
        information, score = (
            np.sum(each, axis=0) / parameters.AUTOCORRELATION_FACTOR for each in zip(*parts, strict=True)
        )
        coefficients, deviations, self.occam = hypothesis.prior.posterior(information, score, hypothesis.coefficients)
        change = coefficients - hypothesis.coefficients
        moved = sum(trial.follow(change) for trial in self.trials.values())
        if hypothesis.form == Form.UNMETERED:
            # Whatever else is tried beside it, it stays free to resemble any of its neighbours.
            deviations = hypothesis.prior.deviations.max(axis=0)
        self.hypothesis = replace(hypothesis, coefficients=coefficients, deviations=deviations)
        self._correct()
        return bool(change @ information @ change < 4 and moved < SETTLED_NUISANCE)

    def move_window(self) -> bool:
        """Put the edges where the innovations and the meter's own series want them. Returns whether they stayed."""
        hypothesis = self.hypothesis
        opening, closing = window_priors(self.state, hypothesis)
        own_opening, own_closing = self.own_edges()
        opening += own_opening
        closing += own_closing
        gain = -IDLE_COST - TAKEN_COST * self.state.is_taken(hypothesis.meters) * (not hypothesis.is_slight)
        uncorrected = np.zeros(hypothesis.count)  # what each interval costs outside the window
        for trial in self.trials.values():
            # The filter for whole pulses remembers too long to place an edge by.
            usable = trial.model.usable
            whitener = Whitener(trial.residual, trial.variance, usable, replace(trial.model.noise, carry=0.0))
            effect = hypothesis.coefficients @ trial.columns
            bare = effect * whitener.inverse_deviation
            before = whitener.filtered(trial.residual + effect * hypothesis.during)
            carried_over = whitener.correlation * usable * np.r_[0, bare[:-1]]
            # An interval lies outside the window, inside it, first in it, or first after it.
            cases = np.array([before, before - bare + carried_over, before - bare, before + carried_over])
            costs = student_t_nll(cases**2 / whitener.local_variance) / parameters.AUTOCORRELATION_FACTOR
            level = (trial.residual + effect * hypothesis.during) * whitener.inverse_deviation
            cleared = np.log((2 + level**2) / (2 + (level - bare) ** 2)) / (2 * parameters.LEVEL_MEMORY)
            gain = gain + costs[0] - costs[1] + cleared / parameters.AUTOCORRELATION_FACTOR
            opening[:-1] += (costs[1] - costs[2]) * (hypothesis.lost_intervals >= 0)
            closing[:-1] += (costs[0] - costs[3]) * (hypothesis.lost_intervals <= 0)
            uncorrected += costs[0] + np.log1p(level**2 / 2) / (2 * parameters.LEVEL_MEMORY)
        window = _best_with_lost(gain, opening, closing, hypothesis, uncorrected)
        if window == hypothesis.window:
            return True
        self.hypothesis = replace(hypothesis, window=window)
        self._correct()
        return False

    def own_edges(self) -> tuple[Floats, Floats]:
        """[edge]: what the first meter's own channels say of the error starting, and ending, at each edge."""
        hypothesis = self.hypothesis
        opening, closing = np.zeros((2, self.state.inputs.count + 1))
        if hypothesis.form == Form.FORMULA and hypothesis.meters:
            channels = hypothesis.errors, hypothesis.companion_errors
            for steps, terms in zip(self.state.inputs.steps(hypothesis.meters[0]), channels, strict=True):
                if terms is not None and not hypothesis.lost_intervals:
                    starts, stops = steps.edge_evidence(hypothesis.coefficients @ terms[:, 0])
                    opening += starts
                    closing += stops
        return opening, closing

    def own_evidence(self) -> float:
        hypothesis, window = self.hypothesis, self.hypothesis.window
        if hypothesis.form != Form.FORMULA or not hypothesis.meters:
            return 0.0
        opening, closing = self.own_edges()
        return float(opening[window.start] + closing[window.stop] + level_evidence(self.state, hypothesis))

    def leaves_broken(self, zone: int) -> bool:
        trial = self.trials[zone]
        counted = trial.usable * self.hypothesis.during
        broken = np.abs(trial.residual) > trial.model.bound * np.sqrt(np.clip(trial.scale, 0, 1))
        return bool(broken @ counted > counted.sum() / 2)

    def misfit(self, zone: int) -> float:
        """The share of the effect that is left in that zone, beyond its healthy noise."""
        hypothesis, trial = self.hypothesis, self.trials[zone]
        counted = trial.usable * hypothesis.during
        healthy = trial.variance
        if hypothesis.form != Form.FORMULA:
            # The learned noise may hold the flow's own variation.
            healthy = np.minimum(healthy, trial.model.class_variance)
        effect = hypothesis.coefficients @ trial.columns
        left = without_outliers(trial.residual**2, hypothesis.window)
        return float(np.sqrt(max(float((left - healthy) @ counted), 0) / (effect**2 @ counted + 1e-30)))


def level_evidence(state: ResidualState, hypothesis: FaultHypothesis) -> float:
    """Whether the correction brings the first meter's level and power factor back to those of its other days."""
    if hypothesis.since is not None:
        return 0.0
    levels = state.inputs.levels(hypothesis.meters[0])
    return levels.evidence(hypothesis.window, hypothesis.error[0], hypothesis.companion_error[0])


def _best_with_lost(
    gain: Floats, opening: Floats, closing: Floats, hypothesis: FaultHypothesis, uncorrected: Floats
) -> slice:
    """The window in which the formula holds, and the lost intervals beside it. Those count for nothing any more."""
    lost, count = hypothesis.lost_intervals, hypothesis.count
    outer = np.clip(np.arange(count + 1) + lost, 0, count)  # for each edge of the formula, that of the fault
    spared = np.r_[0, np.cumsum(uncorrected)]
    spared = np.abs(spared[outer] - spared)
    if lost > 0:
        window = best_window(gain, opening, closing[outer] + spared)[0]
        return slice(window.start, int(outer[window.stop]))
    window = best_window(gain, opening[outer] + spared if lost else opening, closing)[0]
    return slice(int(outer[window.start]), window.stop)


def fitted(state: ResidualState, hypothesis: FaultHypothesis) -> FaultHypothesis:
    """The hypothesis with its best coefficients and window, and its log-odds."""
    zones = hypothesis.zones_among(state.zones)
    if len(hypothesis.meters) > 1 and hypothesis.kind != Kind.TOPOLOGY:
        # What is done to all its meters alike only smooths or shrinks a zone's noise.
        zones = [zone for zone in zones if not np.isin(state.zones.meters_of(zone), hypothesis.meters).all()]
    witness = _witness_of(state, hypothesis, zones)
    if hypothesis.form == Form.FLAT_RUN and witness is not None:
        return _weighed(_converged(state, hypothesis, [witness]), zones)
    exact = _weighed(_converged(state, hypothesis, zones), zones)
    if (
        witness is None
        or state.eager
        or exact.is_slight
        or exact.lost_intervals
        or not parameters.EXACT_MISFIT < exact.misfit < 2 * parameters.MOST_MISFIT
        or exact.zone_evidence[witness] < 0
    ):
        return exact
    rough = _weighed(_converged(state, replace(exact, movable=False), [witness]), zones)
    # Only a clear gain is worth giving up the witness's balance for.
    return (
        replace(rough, movable=exact.movable) if rough.log_odds > exact.log_odds + parameters.SCAN_THRESHOLD else exact
    )


def _witness_of(state: ResidualState, hypothesis: FaultHypothesis, zones: list[int]) -> int | None:
    if len(hypothesis.meters) != 1 or hypothesis.flows or len(zones) != 2:
        return None
    return int(state.inputs.witness[hypothesis.meters[0]])


def _converged(state: ResidualState, hypothesis: FaultHypothesis, zones: list[int]) -> _Fit:
    fit = _Fit(state, hypothesis, zones)
    for number in range(MOST_STEPS):
        settled = fit.step()
        if hypothesis.movable and number < MOST_STEPS - 2:
            settled &= fit.move_window()
        if settled:
            break
    return fit


def _weighed(fit: _Fit, zones: list[int]) -> FaultHypothesis:
    state, hypothesis, window = fit.state, fit.hypothesis, fit.hypothesis.window
    scatter = None if hypothesis.scatter is None else hypothesis.scatter * hypothesis.during
    evidence = {
        zone: trial.log_likelihood_ratio() if scatter is None else _evidence_with_scatter(trial, scatter)
        for zone, trial in fit.trials.items()
    }
    for zone in (zone for zone in zones if zone not in fit.trials):
        # What the formula leaves in the witness is the meter's error too, so the other zone must show it as well.
        (witness,) = fit.trials.values()
        counted = hypothesis.during * witness.usable
        healthy = np.minimum(witness.variance, witness.model.class_variance) * counted
        # Its healthy noise is partly this meter's as well, and cancelling that must earn nothing.
        beyond_noise = max(1 - 2 * healthy.sum() / (witness.residual**2 @ counted + 1e-30), 0)
        effect = hypothesis.effect(state.zones, zone) - beyond_noise * witness.residual * counted
        evidence[zone] = evidence_for_known_effect(state.model(zone), effect, beyond_noise**2 * healthy)
    log_prior = np.log(hypothesis.probability)
    if hypothesis.form != Form.FLAT_RUN:
        opening, closing = window_priors(state, hypothesis)
        log_prior += opening[window.start] + closing[window.stop]
    own = fit.own_evidence()
    lost_cost = LOST_INTERVAL_COST * abs(hypothesis.lost_intervals)
    log_odds = sum(evidence.values()) + fit.occam + log_prior + own - lost_cost
    if (
        hypothesis.movable
        and hypothesis.since is None
        and hypothesis.length < LEAST_INTERVALS + 3 * abs(hypothesis.lost_intervals)
    ):
        log_odds = -np.inf
    plainest = max(fit.trials, key=evidence.__getitem__)
    return replace(
        hypothesis,
        zone_evidence=evidence,
        own_evidence=own,
        log_odds=float(log_odds),
        misfit=fit.misfit(plainest),
        leaves_broken=fit.leaves_broken(plainest),
        through_witness=len(fit.trials) < len(zones),
    )
