"""The control equations of periods that were analysed on different networks."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from meter_dq.network.model import Network
from meter_dq.results.model import Conclusions

# What a part's own equations are called among those of all parts.
EquationNames: TypeAlias = dict[str, str]


def all_equations(parts: Sequence[Conclusions], network: Network) -> tuple[pd.DataFrame, list[EquationNames]]:
    """An equation is the same while it has the same zone, meters and signs. The latest come first and keep their names.

    An earlier one lists only what `network` still has.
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
        new = table.assign(equation=pd.Series(list(own.values()), table.index, str))[np.array(is_new, bool)]
        tables.append(new if part.network is network else _within(new, network))
    whole = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    return whole.assign(tolerance_kwh=_tolerances(whole, parts, names[::-1])), names[::-1]


def _tolerances(whole: pd.DataFrame, parts: Sequence[Conclusions], names: list[EquationNames]) -> "pd.Series[float]":
    """Class errors do not average out, so the tolerances of the parts add up."""
    renamed = [
        part.equations["tolerance_kwh"].set_axis(part.equations["equation"].map(own))
        for part, own in zip(parts, names, strict=True)
    ]
    return whole["equation"].map(pd.concat(renamed).groupby(level=0).sum(min_count=1)).astype(np.float64)


def _within(equations: pd.DataFrame, network: Network) -> pd.DataFrame:
    def listed(column: str, by: str, index: dict[str, int]) -> "pd.Series[Any]":
        pairs = (zip(own, names, strict=True) for own, names in zip(equations[column], equations[by], strict=True))
        return pd.Series([tuple(item for item, name in row if name in index) for row in pairs], equations.index, object)

    return equations.assign(
        nodes=listed("nodes", "nodes", network.node_index),
        branches=listed("branches", "branches", network.branch_index),
        meters=listed("meters", "meters", network.meter_index),
        signs=listed("signs", "meters", network.meter_index),
    )
