"""A finding's identity, and what people have decided about it.

Both follow from the finding itself, never from the order of earlier runs. So a warehouse filled day by day shows the
same as one filled at once.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any

import pandas as pd

from meter_dq.results.model import Kind

# Digits alone read and type alike in every language. One chance in 20,000 that any two of 10,000 findings share them.
ID_DIGITS = 12
# These findings list the meters concerned, and say nothing against them.
NOT_FAULTS = (Kind.GAP, Kind.INVENTED, Kind.OUTAGE, Kind.NOISY)


class FindingStatus(StrEnum):
    OPEN = "open"
    CONFIRMED = "confirmed"
    DISMISSED = "dismissed"


@dataclass(frozen=True)
class Decision:
    """On a finding as it stood then."""

    finding_id: str
    energy: str
    kind: str
    meter: str
    candidates: tuple[str, ...]
    nodes: tuple[str, ...]
    start: datetime
    end: datetime
    ongoing: bool
    status: str  # FindingStatus
    by: str
    at: datetime
    note: str = ""
    id: int = 0  # greater for a later decision
    carried_to: datetime | None = None  # if it was ongoing: the start of the last month that it has run on into


def finding_id(energy: str, kind: str, meter: str, candidates: Sequence[str], nodes: Sequence[str]) -> str:
    """What is wrong and where. Start, size and candidates are left out: they move with the data. Never change this."""
    place = ["meter", meter] if meter else ["nodes", *sorted(nodes)] if nodes else ["meters", *sorted(candidates)]
    digest = hashlib.sha256(json.dumps([energy, kind, *place]).encode()).digest()
    digits = f"{int.from_bytes(digest) % 10**ID_DIGITS:0{ID_DIGITS}}"
    return "-".join(digits[first : first + 4] for first in range(0, ID_DIGITS, 4))


def ids(findings: pd.DataFrame, energy: str) -> "pd.Series[str]":
    rows = findings[["kind", "meter", "candidates", "nodes"]].itertuples(index=False)
    return pd.Series([finding_id(energy, *row) for row in rows], findings.index, str)


def began(start: pd.Timestamp, evidence: Mapping[str, Any]) -> pd.Timestamp:
    """When a finding's fault began: before the finding's own start, if it was carried over from an earlier month."""
    since = evidence.get("since")
    return min(start, pd.Timestamp(since).tz_convert(start.tz)) if since else start


def decided(findings: pd.DataFrame, energy: str, decisions: Sequence[Decision]) -> list[Decision | None]:
    """The latest decision that bears on each finding."""
    about: defaultdict[str, list[Decision]] = defaultdict(list)
    for decision in decisions:
        for key in {decision.finding_id, decision.meter, *decision.candidates} - {""}:
            about[key].append(decision)
    found = []
    for row in findings.assign(id=ids(findings, energy)).itertuples(index=False):
        finding: Any = row
        near = [each for key in (finding.id, finding.meter, *finding.candidates) for each in about.get(key, ())]
        found.append(
            max((each for each in near if _bears_on(each, finding, energy)), key=lambda each: each.id, default=None)
        )
    return found


def _bears_on(decision: Decision, finding: Any, energy: str) -> bool:
    """A confirmed fault stays so when its cause or its culprit becomes clearer. A dismissal is of one cause only."""
    rediagnosed = decision.status == FindingStatus.CONFIRMED and {decision.kind, finding.kind}.isdisjoint(NOT_FAULTS)
    rediagnosed &= (
        decision.energy == energy and bool(finding.meter) and finding.meter in (decision.meter, *decision.candidates)
    )
    also_dismissed = decision.status == FindingStatus.DISMISSED and finding.evidence.get("dismissed", False)
    also_dismissed &= decision.kind == finding.kind
    if not (decision.finding_id == finding.id or rediagnosed or also_dismissed) or finding.end <= decision.start:
        return False
    # Each month has its own run. What goes on says when it began, or shows from the month's first instant.
    opens_month = finding.start.day == 1 and finding.start == finding.start.normalize()
    goes_on = opens_month and decision.carried_to and finding.start <= decision.carried_to
    return bool(began(finding.start, finding.evidence) < decision.end or goes_on or also_dismissed)


def with_life(findings: pd.DataFrame, energy: str, decisions: Sequence[Decision], timezone: str) -> pd.DataFrame:
    """With the columns `id`, `status`, `decided_by`, `decided_at` and `decision_note`."""
    found = decided(findings, energy, decisions)

    def texts(name: str, blank: str = "") -> "pd.Series[str]":
        return pd.Series([str(getattr(each, name)) if each else blank for each in found], findings.index, str)

    stamps = pd.Series([each and each.at for each in found], findings.index, "datetime64[s, UTC]")
    return findings.assign(
        id=ids(findings, energy),
        status=texts("status", FindingStatus.OPEN.value),
        decided_by=texts("by"),
        decided_at=stamps.dt.tz_convert(timezone),
        decision_note=texts("note"),
    )
