"""Keeps each meter's verdict true to the findings of the period that it is shown for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from meter_dq.arrays import Ints, Mask
from meter_dq.diagnosis.verdicts import ORDER, Standing, ranks
from meter_dq.network.model import Network
from meter_dq.results.model import Conclusions, Kind, Reason, Results, Status, Verdict

FROM_FINDINGS = (Reason.FAULT, Reason.BIAS, Reason.CANDIDATE)
# Nothing could be said of the meter in that period, though something could in another.
PASSING = (Reason.NO_READINGS, Reason.NO_BALANCE, Reason.IDLE)
VERDICT_COLUMNS = ["verdict", "reason", "reason_kind", "chance_out_of_class", "at_stake_kwh", "at_stake_cost"]


def cut(whole: Results, part: Results) -> pd.DataFrame:
    meters = whole.meters.reset_index(drop=True).copy()
    later = _bias_at_the_end(meters, whole, part)
    lost = _backed(meters, whole.findings) & ~_backed(meters, part.findings)
    lost |= later & meters["reason"].isin([Reason.BIAS, Reason.POSSIBLE_BIAS]).to_numpy()
    _set(
        meters, lost, verdict=Verdict.OK.value, reason=Reason.IN_CLASS.value, reason_kind="", chance_out_of_class=np.nan
    )
    _set(meters, lost, at_stake_kwh=0.0, at_stake_cost=meters["at_stake_cost"] * 0)
    _judge_again(meters, lost, whole.meters, part)
    _mark_unchecked(meters, lost, part)
    return _ranked(meters, whole.meters, whole.network)


def _mark_unchecked(meters: pd.DataFrame, lost: Mask, part: Results) -> None:
    """A meter is not `ok` for a period in which nothing could check it."""
    status = part.meter_series.status
    unchecked = ((status == Status.UNVERIFIABLE) | (status == Status.MISSING)).all(axis=1)
    conditions = {
        Reason.NO_READINGS.value: (status == Status.MISSING).all(axis=1),
        Reason.NO_EQUATION.value: unchecked & (meters["redundancy"] == 0),
        Reason.NO_BALANCE.value: unchecked,
        Reason.TOO_SMALL.value: lost & (np.fmin(meters["detectable_pct"], meters["detectable_bias_pct"]) >= 100),
    }
    why = np.select(list(conditions.values()), list(conditions), "")
    blocked = (why != "") & (meters["verdict"] == Verdict.OK).to_numpy()
    _set(meters, blocked, verdict=Verdict.UNVERIFIABLE.value, reason=why[blocked])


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


def _judge_again(meters: pd.DataFrame, lost: Mask, before: pd.DataFrame, part: Results) -> None:
    """The finding behind these verdicts lies outside the period; another may lie inside."""
    suspects = _suspects(part.findings)
    for row in np.flatnonzero(lost).tolist():
        meter: Any = meters.loc[row]
        kinds = suspects.get(meter["meter"], {})
        named = [kind for kind, alone in kinds.items() if alone]
        if named:
            reason = Reason.BIAS if named[0] == Kind.BIAS else Reason.FAULT
            meters.loc[row, VERDICT_COLUMNS] = before[VERDICT_COLUMNS].iloc[row]
            meters.loc[row, ["reason", "reason_kind"]] = [reason.value, named[0]]
        elif abs(meter["bias_pct"]) > meter["error_limit_pct"] and meter["bias_low_pct"] * meter["bias_high_pct"] > 0:
            meters.loc[row, ["verdict", "reason"]] = [Verdict.WATCH.value, Reason.POSSIBLE_BIAS.value]


def _suspects(findings: pd.DataFrame) -> dict[str, dict[str, bool]]:
    """Per meter: the kinds of finding that involve it, largest first, and whether one singles it out. Gaps aside."""
    suspects: dict[str, dict[str, bool]] = {}
    for kind, named, candidates in findings[["kind", "meter", "candidates"]].itertuples(index=False):
        for meter in [named] if named else candidates:
            kinds = suspects.setdefault(meter, {})
            kinds[kind] = kinds.get(kind, False) or (bool(named) and kind != Kind.GAP)
    return suspects


def _backed(meters: pd.DataFrame, findings: pd.DataFrame) -> Mask:
    """The verdicts that rest on one of `findings`."""
    suspects = _suspects(findings)
    rows = meters[["meter", "reason", "reason_kind"]].itertuples(index=False)
    return np.array(
        [
            reason in FROM_FINDINGS
            and (kind or (Kind.BIAS if reason == Reason.BIAS else "")) in suspects.get(meter, ())
            for meter, reason, kind in rows
        ],
        bool,
    )


def join(parts: Sequence[Conclusions], latest: Conclusions) -> pd.DataFrame:
    meters = latest.meters.reset_index(drop=True).copy()
    for part in reversed(parts):
        earlier = for_meters(part.meters, meters["meter"])
        unknown = meters["reason"].isin(PASSING) & (meters["verdict"] == Verdict.UNVERIFIABLE)
        unknown &= earlier["verdict"] != Verdict.UNVERIFIABLE
        meters = meters.mask(unknown, earlier, axis=0)
        graver = _backed(earlier, part.findings) & (_places(earlier) < _places(meters))
        meters.loc[graver, VERDICT_COLUMNS] = earlier.loc[graver, VERDICT_COLUMNS]
    return _ranked(meters, latest.meters, latest.network)


def for_meters(table: pd.DataFrame, wanted: pd.Series) -> pd.DataFrame:
    """The rows of those meters, in that order. A meter that the table lacks has no readings."""
    rows = pd.Index(table["meter"]).get_indexer(pd.Index(wanted))
    found: pd.DataFrame = table.iloc[rows].reset_index(drop=True)
    if (absent := rows < 0).any():
        blanks = {"f": np.nan, "i": 0, "b": False, "M": pd.NaT}
        _set(found, absent, **{name: blanks.get(found[name].dtype.kind, "") for name in found.columns})
        _set(found, absent, verdict=Verdict.UNVERIFIABLE.value, reason=Reason.NO_READINGS.value)
    found["meter"] = wanted.reset_index(drop=True)
    found["rank"] = found["rank"].mask(absent, len(table) + 1).rank(method="first").astype(np.int64)
    return found


def _places(meters: pd.DataFrame) -> Ints:
    """Of each verdict in `ORDER`."""
    return pd.Index([verdict.value for verdict in ORDER]).get_indexer(pd.Index(meters["verdict"]))


def _ranked(meters: pd.DataFrame, before: pd.DataFrame, network: Network) -> pd.DataFrame:
    """Ranks anew only where verdicts have changed."""
    if (_places(meters) != _places(before)).any():
        return ranked(meters, network)
    return meters.assign(rank=before["rank"].to_numpy(np.int64))


def ranked(meters: pd.DataFrame, network: Network) -> pd.DataFrame:
    found = [Standing(Verdict(v), Reason(r)) for v, r in zip(meters["verdict"], meters["reason"], strict=True)]
    commercial = np.array([meter.commercial for meter in network.meters], bool)
    return meters.assign(rank=ranks(found, commercial, meters["at_stake_kwh"].to_numpy(np.float64)))
