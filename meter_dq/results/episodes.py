"""The episodes of a finding, and the meters that it holds to be wrong."""

from collections.abc import Iterable, Sequence
from math import isnan, nan
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from meter_dq.results.life import FindingStatus
from meter_dq.results.model import BLAMELESS, Kind

Finding: TypeAlias = dict[Any, Any]  # a row of `Results.findings`

# With these kinds, `candidates` never share a fault: they are suspects, or the meters concerned.
NAMING_NO_GROUP = (Kind.GAP, Kind.IMBALANCE, Kind.UNMETERED_LOAD, *BLAMELESS)


class Episode(NamedTuple):
    start: pd.Timestamp
    end: pd.Timestamp
    energy_kwh: float  # NaN in results that were stored without it

    @property
    def seconds(self) -> float:
        return (self.end - self.start).total_seconds()


def episodes_of(finding: Finding) -> list[Episode]:
    """List the episodes in order. A finding that did not recur is its own one episode."""
    pairs = finding["evidence"].get("episodes")
    if not pairs:
        return [Episode(finding["start"], finding["end"], finding["energy_kwh"])]
    energies = finding["evidence"].get("episode_kwh") or [nan] * len(pairs)
    return sorted(Episode(*span_of(pair, finding), energy) for pair, energy in zip(pairs, energies, strict=True))


def episode_evidence(episodes: Sequence[Episode]) -> dict[str, Any]:
    """Give the keys of the evidence that list those episodes. A single episode needs none."""
    if len(episodes) < 2:
        return {}
    evidence: dict[str, Any] = {"episodes": [[each.start.isoformat(), each.end.isoformat()] for each in episodes]}
    if not any(isnan(each.energy_kwh) for each in episodes):
        evidence["episode_kwh"] = [round(float(each.energy_kwh), 6) for each in episodes]
    return evidence


def united(episodes: Iterable[Episode]) -> list[Episode]:
    """Make one episode of those that touch or overlap."""
    found: list[Episode] = []
    for episode in sorted(episodes):
        if found and episode.start <= found[-1].end:
            earlier = found[-1]
            found[-1] = Episode(earlier.start, max(earlier.end, episode.end), earlier.energy_kwh + episode.energy_kwh)
        else:
            found.append(episode)
    return found


def span_of(pair: Sequence[str], finding: Finding) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Read a [start, end] pair of the evidence, in the finding's time zone."""
    zone = finding["start"].tz
    return pd.Timestamp(pair[0]).tz_convert(zone), pd.Timestamp(pair[1]).tz_convert(zone)


def named_meters(finding: Finding) -> tuple[str, ...]:
    """Give the finding's meter, or the group that shares its fault. Mere suspects are not named."""
    if finding["meter"]:
        return (finding["meter"],)
    if finding["kind"] in NAMING_NO_GROUP or "chances" in finding["evidence"]:
        return ()
    return tuple(finding["candidates"])


def is_dismissed(finding: Finding) -> bool:
    return bool(finding["evidence"].get("dismissed")) or finding.get("status") == FindingStatus.DISMISSED
