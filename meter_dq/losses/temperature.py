"""A conductor's resistance at its temperature."""

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.network.model import Material

# Catalogues give resistances at this temperature.
REFERENCE_C = 20.0
PER_KELVIN = {Material.ALUMINIUM: 0.00403, Material.COPPER: 0.00393}


def resistance_ratio(conductor_c: Floats, per_kelvin: Floats) -> Floats:
    """The resistance over that at 20 °C."""
    return 1 + per_kelvin * (conductor_c - REFERENCE_C)


def core_temperature_c(ambient_c: Floats, cold_rise_k: Floats, per_kelvin: Floats) -> Floats:
    """Where the heat of the current equals what the surroundings take; infinite when there is no such state.

    `cold_rise_k` is the rise if the resistance stayed that of 20 °C: current squared, times ohm per metre, times the
    thermal resistance.
    """
    margin = 1 - cold_rise_k * per_kelvin
    steady = (ambient_c + cold_rise_k * (1 - REFERENCE_C * per_kelvin)) / np.where(margin > 0, margin, 1)
    return np.where(margin > 0, steady, np.inf)
