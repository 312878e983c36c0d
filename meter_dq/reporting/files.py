"""Writing files so that a reader never meets half of one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yields a scratch folder whose files move into `folder` only once all of them have been written."""
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".writing-", dir=folder) as name:
        scratch = Path(name)
        yield scratch
        written = sorted(path for path in scratch.rglob("*") if path.is_file())
        for path in written:
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        # Spreadsheets go first: one that is open in Excel cannot be replaced, and then nothing else should be.
        for path in sorted(written, key=lambda path: path.suffix != ".xlsx"):
            target = folder / path.relative_to(scratch)
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                path.replace(target)
            except PermissionError as error:
                raise PermissionError(error.errno, "cannot be replaced; close it and run again", target) from error
