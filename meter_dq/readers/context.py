"""What a reader is told about one delivery, and what it has to say about it."""

import glob
import json
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from meter_dq.arrays import Ints, Mask
from meter_dq.problems import InputError, Problem, Severity
from meter_dq.readers.limits import MAX_PROBLEMS_OF_A_KIND
from meter_dq.readers.sources import Source

CORRECT = "Correct it, and load the file again."
ASK_SENDER = "Ask the sender for a corrected file."


@dataclass(frozen=True)
class Context:
    name: str
    project_timezone: str | None = None
    source: Source = field(default_factory=dict)
    project_minutes: int | None = None  # the length of an interval where nothing else shows it
    place: str = ""  # put before each cause, such as 'Sheet "May": '
    is_file: bool = True
    _kept: list[Problem] = field(default_factory=list)
    _counts: Counter[tuple[str, Severity]] = field(default_factory=Counter)

    @property
    def timezone(self) -> str | None:
        return self.source.get("timezone") or self.project_timezone

    def add(self, problem: Problem) -> None:
        self._counts[problem.code, problem.severity] += 1
        if self._counts[problem.code, problem.severity] <= MAX_PROBLEMS_OF_A_KIND:
            self._kept.append(problem)

    def note(self, code: str, cause: str, remedy: str = "", row: int | None = None) -> None:
        problem = Problem(self.name, self.place + cause, remedy, row, Severity.NOTE, code)
        if problem not in self._kept:
            self.add(problem)

    def refuse(self, code: str, cause: str, remedy: str = "", row: int | None = None) -> None:
        """Set a part aside; the rest is read."""
        self.add(Problem(self.name, self.place + cause, remedy, row or None, code=code))

    def refuse_rows(self, code: str, bad: Mask, rows: Ints, cause: Callable[[int], str], remedy: str) -> None:
        """`cause` is given an index into `bad` and `rows`, and is called only for the few that are shown."""
        indices = np.flatnonzero(bad)
        for index in indices[:MAX_PROBLEMS_OF_A_KIND].tolist():
            self.refuse(code, cause(index), remedy, int(rows[index]))
        self._counts[code, Severity.ERROR] += max(len(indices) - MAX_PROBLEMS_OF_A_KIND, 0)

    def error(self, code: str, cause: str, remedy: str = "", row: int | None = None) -> InputError:
        """To raise when nothing can be read."""
        return InputError(Problem(self.name, self.place + cause, remedy, row, code=code))

    def cut_short(self, sign: str) -> InputError:
        return self.error("truncated", f"The file is cut short: {sign}.", "Copy or export it again.")

    def lines_to_add(self, lead: str, **keys: object) -> str:
        """A remedy that shows the `[[sources]]` lines with these keys."""
        lines = [f"{key} = {_toml(value)}" for key, value in keys.items()]
        if self.source:
            return f"{lead}, put this in its [[sources]] section of project.toml:\n    " + "\n    ".join(lines)
        lines = ["[[sources]]", f"pattern = {_toml(glob.escape(self.name))}", *lines]
        return f"{lead}, add to project.toml:\n    " + "\n    ".join(lines)

    def problems(self) -> tuple[Problem, ...]:
        counted = []
        for (code, severity), count in self._counts.items():
            if count > MAX_PROBLEMS_OF_A_KIND:
                last = [kept for kept in self._kept if (kept.code, kept.severity) == (code, severity)][-1]
                cause = f"{count - MAX_PROBLEMS_OF_A_KIND:,} more like this: {last.cause}"
                counted.append(Problem(self.name, cause, severity=severity, code=code))
        return (*sorted(self._kept, key=lambda problem: problem.row or 0), *counted)


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{key if key.isidentifier() and key.isascii() else _toml(key)} = {_toml(item)}"
            for key, item in value.items()
        )
        return "{ " + ", ".join(pairs) + " }"
    return json.dumps(value, ensure_ascii=False)
