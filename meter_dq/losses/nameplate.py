"""Branch parameters from what a nameplate or a catalogue gives. None is unknown."""

from math import sqrt
from typing import NamedTuple


class Parameters(NamedTuple):
    """As in `Branch`."""

    r_ohm: float | None
    x_ohm: float | None
    no_load_kw: float | None
    no_load_kvar: float | None


def transformer_parameters(
    nominal_kv: float,
    rated_kva: float,
    rated_kv: float | None = None,
    short_circuit_kw: float | None = None,
    short_circuit_pct: float | None = None,
    no_load_kw: float | None = None,
    no_load_current_pct: float | None = None,
) -> Parameters:
    """Seen from the winding of `rated_kv`, which is on a node of `nominal_kv`."""
    rated_kv = rated_kv or nominal_kv
    base_ohm, at_nominal = 1000 * rated_kv**2 / rated_kva, (nominal_kv / rated_kv) ** 2
    r_ohm = None if short_circuit_kw is None else base_ohm * short_circuit_kw / rated_kva
    return Parameters(
        r_ohm,
        None if short_circuit_pct is None else _other_side(base_ohm * short_circuit_pct / 100, r_ohm),
        None if no_load_kw is None else at_nominal * no_load_kw,
        None
        if no_load_current_pct is None
        else at_nominal * _other_side(rated_kva * no_load_current_pct / 100, no_load_kw),
    )


def line_parameters(
    nominal_kv: float,
    length_km: float,
    r_ohm_per_km: float | None = None,
    x_ohm_per_km: float | None = None,
    charging_us_per_km: float | None = None,
    circuits: float = 1,
) -> Parameters:
    return Parameters(
        None if r_ohm_per_km is None else r_ohm_per_km * length_km / circuits,
        None if x_ohm_per_km is None else x_ohm_per_km * length_km / circuits,
        None,
        None if charging_us_per_km is None else -charging_us_per_km * length_km * circuits * nominal_kv**2 / 1000,
    )


def _other_side(hypotenuse: float, side: float | None) -> float:
    return sqrt(max(hypotenuse**2 - (side or 0) ** 2, 0))
