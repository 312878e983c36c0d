"""The files of a folder that may hold readings."""

import os
import re
from pathlib import Path

from meter_dq.problems import InputError, Problem
from meter_dq.tabular.limits import MAX_FILE_BYTES, check_size

_PASSED_OVER = re.compile(
    r"(^|/)(\.(?!\.?/)|~\$|__macosx/)"  # hidden, an editor's lock, macOS's shadow folder
    r"|(~|\.(part|partial|filepart|crdownload|download|tmp|temp|swp|bak|lock))$"  # being written, or a backup
    r"|\.(sig|p7s|sgn|md5|sha256)$"  # a signature or checksum sent beside the data
    r"|(^|/)(thumbs\.db|desktop\.ini|readme(\.(md|txt))?)$",
    re.IGNORECASE,
)


def is_passed_over(relative_path: str) -> bool:
    return _PASSED_OVER.search(relative_path) is not None


def find_files(folder: Path) -> list[Path]:
    """Every such file at any depth, sorted. Linked folders are followed once; an unreadable folder raises OSError."""
    found, visited = [], set()
    pending = [folder] if folder.is_dir() else []
    while pending:
        current = pending.pop()
        if (real := os.path.realpath(current)) in visited:
            continue
        visited.add(real)
        for path in sorted(current.iterdir(), reverse=True):
            if path.is_dir():
                pending += [] if is_passed_over(f"{path.name}/") else [path]
            elif path.is_file() and not is_passed_over(path.name):
                found.append(path)
    return sorted(found)


def file_bytes(path: Path, name: str) -> bytes:
    """Raises InputError if the file cannot be read, or, before reading it, if it is too large."""
    try:
        check_size(name, "The file", path.stat().st_size, MAX_FILE_BYTES)
        return path.read_bytes()
    except (OSError, MemoryError) as error:
        reason = error.strerror if isinstance(error, OSError) else "not enough memory"
        cause = f"The file cannot be read: {reason}."
        raise InputError(Problem(name, cause, "Check its path and permissions.", code="unreadable")) from None
