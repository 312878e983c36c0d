"""Cuts and joins the arrays of results."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from meter_dq.arrays import Ints
from meter_dq.results.model import BranchSeries, EquationSeries, MeterSeries, Results, Status
from meter_dq.timeline import Timeline

AnySeries = TypeVar("AnySeries", MeterSeries, BranchSeries, EquationSeries)

# What stands where no part has results. Other numbers are NaN, other codes zero.
ABSENT = {"status": Status.MISSING, "fault_error_kwh": 0.0, "bias_error_kwh": 0.0, "unmetered_load_kwh": 0.0}


def cut(series: AnySeries, span: slice) -> AnySeries:
    return replace(series, **{field.name: getattr(series, field.name)[:, span] for field in fields(series)})


def all_equations(parts: Sequence[Results]) -> tuple[pd.DataFrame, list[dict[str, str]]]:
    """The equations of all parts, and per part what its own are called among them.

    An equation is the same while it has the same zone, meters and signs. The latest keep their names.
    """
    name_of: dict[Any, str] = {}
    taken: set[str] = set()
    tables, names = [], []
    for part in reversed(parts):
        table, own, is_new = part.equations, {}, []
        for name, nodes, meters, signs in table[["equation", "nodes", "meters", "signs"]].itertuples(index=False):
            key = frozenset(nodes), frozenset(zip(meters, signs, strict=True))
            is_new.append(key not in name_of)
            if is_new[-1]:
                name_of[key] = f"{name} ({part.timeline.last_day})" if name in taken else name
                taken.add(name_of[key])
            own[name] = name_of[key]
        names.append(own)
        tables.append(table.assign(equation=pd.Series(list(own.values()), table.index, str))[np.array(is_new, bool)])
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True), names[::-1]


def join(
    parts: Sequence[Results], timeline: Timeline, latest: Results, equations: pd.DataFrame, names: list[dict[str, str]]
) -> tuple[MeterSeries, BranchSeries, EquationSeries]:
    spans = [timeline.span(part.timeline.first_day, part.timeline.last_day) for part in parts]

    def placed(series: list[AnySeries], wanted: pd.Series, own: list[Any]) -> AnySeries:
        rows = [pd.Index(wanted).get_indexer(pd.Index(ids)) for ids in own]
        shape = len(wanted), len(timeline)
        arrays = {
            field.name: placed_rows(field.name, [getattr(each, field.name) for each in series], rows, spans, shape)
            for field in fields(series[0])
        }
        return replace(series[0], **arrays)

    return (
        placed([p.meter_series for p in parts], latest.meters["meter"], [p.meters["meter"] for p in parts]),
        placed([p.branch_series for p in parts], latest.branches["branch"], [p.branches["branch"] for p in parts]),
        placed([p.equation_series for p in parts], equations["equation"], [list(own.values()) for own in names]),
    )


def placed_rows(name: str, arrays: list[Any], rows: list[Ints], spans: list[slice], shape: tuple[int, int]) -> Any:
    joined = np.full(shape, ABSENT.get(name, np.nan if arrays[0].dtype.kind == "f" else 0), arrays[0].dtype)
    for values, row, span in zip(arrays, rows, spans, strict=True):
        joined[row[row >= 0], span] = values if (row >= 0).all() else values[row >= 0]
    return joined
