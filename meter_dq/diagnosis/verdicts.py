"""Which meters are worth a visit now, and in what order. This is the only place where a verdict is decided.

It works from the tables of results alone, so an analysis, some days cut from one, and joined months are judged alike.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from meter_dq.diagnosis import parameters
from meter_dq.network.model import Meter
from meter_dq.results.columns import CHECKABLE
from meter_dq.results.episodes import Episode, Finding, episodes_of, is_dismissed, named_meters, united
from meter_dq.results.life import began
from meter_dq.results.merging import FREQUENT
from meter_dq.results.model import BLAMELESS, Conclusions, Kind, Reason, Verdict

Judged = TypeVar("Judged", bound=Conclusions)

# A meter is watched from this chance of being out of class, or of being the culprit of a finding.
WATCH_CHANCE = 0.2
# A balance is plainly broken when findings that name no meter cover this share of the period.
BROKEN_SHARE = 0.05
# A shorter episode that has stopped is over, though the meter has passed little energy since.
GLITCH = timedelta(hours=6)
# Loads and shifts repeat by the week, so a fault that hides at times and has not shown for a week is over.
LATELY = timedelta(days=7)
# A fault keeps coming back if it had `FREQUENT` episodes within this time.
RECURRENCE_WINDOW = timedelta(days=30)
INTERMITTENT = (Kind.PART_TIME, Kind.CLIPPING)
# The balances of these findings may well close.
NO_IMBALANCE = (Kind.GAP, Kind.INVENTED, Kind.OUTAGE)
FLAT = (Kind.STUCK, Kind.DROPOUT)
# A lost link is mostly mended within this time, and the readings then come after all.
LINK_OUTAGE = timedelta(days=2)
NAMED = (Reason.FAULT, Reason.BIAS, Reason.FAULT_NEW, Reason.FAULT_OVER, Reason.ATTENDED)
ORDER = (Verdict.VERIFY, Verdict.WATCH, Verdict.UNVERIFIABLE, Verdict.OK)


@dataclass(frozen=True)
class Standing:
    """One ground for a meter's verdict."""

    verdict: Verdict
    reason: Reason
    kind: str = ""  # of the finding behind it
    chance: float = 0.0  # that the meter is at fault now, by that finding
    energy_kwh: float = 0.0  # the size of that finding

    @property
    def gravity(self) -> tuple[int, bool, float, float]:
        """A finding that names the meter comes before a suspicion, and the larger finding before the smaller."""
        is_named = self.reason in NAMED
        return -ORDER.index(self.verdict), is_named, self.energy_kwh if is_named else 0, self.chance


def judged(results: Judged) -> Judged:
    """Decide each meter's `verdict`, `reason`, `reason_kind`, `chance_out_of_class` and `rank`."""
    meters = results.meters
    findings = [finding for finding in results.findings.to_dict("records") if not is_dismissed(finding)]
    grounds = defaultdict(list)
    for meter, standing in (*_named(results, findings), *_suspected(findings), *_in_broken_balances(results, findings)):
        grounds[meter].append(standing)
    own = meters[["meter", "checkable", "bias_chance", "bias_pattern"]].itertuples(index=False)
    found = [max([_without_findings(*rest), *grounds[meter]], key=lambda each: each.gravity) for meter, *rest in own]
    verdicts = {
        "verdict": [str(each.verdict) for each in found],
        "reason": [str(each.reason) for each in found],
        "reason_kind": [each.kind for each in found],
        "chance_out_of_class": np.fmax(
            meters["bias_chance"].fillna(parameters.OUT_OF_CLASS_PRIOR), [e.chance for e in found]
        ),
    }
    # The rank goes by verdict, then commercial meters come first, then the energy at stake decides.
    places = np.array([ORDER.index(each.verdict) for each in found], np.int64)
    commercial = np.array([meter.commercial for meter in results.network.meters], bool)
    order = np.lexsort((-meters["at_stake_kwh"].fillna(0).to_numpy(), ~commercial, places))
    return replace(results, meters=meters.assign(**verdicts, rank=np.argsort(order) + 1))


def _without_findings(checkable: str, bias_chance: float, bias_pattern: str) -> Standing:
    if bias_chance >= WATCH_CHANCE or bias_pattern == "light_load":
        return Standing(Verdict.WATCH, Reason.POSSIBLE_BIAS)
    if checkable != CHECKABLE:
        return Standing(Verdict.UNVERIFIABLE, Reason(checkable))
    return Standing(Verdict.OK, Reason.IN_CLASS)


def _suspected(findings: list[Finding]) -> Iterator[tuple[str, Standing]]:
    for finding in (finding for finding in findings if finding["kind"] not in BLAMELESS):
        for meter, chance in finding["evidence"].get("chances", {}).items():
            if chance >= WATCH_CHANCE:
                yield meter, Standing(Verdict.WATCH, Reason.CANDIDATE, finding["kind"], chance)


def _in_broken_balances(results: Conclusions, findings: list[Finding]) -> Iterator[tuple[str, Standing]]:
    """A balance that is broken for no named fault clears none of its meters, whatever their other balances say."""
    unnamed = defaultdict(list)
    for finding in findings:
        if finding["kind"] not in NO_IMBALANCE and not named_meters(finding):
            for equation in finding["evidence"].get("equations", ()):
                unnamed[equation].append(finding)
    period_s = (results.timeline.edges[-1] - results.timeline.edges[0]).total_seconds()
    for equation, meters, tolerance_kwh in results.equations[["equation", "meters", "tolerance_kwh"]].to_numpy():
        if own := unnamed.get(equation):
            covered_s = sum(each.seconds for each in united(each for finding in own for each in episodes_of(finding)))
            if covered_s >= BROKEN_SHARE * period_s or sum(map(_size, own)) > tolerance_kwh:
                standing = Standing(Verdict.UNVERIFIABLE, Reason.NO_BALANCE, max(own, key=_size)["kind"])
                yield from ((meter, standing) for meter in meters)


def _named(results: Conclusions, findings: list[Finding]) -> Iterator[tuple[str, Standing]]:
    naming = defaultdict(list)
    for finding in (finding for finding in findings if finding["kind"] != Kind.GAP):
        for meter in named_meters(finding):
            naming[meter].append(finding)
    period_end = results.timeline.edges[-1]
    rows: list[Any] = list(results.meters[results.meters["meter"].isin(list(naming))].itertuples(index=False))
    for row in rows:
        # A replacement or verification within the period starts a new history, and earlier faults are not part of it.
        own = [finding for finding in naming[row.meter] if not finding["end"] <= row.history_since < period_end]
        episodes = united(each for finding in own for each in episodes_of(finding))
        comes_back = _keeps_coming_back(episodes, row.last_flow_from)
        for finding in own:
            if _was_attended(finding, results.network.meter(row.meter), row, period_end):
                yield row.meter, _standing(finding, Verdict.WATCH, Reason.ATTENDED)
            elif not _goes_on(finding, row.last_flow_from, comes_back):
                yield row.meter, replace(_standing(finding, Verdict.WATCH, Reason.FAULT_OVER), chance=0.0)
            elif _has_just_gone_flat(finding) and not comes_back:
                yield row.meter, _standing(finding, Verdict.WATCH, Reason.FAULT_NEW)
            elif "substation" in finding["evidence"] or finding["kind"] == Kind.TOPOLOGY:
                # A substation's clock is set in one place, not meter by meter; and a wrong diagram is mended at a desk.
                yield row.meter, _standing(finding, Verdict.WATCH, Reason.FAULT)
            else:
                reason = Reason.BIAS if finding["kind"] == Kind.BIAS else Reason.FAULT
                yield row.meter, _standing(finding, Verdict.VERIFY, reason)


def _standing(finding: Finding, verdict: Verdict, reason: Reason) -> Standing:
    chance = float(np.nan_to_num(finding["confidence"], nan=1))
    return Standing(verdict, reason, finding["kind"], chance, _size(finding))


def _size(finding: Finding) -> float:
    return abs(float(np.nan_to_num(finding["energy_kwh"])))


def _goes_on(finding: Finding, last_flow_from: pd.Timestamp, comes_back: bool) -> bool:
    """Time in which the meter was idle or silent does not show that its fault has ended, as with a plant at night."""
    quiet = last_flow_from - finding["end"]
    if finding["evidence"].get("ongoing"):
        return True
    if comes_back or finding["kind"] in INTERMITTENT:
        return bool(quiet <= LATELY)
    last = episodes_of(finding)[-1]
    return bool(quiet < timedelta(0) and last.end - last.start >= GLITCH)


def _has_just_gone_flat(finding: Finding) -> bool:
    return finding["kind"] in FLAT and finding["end"] - began(finding["start"], finding["evidence"]) < LINK_OUTAGE


def _keeps_coming_back(episodes: list[Episode], last_flow_from: pd.Timestamp) -> bool:
    """Tell whether a meter's faults were frequent of late, and have not stayed away much longer than they used to."""
    recent = [each for each in episodes if last_flow_from - each.end <= RECURRENCE_WINDOW]
    if len(recent) < FREQUENT:
        return False
    longest_pause = max(later.start - earlier.end for earlier, later in pairwise(recent))
    return bool(last_flow_from - recent[-1].end <= 2 * longest_pause)


def _was_attended(finding: Finding, meter: Meter, row: Any, period_end: pd.Timestamp) -> bool:
    """Tell whether somebody has been to the meter since the fault was last seen, or has measured the fault itself."""
    visits = [service.validity.start for service in meter.services]
    removed = meter.services[-1].validity.end
    # A removal after the period may be only planned.
    if removed and removed <= period_end.tz_localize(None):
        visits.append(removed)
    days = [meter.verified_on, None if pd.isna(row.tested_on) else row.tested_on.date()]
    visits += [datetime.combine(day + timedelta(days=1), time()) for day in days if day]
    if any(visit >= finding["end"].tz_localize(None) for visit in visits if visit):
        return True
    # A meter that a test has found out of class needs repair, not a second test.
    onset = began(finding["start"], finding["evidence"])
    tested_meanwhile = finding["kind"] == Kind.BIAS or row.tested_on + timedelta(days=1) > onset
    return bool(tested_meanwhile and abs(row.tested_error_pct) > row.error_limit_pct)
