"""Validated readings for other systems: as received where they stand, and substitutes, marked, where they do not."""

from pathlib import Path

from meter_dq.problems import InputError, Problem
from meter_dq.reporting.export.flat import write_csv_export, write_xlsx_export
from meter_dq.reporting.export.xml80020 import write_80020
from meter_dq.reporting.files import staged
from meter_dq.reporting.language import Words
from meter_dq.results.model import AnyResults

EXPORT_FORMATS = ("csv", "xlsx", "80020")


def export_readings(
    results: AnyResults, target: Path, file_format: str = "csv", *, language: str = "en", inn: str = ""
) -> list[Path]:
    """`target` is a file, or for 80020 a folder, which gets a file for each day. Returns what was written."""
    target, words = Path(target), Words(language)
    if file_format not in EXPORT_FORMATS:
        remedy = f"Choose one of: {', '.join(EXPORT_FORMATS)}."
        raise InputError(Problem("", f"Readings cannot be exported as {file_format!r}.", remedy))
    if file_format == "80020":
        with staged(target) as scratch:
            names = write_80020(results, scratch, words, inn)
        return [target / name for name in names]
    with staged(target.parent) as scratch:
        if file_format == "csv":
            write_csv_export(results, scratch / target.name)
        else:
            write_xlsx_export(results, scratch / target.name, words)
    return [target]
