"""How much of each meter's data arrived, and how much of its energy other meters could check."""

from dataclasses import dataclass

import numpy as np

from meter_dq.arrays import Floats, Ints
from meter_dq.results.model import Results, Status, Verdict
from meter_dq.series import Flag


@dataclass(frozen=True)
class Coverage:
    """Arrays [meter]."""

    due: slice  # the intervals from the first to the last in which any reading is due
    expected: Ints  # intervals in service
    received: Ints
    passed_kwh: Floats  # in plus out, as received
    checked_kwh: Floats  # the part of it that a balance checked

    def completeness_pct(self, meters: Ints | slice = slice(None)) -> float:
        return _percent(self.received[meters].sum(), self.expected[meters].sum())

    def checked_pct(self, meters: Ints | slice = slice(None)) -> float:
        return _percent(self.checked_kwh[meters].sum(), self.passed_kwh[meters].sum())


def measure_coverage(results: Results) -> Coverage:
    series = results.meter_series
    passed = np.abs(series.measured_in_kwh) + np.abs(series.measured_out_kwh)
    present = ~np.isnan(passed)
    in_service = (series.flags & Flag.OUT_OF_SERVICE) == 0
    checked = present & (series.status != Status.UNVERIFIABLE) & (series.status != Status.MISSING)
    checked[(results.meters["verdict"] == Verdict.UNVERIFIABLE).to_numpy(bool)] = False
    due = np.flatnonzero(in_service.any(axis=0)).tolist() or [0, len(results.timeline) - 1]
    return Coverage(
        slice(due[0], due[-1] + 1),
        in_service.sum(axis=1),
        (present & in_service).sum(axis=1),
        passed.sum(axis=1, where=present),
        passed.sum(axis=1, where=checked),
    )


def _percent(part: float, whole: float) -> float:
    return float(100 * part / whole) if whole else float("nan")
