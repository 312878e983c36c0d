"""Cuts findings to a period, and merges those that run on, or come back, from one period to the next."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from meter_dq.results.model import Conclusions
from meter_dq.results.periods.equations import EquationNames
from meter_dq.timeline import Timeline

Finding: TypeAlias = dict[Any, Any]  # a row of `Results.findings`
Span: TypeAlias = tuple[pd.Timestamp, pd.Timestamp]

# Counts in the evidence. They cannot be cut, so the key `observed` says what span they refer to when that is another.
COUNTS = ("intervals", "violated_before", "violated_after")


def cut(results: Conclusions, timeline: Timeline) -> tuple[pd.DataFrame, pd.DataFrame]:
    days = results.finding_days
    inside = np.array([timeline.first_day <= day <= timeline.last_day for day in days["day"]], bool)
    energy = days["energy_kwh"].where(inside, 0.0).groupby(days["finding"]).sum().to_dict()
    start, end = timeline.edges[0], timeline.edges[-1]
    kept = []
    for finding in results.findings.to_dict("records"):
        whole = _episodes(finding)
        spans = [(max(first, start), min(last, end)) for first, last in whole if first < end and last > start]
        if spans == whole:
            lasting = {"ongoing": True} if finding["end"] == end else {}
            kept.append(finding | {"evidence": finding["evidence"] | lasting})
        elif spans:
            share = sum((b - a).total_seconds() for a, b in spans) / sum((b - a).total_seconds() for a, b in whole)
            own_energy = energy.get(finding["finding"], finding["energy_kwh"] * share)
            evidence = finding["evidence"] | {"observed": _text(_observed(finding))}
            if finding["end"] > end:
                evidence.pop("ongoing", None)
                evidence |= {"ongoing": True} if spans[-1][1] == end else {}
            kept.append(
                _spanning(finding, spans, evidence) | {"energy_kwh": own_energy, "cost": _cost(finding, own_energy)}
            )
    table = _table(kept, results.findings)
    return table, days[inside & days["finding"].isin(table["finding"]).to_numpy()].reset_index(drop=True)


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
    """The pieces of each finding, with the number of their part. Findings that one part keeps apart stay apart."""
    chains: list[list[tuple[int, Finding]]] = []
    last_of: dict[Any, list[tuple[int, Finding]]] = {}
    for number, (part, names) in enumerate(zip(parts, equation_names, strict=True)):
        for finding in sorted(part.findings.to_dict("records"), key=lambda finding: finding["start"]):
            if not _fit(finding, names, latest):
                continue
            suspects = finding["meter"] or (frozenset(finding["candidates"]), frozenset(finding["nodes"]))
            key = finding["kind"], suspects, finding.get("status")
            chain = last_of.get(key)
            if chain is None or chain[-1][0] == number:
                chains.append(chain := [])
            chain.append((number, finding))
            last_of[key] = chain
    return chains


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
    spans = _united(span for piece in pieces for span in _episodes(piece))
    evidence = {key: value for key, value in lead["evidence"].items() if key not in ("ongoing", "observed")}
    counted = _separately_observed([lead, *pieces])
    evidence |= {key: sum(piece["evidence"].get(key, 0) for piece in counted) for key in COUNTS if key in evidence}
    observed = min(_observed(piece)[0] for piece in counted), max(_observed(piece)[1] for piece in counted)
    if observed != (spans[0][0], spans[-1][1]):
        evidence["observed"] = _text(observed)
    if "equations" in evidence:
        evidence["equations"] = list(
            dict.fromkeys(e for piece in pieces for e in piece["evidence"].get("equations", ()))
        )
    if pieces[-1]["evidence"].get("ongoing") and spans[-1][1] > latest_start:
        evidence["ongoing"] = True
    known = [piece["energy_kwh"] for piece in pieces if not np.isnan(piece["energy_kwh"])]
    energy = sum(known) if known else np.nan
    totals = {"finding": pieces[0]["finding"], "energy_kwh": energy, "cost": _cost(lead, energy)}
    return _spanning(lead, spans, evidence) | totals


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


def _span(pair: Sequence[str], finding: Finding) -> Span:
    return pd.Timestamp(pair[0]).tz_convert(finding["start"].tz), pd.Timestamp(pair[1]).tz_convert(finding["start"].tz)


def _text(span: Span) -> list[str]:
    return [stamp.isoformat() for stamp in span]


def _episodes(finding: Finding) -> list[Span]:
    listed = [_span(pair, finding) for pair in finding["evidence"].get("episodes", ())]
    return sorted(listed) or [(finding["start"], finding["end"])]


def _observed(finding: Finding) -> Span:
    pair = finding["evidence"].get("observed")
    return _span(pair, finding) if pair else (finding["start"], finding["end"])


def _united(spans: Iterable[Span]) -> list[Span]:
    united: list[Span] = []
    for start, end in sorted(spans):
        if united and start <= united[-1][1]:
            start, earlier_end = united.pop()
            end = max(end, earlier_end)
        united.append((start, end))
    return united


def _spanning(finding: Finding, spans: list[Span], evidence: dict[str, Any]) -> Finding:
    evidence = {key: value for key, value in evidence.items() if key != "episodes"}
    if len(spans) > 1:
        evidence["episodes"] = [_text(span) for span in spans]
    return finding | {"start": spans[0][0], "end": spans[-1][1], "evidence": evidence}


def _table(found: list[Finding], like: pd.DataFrame) -> pd.DataFrame:
    found = sorted(found, key=lambda finding: -abs(np.nan_to_num(finding["energy_kwh"])))
    return pd.DataFrame(
        {name: pd.Series([row[name] for row in found], dtype=like[name].dtype) for name in like.columns}
    )
