"""What is known of each meter in a cut or joined period. The verdicts are then decided from this."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from meter_dq.arrays import Mask
from meter_dq.results.columns import CHECKABLE
from meter_dq.results.model import Conclusions, Kind, Reason, Results, Verdict

# Nothing could be said of the meter in that period, though something could in another.
PASSING = (Reason.NO_READINGS, Reason.NO_BALANCE, Reason.IDLE)
AT_STAKE = ["at_stake_kwh", "at_stake_cost"]


def cut(whole: Results, part: Results) -> pd.DataFrame:
    meters = completed(whole)
    later = _bias_at_the_end(meters, whole, part)
    _set(meters, later, bias_chance=np.nan)
    cleared = (later | _in_findings(meters, whole.findings)) & ~_in_findings(meters, part.findings)
    _set(meters, cleared, at_stake_kwh=0.0, at_stake_cost=meters["at_stake_cost"] * 0)
    return meters


def _bias_at_the_end(meters: pd.DataFrame, whole: Results, part: Results) -> Mask:
    """Move the biases from the end of `whole` to the end of `part`. Returns the meters whose bias set in after it.

    Of those, only the class is known in the period. A wrong ratio counts while it is in force.
    """
    before, after = (meters["meter"].map(_ratios_in_force(each)).astype(np.float64) for each in (whole, part))
    later = (before.notna() & after.isna()).to_numpy() | (meters["bias_since"] >= part.timeline.edges[-1]).to_numpy()
    limit = meters["error_limit_pct"]
    _set(meters, later, bias_pct=0.0, bias_low_pct=-limit, bias_high_pct=limit, correction_factor=1.0)
    _set(meters, later, bias_pattern="", bias_since=pd.NaT)
    scaled = (after.notna() & (after != 0) & (before.isna() | later)).to_numpy()
    bias, low, high = ((100 + meters[name]) * after - 100 for name in ("bias_pct", "bias_low_pct", "bias_high_pct"))
    _set(meters, scaled, bias_pct=bias, bias_low_pct=np.minimum(low, high), bias_high_pct=np.maximum(low, high))
    _set(meters, scaled, correction_factor=meters["correction_factor"] / after)
    return np.asarray(later)


def _ratios_in_force(results: Results) -> dict[str, float]:
    named = zip(results.findings["meter"], results.findings["evidence"], strict=True)
    return {meter: found["factor"] for meter, found in named if meter and found.get("ongoing") and "factor" in found}


def _set(meters: pd.DataFrame, rows: Mask, **values: Any) -> None:
    if rows.any():
        for name, value in values.items():
            meters.loc[rows, name] = value


def _in_findings(meters: pd.DataFrame, findings: pd.DataFrame) -> Mask:
    """Mark the meters that a finding names or suspects, gaps aside."""
    faults = findings[findings["kind"] != Kind.GAP]
    listed = {*faults["meter"], *(meter for candidates in faults["candidates"] for meter in candidates)}
    return meters["meter"].isin(listed).to_numpy()


def completed(results: Conclusions) -> pd.DataFrame:
    """Copy the table of meters. Results stored before the grounds of the verdicts were kept have them inferred."""
    meters = results.meters.reset_index(drop=True).copy()
    old = (meters["checkable"] == "").to_numpy()
    obstacle = meters["reason"].where(meters["verdict"] == Verdict.UNVERIFIABLE, CHECKABLE)
    bias_chance = meters["chance_out_of_class"].where(meters["reason"].isin([Reason.BIAS, Reason.POSSIBLE_BIAS]))
    _set(meters, old, checkable=obstacle, bias_chance=bias_chance, last_flow_from=results.timeline.edges[-1])
    return meters


def join(parts: Sequence[Conclusions], latest: Conclusions) -> pd.DataFrame:
    """The bias is the latest run's, which rests on the meter's whole history."""
    meters = completed(latest)
    # Where a part had too little flow to show anything, the meter's last flow is in the part before.
    still_idle = (meters["last_flow_from"] <= latest.timeline.edges[0]).to_numpy()
    for part in reversed(parts):
        earlier = for_meters(completed(part), meters["meter"])
        could_check = meters["checkable"].isin(PASSING) & (earlier["checkable"] == CHECKABLE)
        _set(meters, could_check.to_numpy(), checkable=CHECKABLE)
        _set(
            meters, still_idle & earlier["last_flow_from"].notna().to_numpy(), last_flow_from=earlier["last_flow_from"]
        )
        still_idle = still_idle & ~(earlier["last_flow_from"] > part.timeline.edges[0]).to_numpy()
        more = _in_findings(earlier, part.findings) & (earlier["at_stake_kwh"] > meters["at_stake_kwh"].fillna(0))
        meters.loc[more, AT_STAKE] = earlier.loc[more, AT_STAKE]
    return meters


def for_meters(table: pd.DataFrame, wanted: pd.Series) -> pd.DataFrame:
    """The rows of those meters, in that order. A meter that the table lacks has no readings."""
    rows = pd.Index(table["meter"]).get_indexer(pd.Index(wanted))
    found: pd.DataFrame = table.iloc[rows].reset_index(drop=True)
    if (absent := rows < 0).any():
        blanks = {"f": np.nan, "i": 0, "b": False, "M": pd.NaT}
        _set(found, absent, **{name: blanks.get(found[name].dtype.kind, "") for name in found.columns})
        _set(found, absent, checkable=Reason.NO_READINGS.value)
    found["meter"] = wanted.reset_index(drop=True)
    return found
