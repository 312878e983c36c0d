"""What differs between two analyses of one case."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy import figures
from meter_dq.arrays import Codes, Floats
from meter_dq.results.model import Conclusions, Results

# Smaller differences than these count as none.
ENERGY_SHARE = 0.02
CONFIDENCE = 0.05
METER_COLUMNS = {"bias_pct": 0.05, "bias_low_pct": 0.05, "bias_high_pct": 0.05, "clock_offset_s": 5.0}
ESTIMATE_SHARE = 0.01  # of the meter's mean energy
# The changes that would have a user act differently, in the order in which they are listed.
DECISIVE = ("cases failed", "findings lost", "findings new", "verdicts")
DETAILS = ("findings altered", "biases or clocks", "statuses", "estimates")


@dataclass(frozen=True)
class Snapshot:
    """As much of an analysis as is compared."""

    findings: pd.DataFrame
    meters: pd.DataFrame
    status: Codes  # [meter, interval]
    estimate_kwh: Floats
    counts: dict[str, Counter[str]]  # against the truth, by part of the benchmark; none for a user's project

    @classmethod
    def of(cls, whole: Conclusions, runs: list[Results], **counts: Counter[str]) -> "Snapshot":
        status = np.concatenate([run.meter_series.status for run in runs], axis=1)
        estimate_kwh = np.concatenate([run.meter_series.estimate_kwh for run in runs], axis=1)
        return cls(whole.findings, whole.meters, status, estimate_kwh, counts)


@dataclass
class Changes:
    counts: Counter[str] = field(default_factory=Counter)
    lines: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def add(self, what: str, line: str) -> None:
        self.counts[what] += 1
        self.lines[what].append(line)

    def decisive(self) -> bool:
        return any(self.counts[what] for what in DECISIVE)

    def summary(self) -> list[str]:
        return [f"{what} {self.counts[what]}" for what in (*DECISIVE, *DETAILS) if self.counts[what]]

    def details(self) -> list[str]:
        return [line for what in (*DECISIVE, *DETAILS) for line in self.lines[what]]

    def compare(self, case: str, before: Snapshot, after: Snapshot) -> None:
        self._compare_findings(case, before.findings, after.findings)
        for meter, old, new in zip(before.meters.meter, before.meters.verdict, after.meters.verdict, strict=True):
            if old != new:
                self.add("verdicts", f"{case}: {meter} goes from {old} to {new}")
        columns = list(METER_COLUMNS)
        moved = _differ(before.meters[columns].to_numpy(), after.meters[columns].to_numpy(), [*METER_COLUMNS.values()])
        mean_kwh = np.nan_to_num(np.abs(before.estimate_kwh)).mean(axis=1, keepdims=True)
        self.counts["biases or clocks"] += int(moved.any(axis=1).sum())
        self.counts["statuses"] += int((before.status != after.status).sum())
        self.counts["estimates"] += int(
            _differ(before.estimate_kwh, after.estimate_kwh, ESTIMATE_SHARE * mean_kwh).sum()
        )

    def _compare_findings(self, case: str, before: pd.DataFrame, after: pd.DataFrame) -> None:
        unmatched = list(after.itertuples())
        for old in before.itertuples():
            matches = [number for number, new in enumerate(unmatched) if _is_same_finding(old, new)]
            if not matches:
                self.add("findings lost", f"{case}: lost {_in_words(old)}")
                continue
            new = unmatched.pop(min(matches, key=lambda number: abs(unmatched[number].start - old.start)))
            if _is_altered(old, new):
                self.add("findings altered", f"{case}: {_in_words(old)} becomes {_in_words(new)}")
        for new in unmatched:
            self.add("findings new", f"{case}: new {_in_words(new)}")


def figure_changes(before: list[Snapshot], after: list[Snapshot]) -> list[str]:
    """The benchmark's figures, over all the cases with known truth, that print differently."""
    changes = []
    for part, shown in (("month", figures.MONTH), ("field", figures.FIELD)):
        old, new = (sum((each.counts.get(part, Counter()) for each in side), Counter()) for side in (before, after))
        changes += [
            f"{part} {name} from {figure.text(old)} to {figure.text(new)}"
            for name, figure in shown.items()
            if figure.text(old) != figure.text(new)
        ]
    return changes


def _differ(before: Any, after: Any, tolerance: Any) -> Any:
    return (np.abs(after - before) > tolerance) | (np.isnan(before) != np.isnan(after))


def _is_same_finding(old: Any, new: Any) -> bool:
    same_place = old.meter or not {*old.candidates, *old.nodes}.isdisjoint({*new.candidates, *new.nodes})
    return bool(
        (old.kind, old.meter) == (new.kind, new.meter) and same_place and old.start < new.end and new.start < old.end
    )


def _is_altered(old: Any, new: Any) -> bool:
    return bool(
        (old.start, old.end, set(old.candidates)) != (new.start, new.end, set(new.candidates))
        or _differ(old.energy_kwh, new.energy_kwh, ENERGY_SHARE * abs(old.energy_kwh))
        or _differ(old.confidence, new.confidence, CONFIDENCE)
    )


def _in_words(finding: Any) -> str:
    suspects = finding.candidates or finding.nodes
    where = finding.meter or f"[{' '.join(suspects[:2])}{f' and {len(suspects) - 2} more' * (len(suspects) > 2)}]"
    when = f"{finding.start:%Y-%m-%d %H}h to {finding.end:%m-%d %H}h"
    return f"{finding.kind} {where} ({when}, {finding.energy_kwh:,.0f} kWh, {finding.confidence:.2f})"
