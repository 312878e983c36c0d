"""What healthy meters and an imperfect loss model add to a zone's imbalance, as the columns of a regression.

    imbalance(t) = sum(sign * (gain * P + light-load error + angle * Q - clock offset * dP/dt))
                   + sum(loss factor * loss) + weather(t) + noise(t)

Every column is one prior standard deviation of its term, in kWh.
"""

from functools import lru_cache

import numpy as np

from meter_dq.arrays import Floats, Ints, zeroed
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.estimation.balances import Losses
from meter_dq.estimation.measurements import DEVIATIONS

PEAK_QUANTILE = 0.9
# A guessed flow may be off by this share of itself throughout.
GUESS_ERROR = 0.5
# This share of its deviation lasts for about a day.
LASTING_DOUBT_SHARE = 0.5


def peaks(flows: Floats) -> Floats:
    """[meter, 1]: the size of each flow at its usual peak."""
    at = int(PEAK_QUANTILE * (flows.shape[1] - 1))
    return np.partition(np.abs(flows), at, axis=1)[:, at, None]


def light_load_share(flows: Floats) -> Floats:
    """[meter, interval]: how much of a current transformer's light-load error applies."""
    return np.asarray(np.exp(np.abs(flows) / (-parameters.LIGHT_LOAD_KNEE * peaks(flows) - 1e-12)))


def slopes(flows: Floats) -> Floats:
    """[meter, interval]: the change of each flow in one interval, by central differences."""
    slope = np.zeros(flows.shape)
    slope[:, 1:-1] = (flows[:, 2:] - flows[:, :-2]) / 2
    return slope


def clock_columns(inputs: DiagnosisInput, inflows: Floats) -> Floats:
    """[meter, interval]: what stamping the readings one second late adds to the imbalance."""
    return slopes(inflows) / (-60 * inputs.calendar.interval_minutes)


def meter_columns(inputs: DiagnosisInput, meters: Ints, inflows: Floats, companion_inflows: Floats) -> Floats:
    """The meters' errors other than their gains and clocks. `inflows` are their flows into the zone."""
    limit = inputs.limit[meters, None]
    # A clock that is off also blends neighbouring intervals, whichever way it is off.
    blend = np.zeros(inflows.shape)
    blend[:, 1:-1] = np.diff(inflows, 2) * (parameters.CLOCK_SECONDS / 120 / inputs.calendar.interval_minutes)
    columns = [
        parameters.LIGHT_LOAD_LIMITS * limit * inflows * light_load_share(inflows),
        parameters.ANGLE_LIMITS * limit * zeroed(companion_inflows),
        blend,
    ]
    for row, meter in enumerate(meters.tolist()):
        if renewal := inputs.prior.renewals.get(meter):
            earlier = np.arange(inputs.count) < renewal
            columns.append(np.sqrt(2) * parameters.GAIN_LIMITS * limit[row] * inflows[[row]] * earlier)
    return np.concatenate(columns)


def guess_columns(inputs: DiagnosisInput, meters: Ints, inflows: Floats, doubt: Floats) -> Floats:
    """A guess is not off at random. It is off for days on end, and in the ways in which the flows beside it vary.

    `doubt` [interval] is the variance of all the zone's guessed and roughly corrected flows.
    """
    if not doubt.any():
        return np.zeros((0, inputs.count))
    columns = [_hats(inputs.count, max(inputs.calendar.slots, 6)) * np.sqrt(doubt) * LASTING_DOUBT_SHARE]
    for row, meter in enumerate(meters.tolist()):
        if (variance := inputs.imputation_variance.get(meter)) is None or not (guessed := variance > 0).any():
            continue
        size = GUESS_ERROR * np.abs(inflows[row, guessed]).mean()
        columns += [GUESS_ERROR * inflows[[row]] * guessed, size * guessed[None]]
        if guessed.sum() >= 2 * inputs.calendar.slots:
            alike = inflows[inflows[:, guessed].sum(axis=1) * inflows[row, guessed].sum() > 0]
            courses = alike / np.abs(alike[:, guessed]).mean(axis=1, keepdims=True)
            columns.append(size * guessed * courses / np.sqrt(max(len(alike), 1)))
    return np.concatenate(columns)


def loss_parts(losses: Losses, branches: Ints) -> tuple[Floats, Floats]:
    """[branch, interval]: their no-load and their load loss."""
    model, loading = losses.model, losses.loading
    no_load = model.fixed_kw[branches, None] * loading.hours[branches]
    return no_load, model.kw_per_kva_squared[branches, None] * loading.squared_kva_hours[branches]


def loss_columns(losses: Losses, branches: Ints) -> Floats:
    """The ways in which the branches' losses may differ from the model's."""
    model, loading = losses.model, losses.loading
    known = branches[~model.unknown[branches]]
    unknown = branches[model.unknown[branches]]
    no_load, load = loss_parts(losses, known)
    error = model.error[known, None] / DEVIATIONS
    range_of = losses.plausible.deviation[unknown]
    columns = np.concatenate(
        [
            error * no_load,
            error * load,
            parameters.COMMON_LOSS_ERROR * load.sum(axis=0, keepdims=True),
            range_of[:, :1] * loading.hours[unknown],
            range_of[:, 1:] * loading.squared_kva_hours[unknown],
        ]
    )
    if len(columns) <= 8:
        return columns
    # The branches of one feeder carry nearly the same shape, so a few combinations of them hold everything.
    return np.asarray(np.linalg.eigh(columns @ columns.T)[1].T @ columns)


def weather_columns(inputs: DiagnosisInput, class_variance: Floats, loss: Floats) -> Floats:
    """A slow common error: a broken line with a knot every few days."""
    spacing = max(inputs.calendar.count(parameters.WEATHER_HOURS), 6)
    size = np.sqrt(parameters.WEATHER_SHARE**2 * class_variance + (parameters.COMMON_LOSS_ERROR / 2 * loss) ** 2)
    return np.asarray(_hats(inputs.count, spacing) * size)


@lru_cache(maxsize=4)
def _hats(count: int, spacing: int) -> Floats:
    knots = np.linspace(0, count, min(max(count // spacing, 1), 32) + 1)
    return np.asarray(np.maximum(1 - np.abs(np.arange(count) - knots[:, None]) / knots[1], 0))
