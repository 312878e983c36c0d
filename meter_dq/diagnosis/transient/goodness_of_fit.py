"""The rival "none of these": whether a correction leaves noise, or merely resembles what happened.

The best of a bad list is no diagnosis. So what a correction leaves is compared with the zone's healthy noise, by a
chi-square per interval. The healthy noise is taken from intervals that the correction was not fitted to, where there
are any. Then two accounts of that chi-square are weighed. The correction may be right, and the noise as usual. Or the
imbalance may be something else, such as an unmetered load, that differs from the correction by some unknown share.
"""

from dataclasses import replace

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import FaultHypothesis, Form, RankedHypotheses
from meter_dq.diagnosis.noise import without_outliers
from meter_dq.diagnosis.regression import ZoneModel
from meter_dq.diagnosis.residuals import ResidualState, imputation_variance
from meter_dq.diagnosis.transient.causes.unmetered import is_load
from meter_dq.results.model import Kind

# How far the log of a zone's noise varies: between its own weeks, and among zones or against the class.
OWN_NOISE_SPREAD = 0.25
USUAL_NOISE_SPREAD = 0.5
# The log-normal law of a lookalike's misfit, at these deviations from its median.
_POINTS = np.linspace(-3, 3, 25)
_MISFIT_SPREAD = 1.2
# A zone confirms a hypothesis from this log-likelihood ratio.
CONFIRMING = 5.0


def assessed(state: ResidualState, ranked: RankedHypotheses) -> RankedHypotheses:
    """The state must have the hypothesis applied."""
    hypothesis = ranked.best
    if hypothesis.form != Form.FORMULA or not hypothesis.meters:
        return ranked
    if hypothesis.through_witness:
        # Two balances show the same error, whatever formula is nearest to it.
        return replace(
            ranked,
            resemblance_odds=0.0
            if min(hypothesis.zone_evidence.values()) > CONFIRMING
            else hypothesis.misfit / parameters.MOST_MISFIT,
        )
    zone = max(hypothesis.zone_evidence, key=hypothesis.zone_evidence.__getitem__)
    model = state.model(zone)
    counted = model.usable * hypothesis.during / model.variance
    effect = hypothesis.effect(state.zones, zone)
    size = float(effect**2 @ counted)
    if not size:
        return ranked
    # Where the error is largest, it shows best whether the formula holds.
    counted *= 1 + effect**2 * counted / size * np.count_nonzero(counted)
    size = float(effect**2 @ counted)
    healthy, spread = _healthy_variance(state, model, hypothesis)
    own_doubt = sum(
        imputation_variance(hypothesis, meter) for meter in hypothesis.meters if meter in model.balance.meters
    )
    guessed = float(np.maximum(model.balance.doubt - np.where(np.isfinite(own_doubt), own_doubt, 0), 0) @ counted)
    noise = max(float(healthy @ counted), guessed) + magnified_rounding(state, hypothesis) * float(counted.sum())
    left = float(without_outliers(model.residual**2, hypothesis.window) @ counted)
    expected = noise + (hypothesis.allowed_misfit / 2) ** 2 * size
    confirming = sum(evidence > CONFIRMING for evidence in hypothesis.zone_evidence.values())
    odds = _prior_odds(state, hypothesis, effect, confirming > 1) * _likelihood_ratio(left, expected, size, spread)
    most_misfit = parameters.MOST_MISFIT
    if confirming < 2 and hypothesis.since is None:
        odds += _like_other_flows(state, hypothesis, zone, counted, guessed) * np.exp(-max(hypothesis.own_evidence, 0))
        if hypothesis.is_whole and not hypothesis.is_slight:
            # With no beginning and no second balance, nothing but its fit speaks for it.
            most_misfit = min(most_misfit, 2 * hypothesis.allowed_misfit)
    # The shape of a slight error is only a sketch, and two balances that show it agree on its meter.
    fits = left - 4 * noise < most_misfit**2 * size or (hypothesis.is_slight and confirming > 1)
    return replace(ranked, resemblance_odds=float(odds), fits=bool(fits))


def _like_other_flows(
    state: ResidualState, hypothesis: FaultHypothesis, zone: int, counted: Floats, guessed: float
) -> float:
    """The odds that it is a part of some flow of the zone that is not well known, as any may resemble a meter."""
    balance = state.model(zone).balance
    size = hypothesis.effect(state.zones, zone) ** 2 @ counted / parameters.GUESS_CONTRAST**2
    unmetered = (balance.doubt - balance.guess_doubt) @ counted / size
    # A reading that was spread over its month may be wrong by any amount.
    spread = state.inputs.balances.measurements.spread[balance.meters, hypothesis.window].any(axis=0).mean()
    guess = parameters.RESEMBLANCE_ODDS * min(guessed / size + spread, 1) ** 2
    return float(unmetered**2 + guess + _like_the_unexplained(state, hypothesis, zone))


def _like_the_unexplained(state: ResidualState, hypothesis: FaultHypothesis, zone: int) -> float:
    """How many of the zone's unexplained stretches are as large and as long. Some formula fits one by chance."""

    def size(each: FaultHypothesis) -> float:
        return float((each.effect(state.zones, zone)[each.window] ** 2).mean())

    others = (each for each in state.in_zone[zone] if each.form == Form.FREE and not each.meters and each.length > 1)
    return sum(
        min(parameters.GUESS_CONTRAST * size(each) / size(hypothesis), 1) ** 2
        * min(parameters.GUESS_CONTRAST * each.length / hypothesis.length, 1)
        for each in others
    )


def _healthy_variance(state: ResidualState, model: ZoneModel, hypothesis: FaultHypothesis) -> tuple[Floats, float]:
    """[interval]: the zone's noise without the fault, and how far the log of its deviation may be off."""
    outside = model.usable & (hypothesis.during == 0) & (model.components[0] > 0)
    if outside.sum() >= max(parameters.CALIBRATION_INTERVALS, hypothesis.count / 8):
        squares = (model.residual**2 / (model.healthy_variance + model.balance.doubt))[outside]
        scale = np.minimum(squares, 4 * np.quantile(squares, 0.75) + 9).mean()
        return np.maximum(scale, 0.1) * model.healthy_variance, OWN_NOISE_SPREAD
    if (history := state.inputs.history(model.balance.zone)) is not None:
        return history[1].noise_share ** 2 * model.class_variance, OWN_NOISE_SPREAD
    share = state.usual_noise_share or parameters.USUAL_NOISE_SHARE
    return share**2 * model.class_variance + 2 * model.components[-1], USUAL_NOISE_SPREAD


def magnified_rounding(state: ResidualState, hypothesis: FaultHypothesis) -> float:
    """The variance that a correction adds by magnifying whole pulses."""
    meter = hypothesis.meters[0]
    reading = state.inputs.flows[meter, hypothesis.window]
    error = hypothesis.error[0, hypothesis.window]
    magnified = min(((reading - error) ** 2).sum() / (reading @ reading + 1e-30), 1e8)
    return float(magnified * state.inputs.balances.measurements.step[meter] ** 2 / 6)


def _prior_odds(state: ResidualState, hypothesis: FaultHypothesis, effect: Floats, confirmed: bool) -> float:
    """Of a lookalike against the fault. Lookalikes are mostly loads of about the meter's own size."""
    against = [
        not is_load(effect) or not state.inputs.has_nodes[hypothesis.zone],
        hypothesis.is_slight
        or hypothesis.kind not in (Kind.RATIO, Kind.TOPOLOGY)
        or not 0.1 < (hypothesis.factor or 1) < 2,
        hypothesis.factor is None and hypothesis.kind != Kind.TOPOLOGY,
        not hypothesis.is_whole,
        2 * confirmed,
        2 * (hypothesis.since is not None),
    ]
    discount = parameters.RESEMBLANCE_DISCOUNT ** sum(against)
    return float(parameters.RESEMBLANCE_ODDS * discount * np.exp(-np.clip(hypothesis.own_evidence, -2, 30)))


def _likelihood_ratio(left: float, expected: float, size: float, spread: float) -> float:
    """Of the sum of squares that is `left`: if a lookalike made it, against if noise of the `expected` sum did."""
    misfits = parameters.RESEMBLANCE_MISFIT * np.exp(_MISFIT_SPREAD * _POINTS)
    weights = np.exp(-(_POINTS**2) / 2)
    # Less than the expected noise is no surprise, since the expectation errs on the side of more.
    left = max(left, expected)
    offsets = np.log(left / (expected + np.r_[0, misfits] ** 2 * size)) / 2 / spread
    density = (1 + offsets**2 / 5) ** -3
    return float(weights @ density[1:] / weights.sum() / density[0])
