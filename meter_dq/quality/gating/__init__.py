"""The Great Expectations gate, which each batch passes before it is stored."""

import re
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from meter_dq.arrays import Mask
from meter_dq.problems import InputError, Problem
from meter_dq.project import Project
from meter_dq.quality.gating import data_docs
from meter_dq.quality.gating.frames import Pooled, frames_of, user_frame
from meter_dq.quality.gating.importing import import_library
from meter_dq.quality.gating.suite import BETWEEN, Check, built_in_checks
from meter_dq.quality.gating.user_suite import user_entries
from meter_dq.quality.gating.verdict import Outcome, Verdict
from meter_dq.readers.readings import Delivery

if TYPE_CHECKING:
    from meter_dq.quality.gating.engine import Engine

# Listing failed rows one by one is slow, and so many mean that the file is wrong as a whole.
MAX_LISTED_ROWS = 100_000


@dataclass(frozen=True)
class GateResult:
    deliveries: tuple[Delivery, ...]  # as given, less what is refused, and with the gate's problems added
    outcomes: tuple[Outcome, ...] = ()


def gate(deliveries: Sequence[Delivery], project: Project, *, docs: Path | None = None) -> GateResult:
    """Judges each delivery as if it were alone, and writes Data Docs to the folder `docs`.

    Raises InputError if the project's own expectations cannot be used.
    """
    verdicts = [Verdict(delivery, project.settings.timezone) for delivery in deliveries]
    judged = [each for each in verdicts if each.delivery.readings.row_count]
    if not judged:
        return GateResult(tuple(deliveries))
    entries = user_entries(project)
    if docs:
        data_docs.check_destination(docs)
    import_library()
    with warnings.catch_warnings(), TemporaryDirectory() as site:
        warnings.simplefilter("ignore")  # the library's, about its own dependencies
        from meter_dq.quality.gating.engine import Engine
        from meter_dq.quality.gating.user_checks import user_checks

        own = user_checks(entries)
        with closing(Engine(Path(site) if docs else None)) as engine:
            _apply_built_in(engine, judged)
            for verdict in judged if own else ():
                _apply_own(engine, verdict, own)
            if docs:
                engine.build_docs()
                data_docs.publish(Path(site), docs)
    outcomes = tuple(outcome for verdict in verdicts for outcome in verdict.outcomes)
    return GateResult(tuple(verdict.admitted() for verdict in verdicts), outcomes)


def _apply_built_in(engine: "Engine", verdicts: list[Verdict]) -> None:
    frames = [frames_of(verdict.delivery.readings) for verdict in verdicts]
    for table, checks in built_in_checks(datetime.now(UTC)).items():
        pooled = Pooled.of([each.pop(table) for each in frames])
        if pooled.frame.empty:
            continue
        for check, result in zip(checks, engine.validate(table, pooled.frame, checks), strict=True):
            for number, verdict in enumerate(verdicts):
                rows = pooled.rows_of(number)
                failed = () if result.success else np.flatnonzero(_failing(check, pooled.frame.iloc[rows]))
                if len(failed):
                    verdict.rows_failed(check, table, pooled.frame.iloc[rows], np.asarray(failed))
                elif rows.stop > rows.start:
                    verdict.passed(check, int(rows.stop - rows.start))


def _failing(check: Check, frame: pd.DataFrame) -> Mask:
    """The rows behind a built-in check's failure, which the library would list far more slowly."""
    values = frame[check.column]
    if "type_" in check.kwargs:
        return np.full(len(values), values.dtype != check.kwargs["type_"])
    if check.type != BETWEEN:
        return values.isna().to_numpy()
    least, most = check.kwargs["min_value"], check.kwargs["max_value"]
    return np.asarray((least is not None and values < least) | (most is not None and values > most))


def _apply_own(engine: "Engine", verdict: Verdict, checks: list[Check]) -> None:
    frame = user_frame(verdict.delivery.readings.intervals, verdict.timezone)
    if frame.empty:
        return
    name = re.sub(r"[^\w-]+", "_", verdict.delivery.name)[-60:]
    for check, result in zip(checks, engine.validate(name, frame, checks), strict=True):
        if reason := _exception_in(result.exception_info):
            cause = f'The check "{check.description}" cannot be applied to {verdict.delivery.name}: {reason}.'
            raise InputError(Problem("expectations", cause, check.remedy))
        checked, failed = result.result.get("element_count", len(frame)), result.result.get("unexpected_count") or 0
        observed = result.result.get("observed_value")
        if result.success or not checked or ("observed_value" in result.result and pd.isna(observed) is True):
            verdict.passed(check, checked, failed)
        elif 0 < failed <= MAX_LISTED_ROWS:
            rows = engine.validate(name, frame, [check], with_rows=True)[0].result["unexpected_index_list"]
            verdict.rows_failed(check, "intervals", frame, np.array(rows))
        else:
            verdict.whole_failed(
                check, checked, failed, f"{failed:,} rows fail" if failed else f"found {observed}"[:200]
            )


def _exception_in(info: Any) -> str:
    """The library reports an exception either directly or by metric."""
    for each in [info, *info.values()] if info else []:
        if hasattr(each, "get") and each.get("raised_exception"):
            return " ".join(str(each.get("exception_message")).split()).rstrip(".")
    return ""
