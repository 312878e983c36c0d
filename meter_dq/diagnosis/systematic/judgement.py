"""From an accepted lasting effect to a fault worth reporting."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from meter_dq.diagnosis.factors import factor_evidence, kind_of_factor
from meter_dq.diagnosis.model import BIAS_LIMIT, NAMING_CHANCE, Fault, shortlist
from meter_dq.diagnosis.systematic.candidates import MEASURED
from meter_dq.diagnosis.systematic.effect import Effect
from meter_dq.diagnosis.systematic.hidden_flows import LOAD, SOURCE
from meter_dq.diagnosis.systematic.posterior import Posterior
from meter_dq.diagnosis.systematic.regression import Design
from meter_dq.diagnosis.systematic.search import RankedHypotheses
from meter_dq.diagnosis.systematic.zone_effects import LOSSES
from meter_dq.results.model import Kind

# An effect that names no meter is reported when it is this sure, and this large against its zone's tolerance.
SURE = 0.97
LEAST_STRENGTH = 0.8
# Below this strength, a slight misfit of the model can pass for a small meter's bias, and naming it takes more.
FAINT_STRENGTH = 0.5
FAINT_NAMING_CHANCE = 0.9999
# A meter's effect clears a zone when this share of the intervals is then within tolerance.
CLEARED_SHARE = 0.85


def judge(design: Design, posterior: Posterior, ruling: RankedHypotheses, effect: Effect) -> Fault | None:
    size = posterior.size(effect)
    active = np.flatnonzero(effect.shape)
    window = slice(int(active[0]), int(active[-1]) + 1)
    strengths = {
        z: np.abs(size @ c[:, window]).sum() / design.tolerance[z, window].sum() for z, c in effect.columns.items()
    }
    strongest = max(strengths, key=strengths.__getitem__)
    zones = tuple(zone for zone, strength in strengths.items() if strength >= min(1, strengths[strongest]))
    fault = Fault(Kind.IMBALANCE, window, zones, evidence=_runner_up(design, ruling, effect))
    confidence = sum(chance for option, chance in ruling.chances if option.meters == effect.meters)
    if effect.pattern == MEASURED:
        chance = _chance_out_of_class(design, posterior, effect)
        measured = _named(design, posterior, effect, replace(fault, meters=effect.meters, confidence=chance))
        return measured if chance >= NAMING_CHANCE else None
    sure = confidence >= (NAMING_CHANCE if strengths[strongest] >= FAINT_STRENGTH else FAINT_NAMING_CHANCE)
    if _is_undone(posterior, effect):
        return None
    # A gross step is an episode, and the search for those, which sees more, did not blame this meter.
    sure = sure and not (effect.edges and abs(size[0]) > 1.5 * BIAS_LIMIT)
    if effect.meters and sure and all(_cleared(design, posterior, zone) for zone in effect.columns):
        confidence *= _chance_out_of_class(design, posterior, effect)
        named = _named(design, posterior, effect, replace(fault, meters=effect.meters, confidence=confidence))
        return named if confidence >= NAMING_CHANCE else None
    confidence = sum(chance for _, chance in ruling.chances)
    if confidence < SURE or strengths[strongest] < LEAST_STRENGTH:
        return None
    energy = (size @ effect.columns[strongest])[window]
    return _in_doubt(ruling, effect, replace(fault, confidence=confidence, energy=energy), float(size[0]))


def _is_undone(posterior: Posterior, effect: Effect) -> bool:
    """Two opposite steps of one meter are nothing lasting."""
    own = (other for other in posterior.effects if other.meters == effect.meters and other.edges)
    size = posterior.size(effect)[0]
    return bool(effect.meters and effect.edges) and any(
        posterior.size(other)[0] / size < -0.5 for other in own if other.pattern == effect.pattern
    )


def _cleared(design: Design, posterior: Posterior, zone: int) -> bool:
    if any(effect.pattern in (LOAD, SOURCE) for effect in posterior.in_zone[zone]):
        return True
    usable = design.usable[zone]
    left = np.abs(posterior.residual(zone)) <= design.tolerance[zone] * posterior.rows[zone].root_weight
    return not usable.any() or left[usable].mean() >= CLEARED_SHARE


def _share(posterior: Posterior, effect: Effect) -> tuple[float, float]:
    """The mean and deviation of the meters' whole error share while the effect is at its fullest."""
    slots = [posterior.effects[effect][0], *(posterior.slot_of[meter] for meter in effect.meters)]
    weights = np.r_[
        effect.final if effect.pattern == "light_load" else 1, np.full(len(effect.meters), 1 / len(effect.meters))
    ]
    variance = weights @ posterior.covariance.among(np.array(slots)) @ weights
    return float(weights @ posterior.mean[slots]), float(np.sqrt(max(variance, 1e-24)))


def _chance_out_of_class(design: Design, posterior: Posterior, effect: Effect) -> float:
    mean, deviation = _share(posterior, effect)
    limit = design.subject.balances.measurements.limit[list(effect.meters)].mean()
    return float(ndtr((abs(mean) - limit) / deviation))


def _named(design: Design, posterior: Posterior, effect: Effect, fault: Fault) -> Fault:
    factor = 1 / (1 - _share(posterior, effect)[0])
    name = design.subject.network.meters[effect.meters[0]].vt
    vt = {"vt": name} if name and len(effect.meters) > 1 else {}
    if abs(factor - 1) > BIAS_LIMIT and effect.pattern in ("constant", "step", "ended"):
        return replace(fault, kind=kind_of_factor(factor), evidence=fault.evidence | factor_evidence(factor) | vt)
    pattern = "voltage_transformer" if vt else "constant" if effect.pattern in ("ended", MEASURED) else effect.pattern
    return replace(
        fault,
        kind=Kind.BIAS,
        evidence=fault.evidence | {"bias_pct": round(100 * (factor - 1), 2), "pattern": pattern} | vt,
    )


def _in_doubt(ruling: RankedHypotheses, effect: Effect, fault: Fault, size: float) -> Fault:
    suspects: defaultdict[int, float] = defaultdict(float)
    patterns: defaultdict[str, float] = defaultdict(float)
    for option, chance in ruling.chances:
        patterns["meter" if option.meters else option.pattern] += chance
        for meter in option.meters:
            suspects[meter] += chance / len(option.meters)
    fault = replace(fault, chances=shortlist(suspects))
    if patterns[LOAD] > 0.5 and fault.energy is not None and fault.energy.sum() > 0:
        return replace(fault, kind=Kind.UNMETERED_LOAD, confidence=patterns[LOAD])
    if patterns[LOSSES] > 0.5:
        return replace(fault, evidence=fault.evidence | {"pattern": LOSSES})
    if effect.meters and patterns["meter"] >= NAMING_CHANCE and len(fault.chances) > 1:
        return replace(fault, kind=Kind.BIAS if abs(size) < BIAS_LIMIT else Kind.RATIO)
    return fault


def _runner_up(design: Design, ruling: RankedHypotheses, effect: Effect) -> dict[str, Any]:
    for option, chance in ruling.chances:
        if option.meters != effect.meters:
            kind = Kind.BIAS if option.meters else Kind.UNMETERED_LOAD if option.pattern == LOAD else Kind.IMBALANCE
            meter = design.subject.network.meters[option.meters[0]].id if len(option.meters) == 1 else ""
            return {"runner_up": {"kind": str(kind), "meter": meter, "probability": round(chance, 4)}}
    return {}
