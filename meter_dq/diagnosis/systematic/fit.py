"""One fit of the lasting errors over the whole network, patch by patch."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.cores import share_out
from meter_dq.diagnosis.partition import Patch
from meter_dq.diagnosis.records import PriorInformation
from meter_dq.diagnosis.residuals import Baseline
from meter_dq.diagnosis.row_constant import RowConstantArray
from meter_dq.diagnosis.systematic.hidden_flows import SIGNS, populations
from meter_dq.diagnosis.systematic.lasting import PatchFindings, SystematicErrors
from meter_dq.diagnosis.systematic.posterior import Posterior
from meter_dq.diagnosis.systematic.regression import Design
from meter_dq.diagnosis.systematic.search import EffectSearch
from meter_dq.diagnosis.systematic.zone_effects import upset_zones
from meter_dq.diagnosis.transient.episode import misplaced

# The deviation of healthy meters' gains, in error limits. With the chance of being out of class added, this makes
# the class the 95% interval of a meter of which nothing is known. The network's own meters then move it, within bounds,
# against a prior that weighs as much as this many well-measured meters.
USUAL_SPREAD = 0.4
SPREAD_BOUNDS = (0.3, 0.6)
SPREAD_PRIOR_METERS = 20
# A reading whose error is within this share of all of it would leave nothing to scale back; its zone's drain takes it.
ALL_ERROR = 0.02


@dataclass(frozen=True)
class GainFit:
    baseline: Baseline
    spread: float  # of healthy meters' gains, in error limits
    hidden: dict[int, int]  # by zone: +1 for an unmetered load, -1 for a source


@dataclass(frozen=True)
class _PatchFit:
    """Of a patch's core, and of the meters at home in it. Errors are shares of the reading."""

    meters: Ints
    in_class_error: Floats  # [meter]
    effect_errors: dict[int, Floats]  # by meter: [interval]
    learned: float  # how many well-measured meters its own are worth
    zones: list[int]
    fitted: Floats  # [zone, interval]: all that the fit explains of the imbalance
    hidden: dict[int, int]
    findings: PatchFindings | None


def fit_gains(design: Design, given: PriorInformation, spread: float) -> GainFit:
    parts = _fit_patches(design, given, spread, conclude=False)
    in_class, limit = _in_class_errors(design, parts), design.subject.balances.measurements.limit
    squares = USUAL_SPREAD**2 * SPREAD_PRIOR_METERS + ((in_class / limit) ** 2).sum()
    spread = np.sqrt(squares / (SPREAD_PRIOR_METERS + sum(part.learned for part in parts)))
    hidden = {zone: sign for part in parts for zone, sign in part.hidden.items()}
    return GainFit(_baseline(design, parts), float(np.clip(spread, *SPREAD_BOUNDS)), hidden)


def conclude_gains(design: Design, given: PriorInformation, spread: float) -> SystematicErrors:
    """The last fit."""
    parts = _fit_patches(design, given, spread, conclude=True)
    findings = [part.findings for part in parts if part.findings]
    return SystematicErrors.of(design, _baseline(design, parts), _in_class_errors(design, parts), findings)


def _fit_patches(design: Design, given: PriorInformation, spread: float, *, conclude: bool) -> list[_PatchFit]:
    prior_variance = (spread * design.subject.balances.measurements.limit) ** 2
    for meter, anchor in given.anchors.items():
        prior_variance[meter] = anchor.deviation**2 / 2  # the other half is its measured effect's
    feeders, is_upset = populations(design), upset_zones(design)

    def fit(patch: Patch) -> _PatchFit:
        return _fit_patch(EffectSearch(design, patch, prior_variance, given, feeders, is_upset), patch, conclude)

    return share_out(fit, design.subject.patches)


def _in_class_errors(design: Design, parts: list[_PatchFit]) -> Floats:
    errors = np.zeros(len(design.flows))
    for part in parts:
        errors[part.meters] = part.in_class_error
    return errors


def _baseline(design: Design, parts: list[_PatchFit]) -> Baseline:
    error, fitted = RowConstantArray(_in_class_errors(design, parts), design.flows.shape[1]), np.empty_like(design.loss)
    for part in parts:
        fitted[part.zones] = part.fitted
        for meter, effects in part.effect_errors.items():
            whole = error[meter] + effects
            error[[meter], :] = np.where(np.abs(1 - whole) < ALL_ERROR, 0, whole)
    errors = error.share_of(design.flows)
    metered = design.zones.signs @ errors - misplaced(errors, design.rewirings, design.zones.count)
    return Baseline(error, design.loss + fitted - metered)


def _fit_patch(search: EffectSearch, patch: Patch, conclude: bool) -> _PatchFit:
    rulings, posterior, zones = search.run(), search.posterior, search.design.zones
    homes = np.minimum(zones.tails[posterior.meters], zones.heads[posterior.meters])
    slots = np.flatnonzero(np.isin(homes, list(patch.core)))
    own, errors, hidden = set(posterior.meters[slots].tolist()), dict[int, Floats](), dict[int, int]()
    for effect in posterior.effects:
        if effect.pattern in SIGNS:
            hidden |= dict.fromkeys(patch.core.intersection(effect.columns), SIGNS[effect.pattern])
        for meter in own.intersection(effect.meters):
            errors[meter] = errors.get(meter, 0) + posterior.size(effect)[0] * effect.shape
    return _PatchFit(
        posterior.meters[slots],
        posterior.mean[slots],
        errors,
        float((1 - posterior.covariance.variances(slots) / posterior.prior_variance[slots]).sum()),
        sorted(patch.core),
        np.array([_zone_fit(search.design, posterior, zone) for zone in sorted(patch.core)]),
        hidden,
        PatchFindings.of(search, rulings, patch.core, slots) if conclude else None,
    )


def _zone_fit(design: Design, posterior: Posterior, zone: int) -> Floats:
    """In the intervals that were left out too."""
    rows = posterior.rows[zone]
    fitted = posterior.mean[posterior.slots[zone][: len(rows.meters)]] @ rows.inflows_kwh
    for effect in posterior.in_zone[zone]:
        fitted += posterior.size(effect) @ effect.columns[zone]
    left = (design.imbalance[zone] - fitted) * design.weight[zone]
    return np.asarray(fitted + (rows.loss_basis @ left) @ rows.loss_basis)
