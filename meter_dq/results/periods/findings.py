"""Cuts findings to a period, and merges those that run on, or come back, from one period to the next."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from meter_dq.results.episodes import (
    Episode,
    Finding,
    episode_evidence,
    episodes_of,
    named_meters,
    span_of,
    united,
)
from meter_dq.results.life import began
from meter_dq.results.merging import Piece, merge
from meter_dq.results.model import Conclusions, Kind
from meter_dq.results.periods.equations import EquationNames
from meter_dq.timeline import Timeline

Span: TypeAlias = tuple[pd.Timestamp, pd.Timestamp]

# Counts in the evidence. They cannot be cut, so the key `observed` says what span they refer to when that is another.
COUNTS = ("intervals", "violated_before", "violated_after")
# A fault runs on over a month's end though it does not show for this long, as at night.
MONTH_END_PAUSE_S = 24 * 3600.0
# These are about the meters that they list, and not about a balance.
ABOUT_THE_DATA = (Kind.GAP, Kind.INVENTED, Kind.OUTAGE)


def cut(results: Conclusions, timeline: Timeline) -> tuple[pd.DataFrame, pd.DataFrame]:
    days = results.finding_days
    inside = np.array([timeline.first_day <= day <= timeline.last_day for day in days["day"]], bool)
    energy = days["energy_kwh"].where(inside, 0.0).groupby(days["finding"]).sum().to_dict()
    start, end = timeline.edges[0], timeline.edges[-1]
    kept = []
    for finding in results.findings.to_dict("records"):
        if start <= finding["start"] and finding["end"] <= end:
            lasting = {"ongoing": True} if finding["end"] == end else {}
            kept.append(finding | {"evidence": finding["evidence"] | lasting})
        elif any(each.start < end and each.end > start for each in episodes_of(finding)):
            kept.append(_cut(finding, start, end, energy.get(finding["finding"])))
    table = _table(kept, results.findings)
    return table, days[inside & days["finding"].isin(table["finding"]).to_numpy()].reset_index(drop=True)


def _cut(finding: Finding, start: pd.Timestamp, end: pd.Timestamp, energy_kwh: float | None) -> Finding:
    """Cut a finding that reaches beyond the period. `energy_kwh` is its energy inside, if its days tell that."""
    whole = episodes_of(finding)
    reaching = [each for each in whole if each.start < end and each.end > start]
    inside = [each._replace(start=max(each.start, start), end=min(each.end, end)) for each in reaching]
    if energy_kwh is None:
        energy_kwh = finding["energy_kwh"] * sum(each.seconds for each in inside) / sum(each.seconds for each in whole)
    # The episodes that were shortened share what the others leave of the energy.
    shortened = [number for number, each in enumerate(inside) if each.seconds < reaching[number].seconds]
    rest_kwh = energy_kwh - sum(each.energy_kwh for number, each in enumerate(inside) if number not in shortened)
    rest_s = sum(inside[number].seconds for number in shortened)
    for number in shortened:
        inside[number] = inside[number]._replace(energy_kwh=rest_kwh * inside[number].seconds / rest_s)
    evidence = finding["evidence"] | {"observed": _text(_observed(finding))}
    if reaching[0].start > finding["start"]:
        evidence.pop("since", None)
    if reaching[0].start < start:
        evidence.setdefault("since", reaching[0].start.isoformat())
    if finding["end"] > end:
        evidence.pop("ongoing", None)
        evidence |= {"ongoing": True} if inside[-1].end == end else {}
    return _spanning(finding, inside, evidence) | {"energy_kwh": energy_kwh, "cost": _cost(finding, energy_kwh)}


def join(
    parts: Sequence[Conclusions], equation_names: list[EquationNames], latest: Conclusions
) -> tuple[pd.DataFrame, pd.DataFrame]:
    chains = _chains(parts, equation_names, latest)
    merged, taken = [], set()
    renamed: list[dict[str, str]] = [{} for _ in parts]
    for chain in chains:
        finding = _merged([piece for _, piece in chain], latest.timeline.edges[0])
        if finding["finding"] in taken:
            finding["finding"] += f" ({finding['start'].isoformat()})"
        taken.add(finding["finding"])
        merged.append(finding)
        for number, piece in chain:
            renamed[number][piece["finding"]] = finding["finding"]
    tables = [part.finding_days for part in parts]
    tables = [days.assign(finding=days["finding"].map(own)) for days, own in zip(tables, renamed, strict=True)]
    tables = [days for days in (days.dropna(subset="finding") for days in tables) if len(days)]
    days = pd.concat(tables, ignore_index=True) if tables else latest.finding_days.iloc[:0]
    return _table(merged, latest.findings), days


def _chains(
    parts: Sequence[Conclusions], equation_names: list[EquationNames], latest: Conclusions
) -> list[list[tuple[int, Finding]]]:
    """Give the pieces of each finding, with the number of their part."""
    found = [
        (number, finding)
        for number, (part, names) in enumerate(zip(parts, equation_names, strict=True))
        for finding in part.findings.to_dict("records")
        if _fit(finding, names, latest)
    ]
    pieces = [as_piece(finding, number, _subjects(finding)) for number, finding in found]
    return [[found[number] for number in group] for group in merge(pieces, MONTH_END_PAUSE_S)]


def as_piece(finding: Finding, part: int, subjects: Sequence[Hashable]) -> Piece:
    """Describe a finding of one month for merging. Findings on which people have decided differently stay apart."""
    episodes = episodes_of(finding)
    # A finding that was cut in two remembers where the whole began.
    origin = min(began(finding["start"], finding["evidence"]), _observed(finding)[0])
    return Piece(
        finding["kind"],
        frozenset((subject, finding.get("status")) for subject in subjects),
        part,
        finding["start"].timestamp(),
        finding["end"].timestamp(),
        origin.timestamp(),
        finding["energy_kwh"],
        len(episodes),
        sum(each.seconds for each in episodes),
    )


def _subjects(finding: Finding) -> list[Hashable]:
    """A meter's fault may be given another cause in the next month, and a balance's finding other candidates."""
    kind, named = finding["kind"], frozenset(named_meters(finding))
    if kind in ABOUT_THE_DATA:
        return [(kind, named or frozenset(finding["candidates"]))]
    if kind == Kind.TOPOLOGY:
        return [(kind, named, frozenset(finding["nodes"]))]
    if named:
        return [named]
    places = finding["evidence"].get("equations") or [frozenset(finding["nodes"])]
    return [(kind, place) for place in places]


def _fit(finding: Finding, equation_names: EquationNames, latest: Conclusions) -> bool:
    """Put a finding in terms of the latest network. False when the meter that it names is no longer listed."""
    network, evidence = latest.network, finding["evidence"]
    finding["candidates"] = tuple(meter for meter in finding["candidates"] if meter in network.meter_index)
    finding["nodes"] = tuple(node for node in finding["nodes"] if node in network.node_index)
    if "equations" in evidence:
        finding["evidence"] = evidence | {
            "equations": [equation_names.get(name, name) for name in evidence["equations"]]
        }
    return not finding["meter"] or finding["meter"] in network.meter_index


def _merged(pieces: list[Finding], latest_start: pd.Timestamp) -> Finding:
    """The piece with the most energy speaks for them all."""
    lead = max(reversed(pieces), key=lambda piece: abs(np.nan_to_num(piece["energy_kwh"])))
    spans = united(episode for piece in pieces for episode in episodes_of(piece))
    evidence = {key: value for key, value in lead["evidence"].items() if key not in ("ongoing", "observed", "since")}
    if "since" in pieces[0]["evidence"]:
        evidence["since"] = pieces[0]["evidence"]["since"]
    counted = _separately_observed([lead, *pieces])
    evidence |= {key: sum(piece["evidence"].get(key, 0) for piece in counted) for key in COUNTS if key in evidence}
    observed = min(_observed(piece)[0] for piece in counted), max(_observed(piece)[1] for piece in counted)
    if observed != (spans[0][0], spans[-1][1]):
        evidence["observed"] = _text(observed)
    if "equations" in evidence:
        evidence["equations"] = list(
            dict.fromkeys(e for piece in pieces for e in piece["evidence"].get("equations", ()))
        )
    if any(piece["evidence"].get("ongoing") and piece["end"] > latest_start for piece in pieces):
        evidence["ongoing"] = True
    known = [piece["energy_kwh"] for piece in pieces if not np.isnan(piece["energy_kwh"])]
    energy = sum(known) if known else np.nan
    totals = {"finding": pieces[0]["finding"], "energy_kwh": energy, "cost": _cost(lead, energy)}
    merged = _spanning(lead, spans, evidence) | totals
    return merged if named_meters(lead) or len(pieces) == 1 else _with_all_candidates(merged, pieces)


def _with_all_candidates(merged: Finding, pieces: list[Finding]) -> Finding:
    """A candidate's chance is its mean over the pieces, weighted by their energy."""
    weights = np.nan_to_num([abs(piece["energy_kwh"]) for piece in pieces])
    weights = weights / weights.sum() if weights.any() else np.full(len(pieces), 1 / len(pieces))
    chances: defaultdict[str, float] = defaultdict(float)
    for piece, weight in zip(pieces, weights.tolist(), strict=True):
        for meter, chance in piece["evidence"].get("chances", {}).items():
            chances[meter] += weight * chance
    listed = dict.fromkeys(meter for piece in (merged, *pieces) for meter in piece["candidates"])
    candidates = tuple(sorted(listed, key=lambda meter: -chances.get(meter, 0)))
    nodes = tuple(dict.fromkeys(node for piece in (merged, *pieces) for node in piece["nodes"]))
    rounded = {meter: round(chances[meter], 3) for meter in candidates if meter in chances}
    evidence = merged["evidence"] | ({"chances": rounded} if rounded else {})
    return merged | {"candidates": candidates, "nodes": nodes, "evidence": evidence}


def _separately_observed(pieces: list[Finding]) -> list[Finding]:
    """Those whose counts can be added up, because no interval is in two of them."""
    chosen: list[Finding] = []
    for piece in pieces:
        start, end = _observed(piece)
        if not any(other is piece or (start < _observed(other)[1] and end > _observed(other)[0]) for other in chosen):
            chosen.append(piece)
    return chosen


def _cost(finding: Finding, energy_kwh: float) -> float:
    """At the price that the finding was costed at."""
    return float(
        abs(finding["cost"] / finding["energy_kwh"] * energy_kwh) if finding["energy_kwh"] else finding["cost"]
    )


def _text(span: Span) -> list[str]:
    return [stamp.isoformat() for stamp in span]


def _observed(finding: Finding) -> Span:
    pair = finding["evidence"].get("observed")
    return span_of(pair, finding) if pair else (finding["start"], finding["end"])


def _spanning(finding: Finding, episodes: list[Episode], evidence: dict[str, Any]) -> Finding:
    evidence = {key: value for key, value in evidence.items() if key not in ("episodes", "episode_kwh")}
    evidence |= episode_evidence(episodes)
    return finding | {"start": episodes[0].start, "end": episodes[-1].end, "evidence": evidence}


def _table(found: list[Finding], like: pd.DataFrame) -> pd.DataFrame:
    found = sorted(found, key=lambda finding: -abs(np.nan_to_num(finding["energy_kwh"])))
    return pd.DataFrame(
        {name: pd.Series([row[name] for row in found], dtype=like[name].dtype) for name in like.columns}
    )
