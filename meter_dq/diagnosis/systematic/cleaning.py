"""The readings less their own noise.

Readings share their noise with the imbalance, which would pull every gain the same way. So the residual is shared out
among them by least squares, and the regression runs on what is left.
"""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Mask
from meter_dq.blocks import each_block
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.estimation.least_squares import Observations

# A meter's own scatter is given when it makes up this share of what its equations see, and this many intervals' worth.
SCATTER_SHARE = 0.1
SCATTER_INTERVALS = 10
# Variance factors that pin an idle meter, and that set a zone free.
PINNED, FREE = 1e-9, 1e6


@dataclass(frozen=True)
class Cleaned:
    flows: Floats  # [meter, interval]
    carried: Floats  # [zone, interval]: the noise that is not the meters' own
    noise_pull: Floats  # [meter]: the pull on its gain that its own noise would have, were it left in
    scatter: Floats  # [meter]: its noise as a share of its flow, by one step of variance-component estimation


def clean(field: ResidualState, readings: Floats, plain: Mask, weight: Floats, tolerance: Floats) -> Cleaned:
    """`plain` [zone, interval] marks the residuals that are noise; `weight` is the regression's."""
    estimator, flows, carried = field.subject.balances.estimator, np.empty_like(readings), np.empty_like(weight)
    across = field.zones.borders.T.tocsr()

    def block(span: slice) -> Floats:
        rough = field.flows[:, span].copy()
        fit = estimator.reconcile(_noise(field, rough, plain[:, span], tolerance[:, span], span))
        scale = np.divide(readings[:, span], rough, out=np.ones_like(rough), where=rough != 0)
        flows[:, span] = own = readings[:, span] + fit.flows * scale
        carried[:, span] = fit.loss - fit.observations.loss
        return np.array(
            [
                np.einsum("mt,mt,mt->m", fit.weight, scale**2, across @ weight[:, span]),
                np.einsum("mt,mt->m", fit.weight, fit.precision),
                np.einsum("mt,mt,mt->m", fit.weight, fit.pull, fit.pull),
                np.einsum("mt->m", fit.weight),
                np.einsum("mt,mt->m", own, own),
            ]
        )

    intervals = readings.shape[1]
    noise_pull, seen, found, expected, energy = np.sum(each_block(block, intervals, estimator.block), axis=0)
    telling = (seen > max(SCATTER_SHARE * intervals, SCATTER_INTERVALS)) & (energy > 0)
    return Cleaned(flows, carried, noise_pull, np.sqrt(found * expected / np.where(telling, seen * energy, np.nan)))


def _noise(field: ResidualState, flows: Floats, plain: Mask, tolerance: Floats, span: slice) -> Observations:
    """Reconciling these gives the changes to the readings that would take the residual out of the plain intervals."""
    subject = field.subject
    variance = flows**2
    variance += subject.idle_square[:, span]
    variance *= (field.noise.share**2 * subject.class_variance)[:, None]
    variance += subject.rounding[:, None]
    np.multiply(variance, PINNED, out=variance, where=flows == 0)
    # What a zone has beyond the usual noise is not its meters': an unmetered load's own variation, say.
    excess = field.noise_variance(slice(None), span) * (1 - 1 / field.noise.scale[:, None])
    noise, slack = np.where(plain, field.residual[:, span], 0), np.where(plain, excess, FREE * tolerance**2)
    return Observations(np.broadcast_to(0.0, variance.shape), variance, -noise, slack)
