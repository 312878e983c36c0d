"""Unknown losses, learned from what the balances leave over."""

from dataclasses import replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear

from meter_dq.arrays import Floats
from meter_dq.losses.model import Loading, LossModel
from meter_dq.losses.plausible import PlausibleLosses
from meter_dq.network.graph import Zones

REWEIGHTINGS = 3
# With fewer intervals than this a fit cannot tell loss from meter error, so the whole learned loss is in doubt.
ENOUGH_INTERVALS = 24
# With more, this share of it is, since it holds the in-class errors of the meters around it.
LEARNED_ERROR = 0.25


def learn_losses(
    model: LossModel, loading: Loading, plausible: PlausibleLosses, zones: Zones, net_inflow: Floats, variance: Floats
) -> LossModel:
    """Fit the unknown branches of each zone, within what is plausible, so that the zone balances.

    `net_inflow` is in minus out [zone, interval], NaN where it cannot be used; `variance` is that of its metering.
    Branches with no balance around them keep typical values.
    """
    coefficients, error = plausible.typical.copy(), model.error.copy()
    left_over = net_inflow - zones.branch_members @ model.with_unknown(0 * coefficients).loss(loading)
    for zone in np.setdiff1d(zones.of_branch[model.unknown], [zones.count]):
        branches = zones.branches_of(zone)
        branches = branches[model.unknown[branches]]
        usable = np.isfinite(left_over[zone])
        if not usable.any():
            continue
        drivers = np.stack([loading.hours[branches], loading.squared_kva_hours[branches]], axis=1)[..., usable]
        least, typical, most, deviation = (
            part[branches].ravel() for part in (plausible.least, plausible.typical, plausible.most, plausible.deviation)
        )
        drivers, deviation = drivers.reshape(len(least), -1), np.maximum(deviation, 1e-30)
        steps = _fit(
            drivers * deviation[:, None],
            left_over[zone, usable] - typical @ drivers,
            variance[zone, usable],
            ((least - typical) / deviation, (most - typical) / deviation),
        )
        coefficients[branches] = np.clip(typical + steps * deviation, least, most).reshape(-1, 2)
        if usable.sum() >= ENOUGH_INTERVALS:
            error[branches] = LEARNED_ERROR
    return replace(model.with_unknown(coefficients), error=error)


def _fit(drivers: Floats, target: Floats, variance: Floats, bounds: tuple[Floats, Floats]) -> Floats:
    """Bounded least squares under a unit normal prior, with intervals that do not fit weighted down."""
    # At first, only what no plausible loss could explain counts as misfit.
    misfit = target - np.clip(target, bounds[0] @ drivers, bounds[1] @ drivers)
    for _ in range(REWEIGHTINGS):
        weighted = drivers / (variance * (1 + (misfit**2 / variance / 4) ** 2))
        factor = cholesky(weighted @ drivers.T * (1 + 1e-10 * np.eye(len(drivers))) + np.eye(len(drivers)))
        steps = lsq_linear(factor, solve_triangular(factor, weighted @ target, trans="T"), bounds, method="bvls").x
        misfit = target - steps @ drivers
    return np.asarray(steps, np.float64)
