"""Keeps each meter's verdict true to the findings of the period that it is shown for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from meter_dq.arrays import Mask
from meter_dq.network.model import Network
from meter_dq.results.model import Kind, Reason, Results, Status, Verdict

FROM_FINDINGS = (Reason.FAULT, Reason.BIAS, Reason.CANDIDATE)
# Nothing could be said of the meter in that period, though something could in another.
PASSING = (Reason.NO_READINGS, Reason.NO_BALANCE, Reason.IDLE)
URGENCY = {Verdict.VERIFY.value: 2, Verdict.WATCH.value: 1}
VERDICT_COLUMNS = ["verdict", "reason", "reason_kind", "chance_out_of_class", "at_stake_kwh", "at_stake_cost"]


def cut(whole: Results, part: Results) -> pd.DataFrame:
    meters = whole.meters.reset_index(drop=True).copy()
    _forget_later_steps(meters, part.timeline.edges[-1])
    lost = _backed(meters, whole.findings) & ~_backed(meters, part.findings)
    _set(
        meters, lost, verdict=Verdict.OK.value, reason=Reason.IN_CLASS.value, reason_kind="", chance_out_of_class=np.nan
    )
    _set(meters, lost, at_stake_kwh=0.0, at_stake_cost=meters["at_stake_cost"] * 0)
    _judge_again(meters, lost, whole.meters, part)
    status = part.meter_series.status
    unchecked = ((status == Status.UNVERIFIABLE) | (status == Status.MISSING)).all(axis=1)
    unchecked &= (meters["verdict"] == Verdict.OK).to_numpy()
    reasons = [Reason.NO_READINGS.value, Reason.NO_EQUATION.value]
    why = np.select(
        [(status == Status.MISSING).all(axis=1), meters["redundancy"] == 0], reasons, Reason.NO_BALANCE.value
    )
    _set(meters, unchecked, verdict=Verdict.UNVERIFIABLE.value, reason=why[unchecked])
    return _ranked(meters, whole.meters, whole.network)


def _forget_later_steps(meters: pd.DataFrame, end: pd.Timestamp) -> None:
    """A bias that set in after the period says nothing of the period: there, only the meter's class is known."""
    later = (
        (meters["bias_since"] >= end).to_numpy() if meters["bias_since"].notna().any() else np.zeros(len(meters), bool)
    )
    limit = meters["error_limit_pct"][later]
    _set(meters, later, bias_pct=0.0, bias_low_pct=-limit, bias_high_pct=limit, correction_factor=1.0)
    _set(meters, later, bias_pattern="", bias_since=pd.NaT)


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


def join(parts: Sequence[Results], latest: Results) -> pd.DataFrame:
    meters = latest.meters.reset_index(drop=True).copy()
    for part in reversed(parts):
        earlier = for_meters(part.meters, meters["meter"])
        unknown = meters["reason"].isin(PASSING) & (meters["verdict"] == Verdict.UNVERIFIABLE)
        unknown &= earlier["verdict"] != Verdict.UNVERIFIABLE
        meters = meters.mask(unknown, earlier, axis=0)
        graver = _backed(earlier, part.findings) & (_urgency(earlier) > _urgency(meters))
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


def _urgency(meters: pd.DataFrame) -> np.ndarray:
    return meters["verdict"].map(URGENCY).astype(np.float64).fillna(0).to_numpy()


def _ranked(meters: pd.DataFrame, before: pd.DataFrame, network: Network) -> pd.DataFrame:
    """Where verdicts have changed: the urgent first, among them the commercial, then by what is at stake."""
    urgency, rank = _urgency(meters), before["rank"].to_numpy(np.int64)
    if (urgency != _urgency(before)).any():
        commercial = np.array([meter.commercial for meter in network.meters]) & (urgency > 0)
        at_stake = np.where(urgency > 0, meters["at_stake_kwh"].fillna(0), 0)
        cleared = urgency < _urgency(before)
        rank = np.argsort(np.lexsort((rank, cleared, -at_stake, ~commercial, -urgency))) + 1
    return meters.assign(rank=rank)
