"""What is kept of a zone's regression once the search in it is over."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import FaultHypothesis, Form
from meter_dq.diagnosis.inputs import DIFFUSE_VARIANCE
from meter_dq.diagnosis.memory import with_wander
from meter_dq.diagnosis.noise import Component
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.systematic.steady_errors import Information
from meter_dq.estimation.measurements import DEVIATIONS
from meter_dq.results.model import Kind


@dataclass(frozen=True)
class ZoneSummary:
    """Arrays are [interval], with every accepted hypothesis corrected."""

    imbalance: Floats
    residual: Floats  # beyond the nuisance terms
    misguessed: Floats  # the nuisance terms that stand for errors of guesses and of corrections
    usable: Mask
    tolerance: Floats  # with room for the errors of light load
    class_tolerance: Floats  # without it, as the reports give it
    variance: Floats  # of the healthy noise
    doubt: Floats  # the variance of guessed flows
    shared_variance: Floats  # all that the residual is shared out by; infinite where the equation gives no flow
    noise_share: float  # the healthy scatter, in class deviations
    meter_noise_share: float  # the part of that which follows the meters' flows
    gains: Information  # of this period and the earlier ones
    hours: float  # of readings behind that
    loss_curve: tuple[float, ...]  # see `ZoneHistory`
    clocks: Information

    @property
    def bound(self) -> Floats:
        """How far a healthy imbalance goes."""
        return np.maximum(self.tolerance, parameters.OUTLIER_DEVIATIONS * np.sqrt(self.variance + self.doubt))

    def strength(self, effect: Floats, window: slice) -> float:
        """The mean size of an effect, in tolerances."""
        return float(np.abs(effect[window]).sum() / self.tolerance[window].sum())


def summarize(state: ResidualState, zone: int, constant: list[FaultHypothesis]) -> ZoneSummary:
    """`constant` are the hypotheses that are left to the joint posterior of the gains. They count as gains here."""
    inputs, model = state.inputs, state.model(zone)
    balance = model.balance
    telling = model.usable & (balance.doubt <= model.healthy_variance)
    for each in state.in_zone.get(zone, ()):
        effect = np.abs(each.effect(state.zones, zone)).sum()
        plain_load = (
            each.form == Form.UNMETERED and effect > parameters.LEAST_STRENGTH * model.tolerance[each.window].sum()
        )
        if plain_load or each.form == Form.FLAT_RUN or each.kind == Kind.TOPOLOGY:
            telling[each.window] = False
    meters, matrix, score = model.information_on("gains", telling)
    own = {each.meters[0]: (each.factor or 1) - 1 for each in constant}
    score += matrix @ np.array([own.get(meter, 0) for meter in meters.tolist()])
    gains, hours = Information(meters, matrix, score), float(inputs.calendar.hours[telling].sum())
    if (history := inputs.history(zone)) is not None:
        earlier = Information(history[0], history[1].information, history[1].score)
        gains = Information.total([gains, _unless_changed(state, earlier, list(own))])
        hours += history[1].hours
    return ZoneSummary(
        balance.imbalance,
        model.residual,
        model.misguessed,
        model.usable,
        model.tolerance,
        DEVIATIONS * np.sqrt(model.components[[Component.METERS, Component.LOSSES, Component.ROUNDING]].sum(axis=0)),
        model.healthy_variance,
        balance.doubt,
        np.maximum(balance.doubt, balance.sharing_doubt) + model.healthy_variance,
        model.noise_share,
        float(np.sqrt(model.noise.weights[0])),
        gains,
        hours,
        _loss_curve(state, zone, telling, constant) or (history[1].loss_curve if history else ()),
        Information(*model.information_on("clocks", telling)),
    )


def _loss_curve(state: ResidualState, zone: int, telling: Mask, constant: list[FaultHypothesis]) -> tuple[float, ...]:
    """Unknown losses could take up a dead meter's whole flow. What they were last month says that they did not."""
    model, hours = state.model(zone), state.inputs.calendar.hours[telling]
    if (
        not state.losses.model.unknown[state.zones.branches_of(zone)].any()
        or telling.sum() < 4 * parameters.CALIBRATION_INTERVALS
    ):
        return ()
    healthy = model.explained + model.loss + sum(each.effect(state.zones, zone) for each in constant)
    terms, power = model.loss_curve_terms()[:, telling] / hours, healthy[telling] / hours
    scale = np.abs(terms).max(axis=1) + 1e-30
    curve = np.linalg.lstsq(terms.T / scale, power, rcond=1e-3)[0] / scale
    return *curve.tolist(), float(np.std(power - curve @ terms))


def _unless_changed(state: ResidualState, earlier: Information, biased: list[int]) -> Information:
    """A bias that the earlier months would have shown, and that was not expected of them, is a change since."""
    suspects = np.isin(earlier.meters, biased)
    if not suspects.any():
        return earlier
    variance = (parameters.GAIN_LIMITS * state.inputs.limit[earlier.meters]) ** 2
    known = np.linalg.inv(earlier.matrix + np.diag(1 / variance)).diagonal() < 0.8 * variance
    return forgetting(earlier, earlier.meters[suspects & known].tolist())


def forgetting(information: Information, meters: list[int]) -> Information:
    """With the gains of those meters left free."""
    changed = np.isin(information.meters, meters)
    if not changed.any():
        return information
    return Information(
        information.meters,
        *with_wander(information.matrix, information.score, np.where(changed, DIFFUSE_VARIANCE, 0.0)),
    )
