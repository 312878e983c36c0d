"""Cuts the arrays of results, and sets their rows in the order of another network."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from meter_dq.arrays import Ints
from meter_dq.results.columns import LOSS_RANGES
from meter_dq.results.model import BranchSeries, Conclusions, EquationSeries, MeterSeries, Results, Status
from meter_dq.results.periods.equations import EquationNames
from meter_dq.timeline import Timeline

AnySeries = TypeVar("AnySeries", MeterSeries, BranchSeries, EquationSeries)

# What stands where there are no results. In any other series it is NaN.
ABSENT: dict[str, np.generic] = {
    "fault_error_kwh": np.float64(0),
    "bias_error_kwh": np.float64(0),
    "unmetered_load_kwh": np.float64(0),
    "status": np.uint8(Status.MISSING),
    "substitution": np.uint8(0),
    "flags": np.uint32(0),
}


def cut(series: AnySeries, span: slice) -> AnySeries:
    return replace(series, **{field.name: getattr(series, field.name)[:, span] for field in fields(series)})


def placed(whole: Conclusions, days: Timeline, part: Results | None, equation_names: EquationNames) -> Results:
    """The series of `part` under the tables of `whole`; with no part, gaps. With no names, equations keep their own."""

    def arranged(kind: type[AnySeries], key: str, table: str) -> AnySeries:
        wanted = pd.Index(getattr(whole, table)[key])
        shape = len(wanted), len(days)
        if part is None:
            return kind(*(np.broadcast_to(ABSENT.get(field.name, np.nan), shape) for field in fields(kind)))
        own: AnySeries = getattr(part, f"{key}_series")
        names = getattr(part, table)[key]
        rows = wanted.get_indexer(
            pd.Index(names.map(equation_names) if key == "equation" and equation_names else names)
        )
        return own if np.array_equal(rows, np.arange(len(wanted))) else gathered([own], [rows], shape)

    branches = whole.branches
    if part is not None:
        ranges = part.branches.set_index("branch").reindex(branches["branch"], columns=LOSS_RANGES)
        branches = branches.assign(**{name: ranges[name].to_numpy() for name in LOSS_RANGES})
    return Results(
        **whole.conclusions(timeline=days, reactive=None, branches=branches),
        meter_series=arranged(MeterSeries, "meter", "meters"),
        branch_series=arranged(BranchSeries, "branch", "branches"),
        equation_series=arranged(EquationSeries, "equation", "equations"),
    )


def gathered(parts: list[AnySeries], rows: list[Ints], shape: tuple[int, int]) -> AnySeries:
    """Each part's rows in the places that `rows` gives them; -1 is none."""

    def array(name: str) -> Any:
        whole = np.full(shape, ABSENT.get(name, np.nan), getattr(parts[0], name).dtype)
        for part, places in zip(parts, rows, strict=True):
            values, kept = getattr(part, name), places >= 0
            whole[places[kept]] = values if kept.all() else values[kept]
        return whole

    return replace(parts[0], **{field.name: array(field.name) for field in fields(parts[0])})
