"""What is wrong with a user's input: where, why, and what to do about it."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum


class Severity(StrEnum):
    ERROR = "error"  # something was refused
    NOTE = "note"  # everything was taken, but the user should know


@dataclass(frozen=True)
class Problem:
    """`cause` and `remedy` are whole sentences; `row` counts from 1, as an editor or a spreadsheet shows it."""

    file: str
    cause: str
    remedy: str = ""
    row: int | None = None
    severity: Severity = Severity.ERROR
    code: str = ""  # a stable name for the kind of problem, by which reports translate it

    def __str__(self) -> str:
        place = self.file if self.row is None else f"{self.file}, row {self.row}"
        return ": ".join(part for part in (self.severity, place, f"{self.cause} {self.remedy}".strip()) if part)


class InputError(ValueError):
    """Input that cannot be used, with every problem found in it."""

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))
