"""The substituted values, as far as a report shows them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from meter_dq.arrays import Ints
from meter_dq.network.model import Network
from meter_dq.results.model import Results
from meter_dq.results.reducing import added
from meter_dq.results.substitutes import substitutes_table

# A sheet any longer is of no use to a reader; tables/substitutes.csv is never cut.
MOST_VALUES = 20_000


@dataclass(frozen=True)
class Substituted:
    """Both tables go by meter and time."""

    counts: Ints  # [meter]
    values: pd.DataFrame  # as `substitutes_table`; where there are too many, commercial meters come first
    runs: pd.DataFrame  # one row per unbroken run of one meter's substitutes by one method

    @classmethod
    def of(cls, piece: Results) -> "Substituted":
        values = substitutes_table(piece)
        counts = np.bincount(values["meter"].cat.codes, minlength=len(piece.network.meters))
        return cls(counts, _foremost(piece.network, values), _runs(values.assign(intervals=1)))

    @classmethod
    def joined(cls, network: Network, pieces: Sequence["Substituted"]) -> "Substituted":
        def in_order(tables: list[pd.DataFrame]) -> pd.DataFrame:
            return pd.concat(tables).sort_values("meter", kind="stable", ignore_index=True)

        values, runs = in_order([piece.values for piece in pieces]), in_order([piece.runs for piece in pieces])
        return cls(added([piece.counts for piece in pieces]), _foremost(network, values), _runs(runs))


def _foremost(network: Network, values: pd.DataFrame) -> pd.DataFrame:
    commercial = np.array([meter.commercial for meter in network.meters], bool)[values["meter"].cat.codes]
    return values.iloc[np.sort(np.argsort(~commercial, kind="stable")[:MOST_VALUES])]


def _runs(spans: pd.DataFrame) -> pd.DataFrame:
    previous = spans[["meter", "method", "end"]].shift()
    same = (spans["meter"] == previous["meter"]) & (spans["method"] == previous["method"])
    runs = spans.groupby((~(same & (spans["start"] == previous["end"]))).cumsum())
    sums = runs[["measured_kwh", "estimate_kwh", "intervals"]].sum(min_count=1)
    return runs[["meter", "method", "start"]].first().join(sums).assign(end=runs["end"].last())
