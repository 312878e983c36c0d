"""A closed month, and what the data that came later changes in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

import pandas as pd

from meter_dq.results.model import Results
from meter_dq.results.tables import meters_table

# A watt-hour: a smaller change is left by arithmetic, not by data.
LEAST_CHANGE_KWH = 0.001
COLUMNS = ("meter", "closed_measured_kwh", "measured_change_kwh", "closed_estimate_kwh", "estimate_change_kwh")


@dataclass(frozen=True)
class ClosedMonth:
    month: date  # its first day
    by: str
    at: datetime
    note: str = ""
    late_files: tuple[str, ...] = ()  # loaded or withdrawn since
    meters: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=list(COLUMNS)))  # those that change
    # Lines of the whole network's balance statement: as closed, and with the late data.
    balance: Mapping[str, tuple[float, float]] = field(default_factory=dict)


def changed_meters(closed: Results, corrected: Results) -> pd.DataFrame:
    """Of two results on one network. Changes of readings come first, the largest at the top."""
    before, after = (meters_table(each)[["measured_kwh", "estimate_kwh"]].fillna(0) for each in (closed, corrected))
    change = after - before
    figures = before["measured_kwh"], change["measured_kwh"], before["estimate_kwh"], change["estimate_kwh"]
    table = pd.DataFrame(dict(zip(COLUMNS, (closed.meters["meter"], *figures), strict=True)))
    size = change.abs().loc[(change.abs() >= LEAST_CHANGE_KWH).any(axis=1)]
    order = size.sort_values(["measured_kwh", "estimate_kwh"], ascending=False, kind="stable").index
    return table.loc[order].reset_index(drop=True)


def corrections_table(months: tuple[ClosedMonth, ...]) -> pd.DataFrame:
    tables = [each.meters.assign(month=f"{each.month:%Y-%m}") for each in months if len(each.meters)]
    names = ["month", *COLUMNS]
    return pd.concat(tables, ignore_index=True)[names] if tables else pd.DataFrame(columns=names)
