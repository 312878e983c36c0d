"""The table of findings: faults and gaps, with recurrences merged and their evidence as data."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from meter_dq.analysis.outcome import Outcome
from meter_dq.analysis.prior_information import is_dismissed
from meter_dq.arrays import Floats, Mask, runs, zeroed
from meter_dq.diagnosis.model import Fault
from meter_dq.diagnosis.records import Dismissal
from meter_dq.results.columns import FINDING_DAYS, FINDINGS
from meter_dq.results.episodes import Episode, episode_evidence
from meter_dq.results.merging import Piece, merge
from meter_dq.results.model import BLAMELESS, Kind
from meter_dq.series import Flag

# A fault runs on over a pause of this many intervals.
PAUSE_INTERVALS = 2
# This many meters with just the same gap have one cause, most likely their link.
SHARED_GAP_METERS = 5
RULES = [flag for flag in Flag if Flag.CONFLICT <= flag <= Flag.BACKUP_MISMATCH]


def findings_tables(
    outcome: Outcome, equations: pd.DataFrame, price: float, dismissals: tuple[Dismissal, ...]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    calendar = outcome.period.calendar
    days = calendar.edges[calendar.day_offsets].date
    rows: list[dict[str, Any]] = []
    day_rows, names = [], set()
    places, edges = list(zip(equations["equation"], equations["nodes"], strict=True)), list(calendar.edges)
    gaps = _gaps(outcome)
    dismissed = outcome.diagnosis.dismissed + [gap for gap in gaps if is_dismissed(gap, outcome.balances, dismissals)]
    standing = outcome.diagnosis.faults + [gap for gap in gaps if gap not in dismissed]
    dismissed = [replace(fault, evidence=fault.evidence | {"dismissed": True}) for fault in dismissed]
    for faults in _merged(outcome, standing + dismissed):
        energy = _energy(outcome, faults)
        to_recover = 0.0 if faults[0].kind in BLAMELESS else abs(energy.sum())
        row = _row(outcome, places, edges, faults, energy)
        row |= {"energy_kwh": energy.sum(), "cost": to_recover * price}
        subject = row["meter"] or ";".join(
            row["nodes"][:1] or row["candidates"][:1] or row["evidence"]["equations"][:1]
        )
        name = f"{row['kind']}:{subject}:{row['start'].tz_convert('UTC'):%Y%m%dT%H%MZ}"
        while name in names:
            name += "+"
        names.add(name)
        rows.append(row | {"finding": name})
        daily = np.add.reduceat(energy, calendar.day_offsets)
        day_rows += [(name, days[day], daily[day]) for day in np.unique(calendar.day[_covered(faults, len(calendar))])]
    rows.sort(key=lambda row: (-abs(row["energy_kwh"]), row["finding"]))
    types = dict.fromkeys(["start", "end"], calendar.edges.dtype) | dict.fromkeys(
        ["energy_kwh", "cost", "confidence"], float
    )
    findings = pd.DataFrame(rows, columns=list(FINDINGS)).astype(types)
    return findings, pd.DataFrame(day_rows, columns=list(FINDING_DAYS)).astype({"energy_kwh": float})


def _gaps(outcome: Outcome) -> list[Fault]:
    unread = np.isnan(outcome.inward) | np.isnan(outcome.outward)
    missing = (unread | outcome.estimates.rejected) & outcome.in_service & ~outcome.balances.outages.explained
    if outcome.balances.reactive:
        # Many meters have no reactive channel, and a gap in every channel is reported with the active energy.
        missing &= ~unread.all(axis=1, keepdims=True) & np.isfinite(outcome.period.channels[0])
    sharing = defaultdict(list)
    for meter in np.flatnonzero(missing.any(axis=1)).tolist():
        for run in runs(missing[meter]):
            sharing[run].append(meter)
    return [
        Fault(Kind.GAP, slice(*run), (), group)
        for run, meters in sharing.items()
        for group in ([tuple(meters)] if len(meters) >= SHARED_GAP_METERS else [(meter,) for meter in meters])
    ]


def _merged(outcome: Outcome, faults: list[Fault]) -> list[list[Fault]]:
    """Within one analysis, faults of different causes are never one finding: the diagnosis has told them apart."""
    pieces = []
    for number, fault in enumerate(faults):
        meters = fault.meters or fault.concerned
        zones = fault.zones if fault.kind == Kind.TOPOLOGY or not meters else ()
        # Another connection, or another way of inventing readings, is another cause.
        cause = fault.evidence.get("pattern" if fault.kind == Kind.INVENTED else "connection")
        subject = frozenset([(fault.kind, cause, meters, zones, "dismissed" in fault.evidence)])
        start, stop = fault.window.start, fault.window.stop
        pieces.append(Piece(fault.kind, subject, number, start, stop, start, float(_energy_of(outcome, fault).sum())))
    return [[faults[number] for number in group] for group in merge(pieces, PAUSE_INTERVALS)]


def _covered(faults: list[Fault], count: int) -> Mask:
    covered = np.zeros(count, bool)
    for fault in faults:
        covered[fault.window] = True
    return covered


def _energy(outcome: Outcome, faults: list[Fault]) -> Floats:
    """[interval]"""
    energy = np.zeros(len(outcome.period.calendar))
    for fault in faults:
        if fault.energy is None:
            # A meter has one error in an interval, however many of its faults overlap there.
            energy[fault.window] = _energy_of(outcome, fault)
        else:
            energy[fault.window] += fault.energy
    return energy


def _energy_of(outcome: Outcome, fault: Fault) -> Floats:
    """[interval of the window]. The meters of a group are each taken towards their node, backups aside."""
    if fault.energy is not None:
        return fault.energy
    meters = list(fault.meters)
    if fault.kind == Kind.GAP:
        errors = -zeroed(outcome.estimates.energy[meters, fault.window])
    else:
        errors = (outcome.bias_error if fault.kind == Kind.BIAS else outcome.fault_error)[meters, fault.window]
    held = [outcome.balances.graph.network.meters[meter] for meter in meters]
    signs = [1] if len(held) == 1 else [(1 if meter.inward else -1) * (not meter.backup_of) for meter in held]
    return np.asarray(np.array(signs, float) @ errors)


def _row(
    outcome: Outcome,
    places: list[tuple[str, tuple[str, ...]]],
    edges: list[pd.Timestamp],
    faults: list[Fault],
    energy: Floats,
) -> dict[str, Any]:
    """`places` has each zone's equation and nodes."""
    network = outcome.balances.graph.network
    main = max(faults, key=lambda fault: fault.window.stop - fault.window.start)
    zones = sorted({zone for fault in faults for zone in fault.zones})
    chances: defaultdict[str, float] = defaultdict(float)
    for fault in faults:
        for meter, chance in fault.chances.items():
            chances[network.meters[meter].id] += chance / len(faults)
    held = [network.meters[meter] for meter in main.meters]
    concerned = [network.meters[meter] for meter in main.concerned]
    group = concerned or (held if len(held) > 1 else [])
    nodes = [meter.node for meter in held or concerned] or [node for zone in zones for node in places[zone][1]]
    nodes += main.evidence.get("to_nodes", [])
    suspects = sorted(chances, key=lambda meter: -chances[meter])
    covered = _covered(faults, len(edges) - 1)
    evidence = {
        "equations": [places[zone][0] for zone in zones],
        "intervals": int(covered.sum()),
        **main.evidence,
    }
    # Only the first fault can have been carried over from an earlier month.
    evidence.pop("since", None)
    evidence |= _violations(outcome, main, zones, covered)
    stretches = runs(covered)
    broken = int(np.bitwise_or.reduce(outcome.period.flags[list(main.meters)][:, covered], axis=None))
    optional = {
        **episode_evidence([Episode(edges[a], edges[b], energy[a:b].sum()) for a, b in stretches]),
        "since": faults[0].evidence.get("since"),
        "with_backups": len(held) > 1 and len({meter.backup_of or meter.id for meter in held}) == 1,
        "ongoing": bool(covered[-1]),
        "sender_rejected": main.kind == Kind.GAP
        and bool(outcome.estimates.rejected[list(main.meters)][:, covered].any()),
        "chances": {meter: round(chances[meter], 3) for meter in suspects},
        "flags": [str(flag.name).lower() for flag in RULES if broken & flag.value and not outcome.balances.reactive],
    }
    return {
        "kind": str(main.kind),
        "meter": held[0].id if len(held) == 1 else "",
        "candidates": tuple(meter.id for meter in group) or tuple(suspects),
        "nodes": tuple(dict.fromkeys(nodes or (network.meter(meter).node for meter in suspects))),
        "start": edges[stretches[0][0]],
        "end": edges[stretches[-1][1]],
        "confidence": max(fault.confidence for fault in faults),
        "evidence": evidence | {key: value for key, value in optional.items() if value},
    }


def _violations(outcome: Outcome, fault: Fault, zones: list[int], covered: Mask) -> dict[str, int]:
    """In how many intervals an equation is broken: as received, and with the diagnosis's corrections in place."""
    if not zones:
        return {}
    _, imbalance, tolerance = (part[zones][:, covered] for part in outcome.zone_balance)
    found = {"violated_before": int((np.abs(imbalance) > tolerance).any(axis=0).sum())}
    if fault.meters:
        after = np.zeros_like(imbalance)
        for row, zone in zip(after, zones, strict=True):
            meters = outcome.zones.meters_of(zone)
            corrected = np.where(
                np.isnan(outcome.corrected[meters]), outcome.estimates.energy[meters], outcome.corrected[meters]
            )
            left = outcome.zones.signs_of(zone) @ corrected - outcome.diagnosis.misplaced[zone]
            row[:] = (left - outcome.zone_balance[0][zone])[covered]
        found["violated_after"] = int((np.abs(after) > tolerance).any(axis=0).sum())
    return found
