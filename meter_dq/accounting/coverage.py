"""How much of each meter's data arrived, and how much of its energy other meters could check."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meter_dq.arrays import Floats, Ints, Mask
from meter_dq.results.model import Results, Status, Verdict
from meter_dq.results.reducing import added, by_rows
from meter_dq.series import Flag


@dataclass(frozen=True)
class Coverage:
    """Arrays [meter], but for the first."""

    any_due: Mask  # [interval]
    expected: Ints  # intervals in service
    received: Ints
    passed_kwh: Floats  # in plus out, as received
    checked_kwh: Floats  # the part of it that a balance checked

    @cached_property
    def due(self) -> slice:
        """The intervals from the first to the last in which any reading is due."""
        due = np.flatnonzero(self.any_due).tolist() or [0, len(self.any_due) - 1]
        return slice(due[0], due[-1] + 1)

    def completeness_pct(self, meters: Ints | slice = slice(None)) -> float:
        return _percent(self.received[meters].sum(), self.expected[meters].sum())

    def checked_pct(self, meters: Ints | slice = slice(None)) -> float:
        return _percent(self.checked_kwh[meters].sum(), self.passed_kwh[meters].sum())


def measure_coverage(results: Results) -> Coverage:
    series, verifiable = results.meter_series, (results.meters["verdict"] != Verdict.UNVERIFIABLE).to_numpy(bool)
    any_due = np.zeros(len(results.timeline), bool)

    def sums(rows: slice) -> list[NDArray[Any]]:
        passed, status = (
            np.abs(series.measured_in_kwh[rows]) + np.abs(series.measured_out_kwh[rows]),
            series.status[rows],
        )
        present = ~np.isnan(passed)
        in_service = (series.flags[rows] & Flag.OUT_OF_SERVICE) == 0
        checked = present & (status != Status.UNVERIFIABLE) & (status != Status.MISSING) & verifiable[rows, None]
        any_due[in_service.any(axis=0)] = True
        counts = in_service.sum(axis=1), (present & in_service).sum(axis=1)
        return [*counts, passed.sum(axis=1, where=present), passed.sum(axis=1, where=checked)]

    return Coverage(any_due, *by_rows(sums, *series.status.shape))


def join_coverage(pieces: Sequence[Coverage]) -> Coverage:
    """Of a period, from that of each of its pieces."""
    totals = (added([getattr(piece, field.name) for piece in pieces]) for field in fields(Coverage)[1:])
    return Coverage(np.concatenate([piece.any_due for piece in pieces]), *totals)


def _percent(part: float, whole: float) -> float:
    return float(100 * part / whole) if whole else float("nan")
