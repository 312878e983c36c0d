"""A diagnosis from the tests of single intervals alone: consecutive bad intervals make one fault, of unknown cause."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from meter_dq.arrays import Floats, Mask, runs, zeroed
from meter_dq.diagnosis.model import Diagnosis, Fault
from meter_dq.diagnosis.row_constant import RowConstantArray
from meter_dq.estimation import screening
from meter_dq.estimation.balances import Balances
from meter_dq.estimation.least_squares import Estimator, Observations
from meter_dq.estimation.robust import Weighting, robust_estimate
from meter_dq.network.graph import Zones
from meter_dq.results.model import Kind

Test = Callable[[Estimator, Observations], screening.Screening]


def _robust(weighting: Weighting) -> Test:
    return lambda estimator, observations: robust_estimate(estimator, observations, weighting)[1]


TESTS: dict[str, Test] = {
    "trust": screening.greatest_trust,
    "suspicion": screening.greatest_suspicion,
    "residual": screening.largest_normalized_residual,
    **{str(weighting): _robust(weighting) for weighting in Weighting},
}


def diagnose_per_interval(balances: Balances, method: str) -> Diagnosis:
    zones, fit = balances.zones, balances.plain()
    observations = fit.observations
    found = TESTS[method](balances.estimator, observations)
    # One healthy interval in twenty violates an equation, so a fault must somewhere be plainer than that.
    plain = np.abs(zeroed(fit.normalized_residual)) > screening.RESIDUAL_THRESHOLD
    corrected = observations.energy.copy()
    faults = []
    for meter in np.flatnonzero(found.bad.any(axis=1)).tolist():
        for window in _plain_runs(found.bad[meter], plain[meter]):
            faults.append(
                Fault(Kind.GROSS, window, tuple(zone for zone, _ in zones.sides_of(meter)), (meter,), confidence=np.nan)
            )
            corrected[meter, window] = np.nan
    muted = np.zeros(observations.loss.shape, bool)
    imbalance = zones.signs @ zeroed(observations.energy) - observations.loss
    for fault in _doubts(zones, found.doubtful, plain, imbalance):
        faults.append(fault)
        muted[list(fault.zones), fault.window] = True
    companion = np.where(np.isnan(corrected), np.nan, balances.companion)
    no_gains = RowConstantArray(np.zeros(len(corrected)), corrected.shape[1])
    return Diagnosis(faults, corrected, companion, no_gains, np.zeros(muted.shape), muted)


def _plain_runs(marked: Mask, plain: Mask) -> list[slice]:
    return [slice(start, stop) for start, stop in runs(marked) if plain[start:stop].any()]


def _doubts(zones: Zones, doubtful: Mask, plain: Mask, imbalance: Floats) -> list[Fault]:
    """One fault for each run of intervals in which doubtful meters tie some zones together."""
    ever = doubtful.any(axis=1)
    inner = ever & (zones.tails != zones.count) & (zones.heads != zones.count)
    links = coo_array((np.ones(inner.sum()), (zones.tails[inner], zones.heads[inner])), (zones.count + 1,) * 2)
    group = connected_components(links, directed=False)[1][np.minimum(zones.tails, zones.heads)]
    faults = []
    for members in (np.flatnonzero(ever & (group == number)) for number in np.unique(group[ever])):
        for window in _plain_runs(
            doubtful[members].sum(axis=0) > 0, (doubtful[members] & plain[members]).sum(axis=0) > 0
        ):
            counts = doubtful[members, window].sum(axis=1)
            chances = {
                int(members[i]): float(counts[i] / counts.sum())
                for i in np.argsort(-counts, kind="stable")
                if counts[i]
            }
            around = zones.around(chances)
            energy = max(imbalance[around, window], key=lambda row: float(np.abs(row).sum()))
            faults.append(Fault(Kind.IMBALANCE, window, tuple(around), (), chances, np.nan, energy))
    return faults
