"""The data behind the report: each source's quality, the gate's outcomes, refusals and unlisted meters."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from meter_dq.problems import Problem, Severity
from meter_dq.reporting.context import Context
from meter_dq.reporting.document import Block, Row, Tag, Tone, build_table
from meter_dq.reporting.input import SourceQuality
from meter_dq.series import Flag

# A file that is wrong throughout can have a problem in every row.
MOST_PROBLEMS = 1000


def blocks(context: Context) -> Iterator[Block]:
    words, source = context.words, context.source
    everything = SourceQuality(words("data.all_meters"), meters=tuple(context.meters))
    yield build_table(words, "sources", (_source_row(context, each) for each in source.sources or [everything]))
    problems = sorted(source.problems, key=lambda problem: problem.severity is not Severity.ERROR)[:MOST_PROBLEMS]
    rows = (_problem_row(context, problem) for problem in problems)
    yield build_table(words, "problems", rows, cut=words.cut(len(problems), len(source.problems)))
    yield build_table(words, "gate", _gate_rows(context))
    yield build_table(words, "flags", _flag_rows(context))
    unlisted: list[Row] = [{"meter": m.meter, "name": m.name, "passed_kwh": m.energy_kwh} for m in source.unlisted]
    yield build_table(words, "unlisted", unlisted)


def _source_row(context: Context, source: SourceQuality) -> Row:
    index, coverage, marks = context.network.meter_index, context.coverage, context.digest.marks
    rows = np.array([index[meter] for meter in source.meters if meter in index], np.intp)
    return {
        "source": source.source,
        "format": context.words.optional(f"file_format.{source.format}") or source.format.upper(),
        "files_count": source.files or None,
        "refused_count": source.refused_files if source.files else None,
        "meters_count": len(rows),
        "missing_count": int((coverage.expected - coverage.received)[rows].sum()),
        "completeness_pct": coverage.completeness_pct(rows),
        "estimated_count": int(marks.estimated[rows].sum()),
        "bad_count": int(marks.bad[rows].sum()),
        "last_day": source.last_day,
    }


def _problem_row(context: Context, problem: Problem) -> Row:
    words, refused = context.words, problem.severity is Severity.ERROR
    if words.language == "en":
        text = f"{problem.cause} {problem.remedy}".strip()
    else:
        text = words.optional(f"problem.{problem.code}") or words(f"data.untranslated_{problem.severity}")
    return {
        "state": Tag(words(f"data.{problem.severity}"), Tone.BAD if refused else Tone.UNKNOWN),
        "file": problem.file,
        "row_count": problem.row,
        "problem_text": text,
    }


def _gate_rows(context: Context) -> Iterator[Row]:
    """Failures first, each on its own; a check that passed on several fields is one row."""
    words, merged = context.words, defaultdict(list)
    for outcome in sorted(context.source.gate, key=lambda outcome: not outcome.failed_batches):
        merged[outcome.expectation, outcome.column if outcome.failed_batches else None].append(outcome)
    for (name, _), outcomes in merged.items():
        first, fields = outcomes[0], [words.optional(f"field.{each.column}") or each.column for each in outcomes]
        failed = first.failed_batches > 0
        yield {
            "expectation": words.optional(f"expectation.{name}") or words("expectation.own", name=name),
            "field": "; ".join(fields),
            "passed_count": max(outcome.passed_batches for outcome in outcomes),
            "failed_count": first.failed_batches,
            "unexpected_count": sum(outcome.unexpected_values for outcome in outcomes),
            "state": Tag(words("data.failed" if failed else "data.passed"), Tone.BAD if failed else Tone.GOOD),
        }


def _flag_rows(context: Context) -> Iterator[Row]:
    marks = context.digest.marks
    for flag, raised, bad in zip(Flag, marks.flagged.T, marks.flagged_and_bad.T, strict=True):
        if raised.any() and (text := context.words.optional(f"flag.{str(flag.name).lower()}")):
            yield {
                "rule": text[0].upper() + text[1:],
                "meters_count": int(np.count_nonzero(raised)),
                "values_count": int(raised.sum()),
                "bad_count": int(bad.sum()),
            }
