"""The count of what the monthly runs get right about a case under field conditions."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy.field_cases import SETTINGS, field_truth, plant_faults, sound_case
from benchmarks.accuracy.monthly_runs import MonthlyRuns, Source, joined
from benchmarks.accuracy.strength import strengths
from meter_dq.arrays import Mask
from meter_dq.results.model import Conclusions, Kind, Results, Verdict
from meter_dq.simulation import Case, Planted

# What befalls healthy meters, with the kinds of finding that describe it rightly.
MISHAPS = {Kind.INVENTED: {Kind.INVENTED}, Kind.OUTAGE: {Kind.OUTAGE, Kind.GAP}}
# A lost element is a lost phase too, and one reversed current of three reads 1/3, just as two lost phases do.
OTHER_RIGHT_KINDS = {
    "element_a_lost": {Kind.PHASE_LOSS},
    "element_c_lost": {Kind.PHASE_LOSS},
    "one_of_three_reversed": {Kind.PHASE_LOSS, Kind.RATIO},
}
ENERGY_TOLERANCE = 0.15
CONFIDENT = 0.9
# A bias is counted from this share of the strength that other faults need, since it lasts long.
BIAS_STRENGTH_SHARE = 0.5
# A fault counts as over when its meter has read right for this many intervals at the period's end.
OVER_INTERVALS = 7 * 24
# Clocks that are off by less are counted neither as off nor as right.
CLOCK_OFF_S = 60


@dataclass(frozen=True)
class Found:
    """A row of the findings, and the intervals of the case that its episodes cover."""

    row: Any
    covered: Mask

    def overlaps(self, fault: Planted) -> bool:
        return bool(self.covered[fault.intervals].any())

    def describes(self, mishap: Planted) -> bool:
        concerned = not set(mishap.meters).isdisjoint([self.row.meter, *self.row.candidates])
        return self.row.kind in MISHAPS[mishap.kind] and concerned and self.overlaps(mishap)


def run_quarter(setting_name: str, seed: int) -> Counter[str]:
    """The same quarter twice: with healthy meters, and with faults."""
    setting = SETTINGS[setting_name]
    case = sound_case(field_truth(setting, seed, months=3), setting, seed)
    counts = tally(case, {}, MonthlyRuns(Source.of_case(case)).up_to(), setting.plain_strength)
    causes = plant_faults(case, setting, seed)
    counts.update(tally(case, causes, MonthlyRuns(Source.of_case(case)).up_to(), setting.plain_strength))
    return counts


def tally(case: Case, causes: dict[str, str], runs: list[Results], plain_strength: float) -> Counter[str]:
    """`causes` names the cause on each faulty meter."""
    whole = joined(runs)
    findings = findings_of(whole, case)
    verdict = whole.meters.set_index("meter").verdict
    counts = Counter[str]()
    for fault in plain_faults(case, plain_strength):
        own = _fault_counts(fault, findings, verdict[fault.meters[0]])
        counts.update(own)
        counts.update({f"{key}/{causes.get(fault.meters[0], fault.kind)}": value for key, value in own.items()})
    healthy = healthy_meters(case)
    accused = healthy & (set(whole.findings.meter[whole.findings.kind != Kind.GAP]) | sent([*runs, whole]))
    watched = healthy & set(verdict.index[verdict == Verdict.WATCH])
    counts.update(healthy=len(healthy), accused=len(accused), watched=len(watched))
    counts.update(_confidence_counts(case, findings))
    if len(healthy) == len(case.network.meters):
        counts.update(_clean_counts(case, findings))
        counts.update(_clock_counts(case, whole.meters))
    return counts


def findings_of(results: Conclusions, case: Case) -> list[Found]:
    found = []
    for row in results.findings.itertuples():
        covered = np.zeros(len(case.timeline), bool)
        for span in row.evidence.get("episodes") or [(row.start, row.end)]:
            covered[slice(*(case.timeline.index_of(pd.Timestamp(moment)) for moment in span))] = True
        found.append(Found(row, covered))
    return found


def plain_faults(case: Case, plain_strength: float) -> list[Planted]:
    return [
        fault
        for fault, strength in strengths(case)
        if fault.meters
        and fault.kind not in MISHAPS
        and strength >= plain_strength * (BIAS_STRENGTH_SHARE if fault.kind is Kind.BIAS else 1)
    ]


def healthy_meters(case: Case) -> set[str]:
    faulty = {meter for fault in case.planted if fault.kind not in MISHAPS for meter in fault.meters}
    return case.network.meter_index.keys() - faulty


def sent(results: list[Conclusions]) -> set[str]:
    """The meters that any of these results sends to verification."""
    return {meter for each in results for meter in each.meters.meter[each.meters.verdict == Verdict.VERIFY]}


def naming(fault: Planted, findings: list[Found]) -> list[Found]:
    """The findings that name the fault's meter while it lasts. A gap accuses no meter."""
    return [f for f in findings if f.row.meter == fault.meters[0] and f.row.kind != Kind.GAP and f.overlaps(fault)]


def _fault_counts(fault: Planted, findings: list[Found], verdict: str) -> Counter[str]:
    """Named: the findings on its meter hold half of its error, and half of their time lies within it."""
    error = np.abs(fault.error_kwh[0])
    counts = Counter(faults=1)
    if fault.intervals.stop == len(error):
        counts.update(ongoing=1, ongoing_sent=int(verdict == Verdict.VERIFY))
    elif fault.intervals.stop <= len(error) - OVER_INTERVALS:
        counts.update(over=1, over_sent=int(verdict == Verdict.VERIFY))
    own = naming(fault, findings)
    if not own:
        return counts
    covered = np.any([finding.covered for finding in own], axis=0)
    if error[covered].sum() < error.sum() / 2 or covered[fault.intervals].sum() < covered.sum() / 2:
        return counts
    main = max(own, key=lambda finding: error[finding.covered].sum()).row
    energy_kwh = sum(finding.row.energy_kwh for finding in own)
    counts.update(
        named=1,
        pieces=len(own),
        cause=int(main.kind in {fault.kind, *OTHER_RIGHT_KINDS.get(fault.pattern, ())}),
        energy=int(abs(energy_kwh - fault.energy_kwh) <= ENERGY_TOLERANCE * error.sum()),
    )
    return counts


def _confidence_counts(case: Case, findings: list[Found]) -> Counter[str]:
    """A finding that names a meter is right when that meter has a fault, however weak, in its time."""
    faults = [fault for fault in case.planted if fault.kind not in MISHAPS]
    counts = Counter[str]()
    for finding in findings:
        if finding.row.meter and finding.row.kind != Kind.GAP:
            band = "confident" if finding.row.confidence >= CONFIDENT else "unsure"
            right = any(finding.row.meter in fault.meters and finding.overlaps(fault) for fault in faults)
            counts.update({band: 1, f"{band}_right": int(right)})
    return counts


def _clean_counts(case: Case, findings: list[Found]) -> Counter[str]:
    """With healthy meters, a finding is false unless it describes a mishap, or the noise of sampled power."""
    mishaps = [record for record in case.planted if record.kind in MISHAPS]
    sampled = {meter.id for meter, is_sampled in zip(case.network.meters, case.sampled, strict=True) if is_sampled}
    counts = Counter(clean_meters=len(case.network.meters))
    for finding in findings:
        rightly_noisy = finding.row.kind == Kind.NOISY and not sampled.isdisjoint(finding.row.candidates)
        if not rightly_noisy and not any(finding.describes(mishap) for mishap in mishaps):
            counts.update(["false_findings", f"false_findings/{finding.row.kind}"])
    for mishap in mishaps:
        told = any(finding.describes(mishap) and finding.row.kind == mishap.kind for finding in findings)
        counts.update({str(mishap.kind): 1, f"{mishap.kind}_told": int(told)})
    return counts


def _clock_counts(case: Case, meters: pd.DataFrame) -> Counter[str]:
    estimate = meters.clock_offset_s.to_numpy(float)
    true = case.clock_offset_s
    is_off = np.abs(true) >= CLOCK_OFF_S
    off_estimated = is_off & np.isfinite(estimate)
    right_estimated = (true == 0) & np.isfinite(estimate)
    return Counter(
        clocks_off=int(is_off.sum()),
        clocks_off_estimated=int(off_estimated.sum()),
        clocks_off_s=round(np.abs(true[off_estimated]).sum()),
        clocks_off_error_s=round(np.abs(estimate - true)[off_estimated].sum()),
        clocks_right_estimated=int(right_estimated.sum()),
        clocks_right_error_s=round(np.abs(estimate[right_estimated]).sum()),
    )
