"""A three-phase meter that is wrongly connected. Under a balanced load it reads `k * (P + jQ)`, for a complex k.

So its active error follows tan(phi), and its own tan(phi) jumps when the fault begins.
"""

from collections.abc import Iterator

import numpy as np

from meter_dq.arrays import zeroed
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import CoefficientPrior, FaultHypothesis
from meter_dq.diagnosis.transient.suspects import Suspect
from meter_dq.results.model import Kind

# In the two-element (Aron) connection, each element measures the power turned by 30 degrees, over the root of 3.
_ELEMENT_A = np.exp(1j * np.pi / 6) / np.sqrt(3)
_ELEMENT_C = np.conj(_ELEMENT_A)
CONNECTIONS: dict[str, complex] = {
    "element_a_lost": _ELEMENT_C,
    "element_c_lost": _ELEMENT_A,
    "current_a_reversed": _ELEMENT_C - _ELEMENT_A,
    "current_c_reversed": _ELEMENT_A - _ELEMENT_C,
    "two_of_three_reversed": -1 / 3,
    "phases_rotated_ahead": np.exp(2j * np.pi / 3),
    "phases_rotated_behind": np.exp(-2j * np.pi / 3),
}


def propose(suspect: Suspect) -> Iterator[FaultHypothesis]:
    """One current of three reversed gives the plain factor 1/3, which the readings cannot tell from a wrong ratio."""
    if suspect.state.inputs.balances.reactive:
        return
    has_reactive = np.isfinite(suspect.companion).mean() > 0.5
    power = suspect.flows + 1j * zeroed(suspect.companion)
    carried = {fault.evidence.get("connection"): fault for fault in suspect.carried(Kind.WIRING)}
    prior = CoefficientPrior.normal([1.0], [parameters.EXACT_MISFIT])
    for name, factor in CONNECTIONS.items():
        if has_reactive or not complex(factor).imag:
            error = (power - power / factor)[None]
            probability, evidence = parameters.RARE_CAUSE_PRIOR / 2, {"connection": name}
            yield suspect.formula(Kind.WIRING, probability, prior, error.real, error.imag, evidence, carried.get(name))
