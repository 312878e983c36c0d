"""The columns of the branch table that describe a transformer or a line as its papers do."""

from math import isclose
from typing import Any

from meter_dq.losses.nameplate import Parameters, line_parameters, transformer_parameters
from meter_dq.network.model import BranchKind
from meter_dq.project.tables.table import Row, Table

# A winding is rated within this ratio of its network's nominal voltage.
WINDING_RATIO = 1.25
# No transformer loses more than this share of its rating; more is watts written as kilowatts, or MVA as kVA.
MOST_LOSS_SHARE = 0.1
# Figures closer than this differ by rounding.
AGREEMENT = 0.05
_TEST_FIGURES = ("short_circuit_kw", "short_circuit_pct", "no_load_current_pct")
_PER_KM = ("r_ohm_per_km", "x_ohm_per_km", "charging_us_per_km")


def nameplate_fields(table: Table, row: Row, kind: BranchKind, from_kv: float) -> dict[str, Any]:
    """The fields of a `Branch` that follow from them. A parameter that the row states itself prevails."""
    values = row.values
    foreign = [*_PER_KM, "thermal_resistance"] if kind is BranchKind.TRANSFORMER else _TEST_FIGURES
    if misplaced := [column for column in foreign if values.get(column)]:
        table.error(row.number, f"A {kind} has no {misplaced[0]}.", "Correct the kind, or clear the cell.")
    if not from_kv or misplaced or row.unreadable:
        return {}
    found = (_transformer if kind is BranchKind.TRANSFORMER else _line)(table, row, from_kv)
    fields = {name: value for name, value in (found._asdict() if found else {}).items() if value is not None}
    for name in [name for name in fields if name in values and name != "no_load_kw"]:
        if not isclose(fields[name], values[name], rel_tol=AGREEMENT):
            cause = f"{name} is {values[name]:g}, where the nameplate data give {fields[name]:.4g}; the first is used."
            table.note(row.number, "nameplate_differs", cause, f"Clear {name} to use the nameplate data.")
        fields[name] = values[name]
    fields |= {name: values[name] for name in ("material", "length_km", "thermal_resistance") if name in values}
    return fields | {"circuits": int(values.get("circuits", 1))}


def _transformer(table: Table, row: Row, from_kv: float) -> Parameters | None:
    values = row.values
    given = {name: values[name] for name in (*_TEST_FIGURES, "rated_kv", "no_load_kw") if name in values}
    if values.get("circuits", 1) != 1:
        table.error(row.number, "A transformer has one circuit.", "Give each transformer a row of its own.")
    elif "rated_kva" not in values:
        if needing := [name for name in _TEST_FIGURES if name in values]:
            table.error(row.number, f"{needing[0]} is given without rated_kva.", "Fill in the rated power.")
    elif not 1 / WINDING_RATIO <= values.get("rated_kv", from_kv) / from_kv <= WINDING_RATIO:
        cause = f"rated_kv, {values['rated_kv']:g}, is too far from the {from_kv:g} kV of from_node."
        table.error(row.number, cause, "Write the rated voltage of the winding at from_node.")
    elif max(values.get("short_circuit_kw", 0), values.get("no_load_kw", 0)) > MOST_LOSS_SHARE * values["rated_kva"]:
        cause = f"The losses are more than {MOST_LOSS_SHARE:.0%} of rated_kva."
        table.error(row.number, cause, "Write the losses in kW and the rated power in kVA.")
    else:
        return transformer_parameters(from_kv, values["rated_kva"], **given)
    return None


def _line(table: Table, row: Row, from_kv: float) -> Parameters | None:
    values = row.values
    if values.get("circuits", 1) % 1:
        table.error(row.number, f"circuits cannot be {values['circuits']:g}.", "Write a whole number.")
    if "length_km" not in values:
        if needing := [name for name in (*_PER_KM, "thermal_resistance") if name in values]:
            table.error(row.number, f"{needing[0]} is given without length_km.", "Fill in the length.")
        return None
    given = {name: values[name] for name in (*_PER_KM, "circuits") if name in values}
    return line_parameters(from_kv, values["length_km"], **given)
