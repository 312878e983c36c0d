"""A project's own expectations: `expectations.toml`, or a suite that Great Expectations saved as JSON."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meter_dq.problems import InputError, Problem
from meter_dq.project import Project
from meter_dq.project.toml_file import read_text, read_toml

SUITE_FILES = ("expectations.toml", "expectations.json")
_SHAPE = 'Begin each expectation with [[expectations]], and give it a type = "expect_...".'


@dataclass(frozen=True)
class Entry:
    file: str
    number: int  # from 1, within its file
    type: str
    kwargs: dict[str, Any]  # severity, description and meters among them


def suite_paths(project: Project) -> list[Path]:
    return [project.folder / name for name in SUITE_FILES if (project.folder / name).is_file()]


def suite_fingerprint(project: Project) -> str:
    """Changes whenever the project's own expectations do; blank if it has none."""
    return "".join(hashlib.sha256(path.read_bytes()).hexdigest()[:16] for path in suite_paths(project))


def user_entries(project: Project) -> list[Entry]:
    """Raises InputError."""
    entries = []
    for path in suite_paths(project):
        document = read_toml(path).values if path.suffix == ".toml" else _read_json(path)
        written = document.get("expectations", None if document else []) if isinstance(document, dict) else None
        if not isinstance(written, list) or not all(map(_is_expectation, written)):
            raise InputError(Problem(path.name, "The file is not a list of expectations.", _SHAPE))
        for number, each in enumerate(written, 1):
            own = {key: value for key, value in each.items() if key not in ("type", "kwargs", "id", "rendered_content")}
            entries.append(Entry(path.name, number, each["type"], {**own, **each.get("kwargs", {})}))
    return entries


def _is_expectation(written: Any) -> bool:
    if not isinstance(written, dict):
        return False
    return isinstance(written.get("type"), str) and isinstance(written.get("kwargs", {}), dict)


def _read_json(path: Path) -> Any:
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        row = getattr(error, "lineno", None)
        raise InputError(Problem(path.name, "This is not valid JSON.", "Save the suite again.", row)) from None
