"""What a three-phase meter reads when it is wrongly connected, from the phasors of its measuring elements.

Each element measures `U * conj(I)` of the voltage and the current that it is given, and the meter adds them up.
"""

import numpy as np

from meter_dq.simulation.power_flow import Complex

# The phase voltages of A, B and C, per unit. The currents of a balanced load stand to one another likewise.
POSITIVE_SEQUENCE = np.exp(-2j * np.pi / 3 * np.arange(3))
A, B, C = range(3)
UA, UB, UC = POSITIVE_SEQUENCE

# An element is its voltage, the phase of its current, and that current's polarity. A lost element is left out.
CONNECTIONS: dict[str, tuple[tuple[complex, int, int], ...]] = {
    # Two elements, on the line voltages AB and CB.
    "two_elements": ((UA - UB, A, 1), (UC - UB, C, 1)),
    "element_a_lost": ((UC - UB, C, 1),),
    "element_c_lost": ((UA - UB, A, 1),),
    "current_a_reversed": ((UA - UB, A, -1), (UC - UB, C, 1)),
    "current_c_reversed": ((UA - UB, A, 1), (UC - UB, C, -1)),
    # Three elements, on the phase voltages.
    "three_elements": ((UA, A, 1), (UB, B, 1), (UC, C, 1)),
    "one_of_three_lost": ((UB, B, 1), (UC, C, 1)),
    "two_of_three_lost": ((UC, C, 1),),
    "one_of_three_reversed": ((UA, A, -1), (UB, B, 1), (UC, C, 1)),
    "two_of_three_reversed": ((UA, A, -1), (UB, B, -1), (UC, C, 1)),
    # Each element has the voltage that is 120 degrees ahead of its own, or behind it.
    "phases_rotated_ahead": ((UC, A, 1), (UA, B, 1), (UB, C, 1)),
    "phases_rotated_behind": ((UB, A, 1), (UC, B, 1), (UA, C, 1)),
}


def wiring_factor(connection: str, negative_sequence: Complex | complex = 0j) -> Complex:
    """The reading over the true `P + jQ`.

    `negative_sequence` is the load's unbalance: that sequence's current over the positive sequence's, as a phasor.
    """
    if connection not in CONNECTIONS:
        raise ValueError(f"There is no connection {connection!r}. Use one of: {', '.join(CONNECTIONS)}.")
    currents = [phasor + negative_sequence * np.conj(phasor) for phasor in POSITIVE_SEQUENCE]
    elements = [voltage * np.conj(polarity * currents[phase]) for voltage, phase, polarity in CONNECTIONS[connection]]
    return np.asarray(np.sum(elements, axis=0) / 3, np.complex128)
