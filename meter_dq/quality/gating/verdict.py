"""What the expectations said of one delivery, and what of it may load."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from meter_dq.arrays import Ints
from meter_dq.problems import Problem, Severity
from meter_dq.project.spelling import quoted
from meter_dq.quality.gating.suite import Check
from meter_dq.readers.readings import Delivery, Readings


@dataclass(frozen=True)
class Outcome:
    """One expectation on one delivery."""

    delivery: str
    expectation: str  # a built-in check's name, or the type of the project's own
    column: str
    description: str
    success: bool
    severity: Severity
    checked_rows: int
    failed_rows: int


@dataclass
class Verdict:
    delivery: Delivery
    timezone: str
    outcomes: list[Outcome] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    refused: dict[str, list[Ints]] = field(default_factory=dict)  # positions, by table of the readings
    refused_whole: bool = False

    def passed(self, check: Check, checked: int, failed: int = 0) -> None:
        self._record(check, True, checked, failed)

    def rows_failed(self, check: Check, table: str, frame: pd.DataFrame, failed: Ints) -> None:
        self._record(check, False, len(frame), len(failed))
        noun = ("meter" if table == "meters" else "row") + ("s" if len(failed) > 1 else "")
        first = self._shown(frame, failed[0], check)
        cause = f'{len(failed):,} {noun} failed the check "{check.description}" (first: {first}).'
        if check.severity is Severity.ERROR:
            self.refused.setdefault(table, []).append(failed)
            cause += " They are not loaded." if len(failed) > 1 else " It is not loaded."
        self._tell(check, cause)

    def whole_failed(self, check: Check, checked: int, failed: int, observed: object) -> None:
        self._record(check, False, checked, failed)
        cause = f'The file failed the check "{check.description}": {observed}.'
        if check.severity is Severity.ERROR:
            self.refused_whole = True
            cause += " It is not loaded."
        self._tell(check, cause)

    def admitted(self) -> Delivery:
        readings = Readings() if self.refused_whole else self.delivery.readings
        for table, positions in ({} if self.refused_whole else self.refused).items():
            rows = getattr(readings, table)
            kept = np.ones(len(rows), bool)
            kept[np.concatenate(positions)] = False
            readings = replace(readings, **{table: rows[kept].reset_index(drop=True)})
        return replace(self.delivery, readings=readings, problems=(*self.delivery.problems, *self.problems))

    def _record(self, check: Check, success: bool, checked: int, failed: int) -> None:
        self.outcomes.append(
            Outcome(
                self.delivery.name,
                check.name,
                check.column,
                check.description,
                success,
                check.severity,
                checked,
                failed,
            )
        )

    def _tell(self, check: Check, cause: str) -> None:
        code = "gate_refused" if check.severity is Severity.ERROR else "gate_warning"
        self.problems.append(Problem(self.delivery.name, cause, check.remedy, None, check.severity, code))

    def _shown(self, frame: pd.DataFrame, position: int, check: Check) -> str:
        """Rows are named by meter and time, which every format has."""
        row: dict[str, Any] = {str(name): column.iloc[position] for name, column in frame.items()}
        words = [f"meter {quoted(row['meter'])}" if pd.notna(row["meter"]) else "a row"]
        stamp = next((row[name] for name in ("start", "at") if name in row), None)
        if isinstance(stamp, pd.Timestamp):
            local = stamp.tz_convert(self.timezone) if stamp.tzinfo and 1 < stamp.year < 9999 else stamp
            words.append(f"at {local.isoformat()[:16].replace('T', ' ')}")
        if isinstance(value := row.get(check.column), float | np.number):
            words.append(f"with {check.column} {value:.10g}")
        return " ".join(words)
