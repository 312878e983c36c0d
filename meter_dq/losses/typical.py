"""The losses that are usual for a branch of some kind, voltage and peak load, as design practice gives them."""

import numpy as np

from meter_dq.arrays import Floats
from meter_dq.network.model import BranchKind

# A line is built for about this current. Its conductor grows with its load, but more slowly, and has a least size.
USUAL_AMPERES = 150.0
RESISTANCE_EXPONENT = -0.3
LIGHTEST_LINE_LOAD = 0.1
# At the usual current a section of line loses this share of its flow. Cables are shorter.
USUAL_LOSS_SHARE = {BranchKind.LINE: 0.005, BranchKind.CABLE: 0.003}
# Below this voltage the share is so many times larger, since a branch there stands for a whole street.
LOW_VOLTAGE_KV, LOW_VOLTAGE_FACTOR = 1.0, 5.0
# Corona counts from this voltage up, in kW for each kV cubed: 10 kW on a 220 kV line, and 125 kW at 500 kV.
CORONA_FROM_KV, CORONA_KW_PER_KV3 = 200.0, 1e-6
# Charging, in kvar for each kV cubed: 2.7 uS/km over 22 km of 110 kV line, and 80 uS/km over 1 km of 20 kV cable.
CHARGING_KVAR_PER_KV3 = {BranchKind.LINE: 5.5e-4, BranchKind.CABLE: 4e-3}
# Reactance over resistance at 10 kV. It grows with the root of the voltage, as conductors get thicker.
REACTANCE_RATIO_AT_10_KV = {BranchKind.LINE: 0.8, BranchKind.CABLE: 0.4}

# A transformer's peak load is about this share of its rating, since it must be able to stand in for its neighbour.
USUAL_UTILISATION = 0.55
# The smallest common rating, in kVA for each kV squared: 100 kVA at 10 kV, and 12 MVA at 110 kV.
LEAST_KVA_PER_KV2 = 1.0
# The no-load and the short-circuit loss of a 1 MVA unit as shares of its rating, and how they scale with the rating.
NO_LOAD_SHARE, SHORT_CIRCUIT_SHARE, LOSS_EXPONENT = 0.0017, 0.011, -0.25
# The same for its magnetising power and its short-circuit voltage.
MAGNETISING_SHARE, MAGNETISING_EXPONENT = 0.012, -0.25
IMPEDANCE_SHARE, IMPEDANCE_EXPONENT = 0.06, 0.17


def typical_coefficients(kind: BranchKind, kv: Floats, peak_kva: Floats, *, reactive: bool) -> Floats:
    """[branch, part]: `fixed_kw` and `kw_per_kva_squared` of branches of one kind. `kv` is the higher voltage."""
    if kind == BranchKind.COUPLER:
        return np.zeros((len(kv), 2))
    if kind == BranchKind.TRANSFORMER:
        return _transformer(kv, peak_kva, reactive)
    return _line(kind, kv, peak_kva, reactive)


def _transformer(kv: Floats, peak_kva: Floats, reactive: bool) -> Floats:
    rated_kva = np.hypot(peak_kva / USUAL_UTILISATION, LEAST_KVA_PER_KV2 * kv**2)
    rated_mva = rated_kva / 1000
    if reactive:
        fixed_share = MAGNETISING_SHARE * rated_mva**MAGNETISING_EXPONENT
        load_share = IMPEDANCE_SHARE * rated_mva**IMPEDANCE_EXPONENT
    else:
        fixed_share = NO_LOAD_SHARE * rated_mva**LOSS_EXPONENT
        load_share = SHORT_CIRCUIT_SHARE * rated_mva**LOSS_EXPONENT
    return np.column_stack([fixed_share * rated_kva, load_share / rated_kva])


def _line(kind: BranchKind, kv: Floats, peak_kva: Floats, reactive: bool) -> Floats:
    usual_kva = np.sqrt(3) * kv * USUAL_AMPERES
    share = USUAL_LOSS_SHARE[kind] * np.where(kv < LOW_VOLTAGE_KV, LOW_VOLTAGE_FACTOR, 1)
    quadratic = share / usual_kva * np.maximum(peak_kva / usual_kva, LIGHTEST_LINE_LOAD) ** RESISTANCE_EXPONENT
    if reactive:
        reactance_ratio = REACTANCE_RATIO_AT_10_KV[kind] * np.sqrt(kv / 10)
        return np.column_stack([-CHARGING_KVAR_PER_KV3[kind] * kv**3, reactance_ratio * quadratic])
    return np.column_stack([CORONA_KW_PER_KV3 * kv**3 * (kv >= CORONA_FROM_KV), quadratic])
