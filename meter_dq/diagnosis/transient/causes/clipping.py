"""Under-reading at high load, as when a current transformer saturates.

Above a knee, `truth = reading * (1 + a * x + b * x^2)`, where x is the share by which the reading exceeds the knee.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meter_dq.arrays import Floats, zeroed
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import CoefficientPrior, FaultHypothesis
from meter_dq.diagnosis.memory import OngoingFault
from meter_dq.diagnosis.transient.suspects import Suspect
from meter_dq.results.model import Kind

PRIOR = CoefficientPrior(np.array([0.5, 0.5]), np.array([[0.3, 0.3], [2.0, 2.0]]), np.array([[0.3, 1.0], [2.0, 5.0]]))
KNEE_QUANTILES = np.linspace(0.2, 0.95, 16)


def propose(suspect: Suspect) -> Iterator[FaultHypothesis]:
    inputs = suspect.state.inputs
    if inputs.count < parameters.CALIBRATION_INTERVALS or inputs.balances.reactive:
        return
    # A transformer saturates by its current, which follows the apparent power.
    load = np.hypot(suspect.flows[0], zeroed(suspect.companion[0])) / inputs.calendar.hours
    busy = load[suspect.window][load[suspect.window] > 0]
    chosen: list[tuple[Floats, OngoingFault | None]]
    chosen = [(np.array([fault.evidence["knee_kw"]]), fault) for fault in suspect.carried(Kind.CLIPPING)]
    if len(busy) >= len(KNEE_QUANTILES):
        chosen.append((np.quantile(busy, KNEE_QUANTILES), None))
    for knees, carried in chosen:
        knee, coefficients = _best_knee(suspect, load, knees)
        shares = _shares(load, np.array([knee]))[0][:, None]
        probability = parameters.RARE_CAUSE_PRIOR / len(KNEE_QUANTILES)
        evidence = {"knee_kw": float(f"{knee:.4g}")}
        errors = suspect.flows * shares, suspect.companion * shares
        found = suspect.formula(Kind.CLIPPING, probability, PRIOR, *errors, evidence, carried)
        yield replace(found, coefficients=coefficients)


def _shares(load: Floats, knees: Floats) -> Floats:
    """[knee, term, interval]: the share of the reading that is error."""
    excess = np.maximum(load / knees[:, None] - 1, 0)
    return -np.stack([excess, excess**2], axis=1)


def _best_knee(suspect: Suspect, load: Floats, knees: Floats) -> tuple[float, Floats]:
    """By least squares in the suspect's window. The gain is left free, since the nuisance fit has taken up some."""
    model, window = suspect.model, suspect.window
    flow = suspect.into_zone(suspect.flows)
    terms = np.concatenate([_shares(load, knees), np.ones((len(knees), 1, len(load)))], axis=1) * flow
    rows = model.whitener(terms)[..., window]
    gram = rows @ rows.transpose(0, 2, 1)
    scores = rows @ model.whitener(model.residual)[window]
    coefficients = np.linalg.solve(gram * (1 + 1e-9 * np.eye(3)) + 0.01 * np.eye(3), scores[..., None])[..., 0]
    best = int(np.vecdot(coefficients, scores).argmax())
    return float(knees[best]), coefficients[best, :2] + 1e-9


def saturates(hypothesis: FaultHypothesis) -> bool:
    """Whether the fitted curve loses a greater share of the load, the greater the load."""
    assert hypothesis.errors is not None
    linear, square = (hypothesis.errors[term, 0, hypothesis.window] for term in (0, 1))
    excess = np.divide(square, linear, out=np.zeros(len(linear)), where=linear != 0).max()
    slope, bend = hypothesis.coefficients
    return bool(slope + bend * excess / 2 > 0 and slope + 1.5 * bend * excess > 0)
