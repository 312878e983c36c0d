"""An error that is a share of the reading: a wrong ratio, a lost phase, reversed polarity, or a bias.

A bias may also drift, or appear at light load only.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.factors import factor_prior
from meter_dq.diagnosis.hypothesis import CoefficientPrior, FaultHypothesis
from meter_dq.diagnosis.nuisance import light_load_share
from meter_dq.diagnosis.transient.suspects import Suspect
from meter_dq.results.model import Kind

FACTOR_KINDS = (Kind.RATIO, Kind.PHASE_LOSS, Kind.REVERSED)
# A drift is tried from so many evenly spaced onsets.
DRIFT_ONSETS = 8
# At no load a bad current transformer loses up to about this share.
LIGHT_LOAD_ERROR = 0.3


def propose(suspect: Suspect) -> Iterator[FaultHypothesis]:
    inputs = suspect.state.inputs
    limit = float(inputs.limit[list(suspect.meters)].mean())
    flows, companion = suspect.flows[None], suspect.companion[None]
    prior, probability = factor_prior(limit)
    yield suspect.formula(Kind.RATIO, probability, prior, flows, companion, {"factor": None})
    for fault in suspect.carried(*FACTOR_KINDS, Kind.BIAS):
        if (factor := fault.evidence.get("factor") or 1 + fault.evidence["bias_pct"] / 100) != 0:
            as_before = CoefficientPrior.normal([1 - 1 / factor], [parameters.EXACT_MISFIT / abs(factor)])
            yield suspect.formula(Kind.RATIO, 1, as_before, flows, companion, {"factor": None}, fault)
    if len(suspect.meters) == 1 and inputs.count >= parameters.CALIBRATION_INTERVALS:
        yield from _drifts(suspect, limit)
        light = flows * light_load_share(suspect.flows)
        prior = CoefficientPrior.normal([-LIGHT_LOAD_ERROR / 2], [LIGHT_LOAD_ERROR / 2])
        found = suspect.formula(
            Kind.BIAS, parameters.BIAS_PATTERN_PRIOR, prior, light, 0 * light, {"pattern": "light_load"}
        )
        yield replace(found, window=slice(0, inputs.count), movable=False)


def _drifts(suspect: Suspect, limit: float) -> Iterator[FaultHypothesis]:
    """The error grows evenly from its onset to the period's end."""
    count = suspect.state.inputs.count
    mean = parameters.OUT_OF_CLASS_MEAN_LIMITS * limit
    deviation = parameters.OUT_OF_CLASS_LIMITS * limit
    for onset in np.linspace(0, count, DRIFT_ONSETS, endpoint=False).astype(int).tolist():
        ramp = np.maximum(np.arange(count) - onset + 1, 0) / (count - onset)
        # Each of these stands for all the onsets near it.
        probability = parameters.BIAS_PATTERN_PRIOR * (count if onset else 1)
        # One that was under way before the period starts from a level.
        courses = np.array([ramp] if onset else [ramp, np.ones(count)])[:, None]
        prior = CoefficientPrior.normal(np.full(len(courses), mean), np.full(len(courses), deviation))
        errors = suspect.flows * courses, suspect.companion * courses
        found = suspect.formula(Kind.BIAS, probability, prior, *errors, {"pattern": "drift"})
        yield replace(
            found, window=slice(onset, count), movable=False, coefficients=np.full(len(courses), 1.0 if onset else mean)
        )
