"""Writing files so that a reader never meets half of one."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

SCRATCH_PREFIX = ".writing-"
# No report takes a day to write, so a scratch folder of that age is a killed writer's.
ABANDONED_SECONDS = 86_400


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yields a scratch folder whose files move into `folder` only once all of them have been written."""
    folder.mkdir(parents=True, exist_ok=True)
    _sweep(folder)
    with TemporaryDirectory(prefix=SCRATCH_PREFIX, dir=folder) as name:
        scratch = Path(name)
        yield scratch
        written = sorted(path for path in scratch.rglob("*") if path.is_file())
        for path in written:
            sync(path)
        # Spreadsheets go first: one that is open in Excel cannot be replaced, and then nothing else should be.
        for path in sorted(written, key=lambda path: path.suffix != ".xlsx"):
            target = folder / path.relative_to(scratch)
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                path.replace(target)
            except PermissionError as error:
                raise PermissionError(error.errno, "cannot be replaced; close it and run again", target) from error


def sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _sweep(folder: Path) -> None:
    for scratch in folder.glob(f"{SCRATCH_PREFIX}*"):
        with suppress(OSError):
            if time.time() - scratch.stat().st_mtime > ABANDONED_SECONDS:
                shutil.rmtree(scratch)
