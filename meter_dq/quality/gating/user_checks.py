"""A project's own expectations as checks, with their mistakes named. Like `engine`, it needs the library."""

from collections.abc import Sequence
from typing import Any

from great_expectations.expectations.registry import list_registered_expectation_implementations
from great_expectations.expectations.row_conditions import Column

from meter_dq.problems import InputError, Problem, Severity
from meter_dq.project.mistake import MistakeError
from meter_dq.project.spelling import nearest, quoted
from meter_dq.quality.gating.engine import expectation_of
from meter_dq.quality.gating.frames import USER_COLUMNS
from meter_dq.quality.gating.suite import Check
from meter_dq.quality.gating.user_suite import Entry


def user_checks(entries: Sequence[Entry]) -> list[Check]:
    """Raises InputError with every mistake."""
    checks, problems = [], []
    for entry in entries:
        try:
            checks.append(_user_check(entry))
        except MistakeError as mistake:
            problems.append(Problem(entry.file, f"Expectation {entry.number} {mistake.fault}.", mistake.remedy))
    if problems:
        raise InputError(problems)
    return checks


def _user_check(entry: Entry) -> Check:
    known = list_registered_expectation_implementations()
    if entry.type not in known:
        raise MistakeError(
            f"has the unknown type {quoted(entry.type)}", f'The nearest is "{nearest(entry.type, known, 0)}".'
        )
    kwargs = dict(entry.kwargs)
    severity, description = kwargs.pop("severity", "critical"), kwargs.pop("description", None)
    if severity not in ("critical", "warning", "info"):
        raise MistakeError(f"has the severity {quoted(severity)}", "Write critical, warning or info.")
    for column in _columns(kwargs):
        if column not in USER_COLUMNS:
            raise MistakeError(f"names the column {quoted(column)}", f"The columns are {', '.join(USER_COLUMNS)}.")
    if (meters := kwargs.pop("meters", None)) is not None:
        if "row_condition" in kwargs or not isinstance(meters, list) or not meters:
            raise MistakeError("cannot use its meters", 'Write meters = ["A", "B"], with no row_condition beside it.')
        kwargs["row_condition"] = Column("meter").is_in([str(meter) for meter in meters])
    arguments = ", ".join(f"{key} = {value}" for key, value in entry.kwargs.items() if key not in ("severity", "meta"))
    level = Severity.ERROR if severity == "critical" else Severity.NOTE
    remedy = f"This is expectation {entry.number} of {entry.file}."
    check = Check(entry.type, entry.type, kwargs, str(description or f"{entry.type} ({arguments})"), level, remedy)
    try:
        expectation_of(check, {})
    except Exception as error:  # each expectation checks its arguments in its own way
        reason = " ".join(str(error).split("\n", 1)[-1].split())
        raise MistakeError(f"is not valid: {reason}", f"See the arguments of {entry.type}.") from None
    return check


def _columns(kwargs: dict[str, Any]) -> list[Any]:
    listed = kwargs.get("column_list")
    return [kwargs[key] for key in ("column", "column_A", "column_B") if key in kwargs] + (
        listed if isinstance(listed, list) else []
    )
