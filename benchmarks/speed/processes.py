"""Whatever is measured runs in a new process."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

ROOT = Path(__file__).parents[2]


class MeasurementError(Exception):
    """The work did not end well, so it has no figure."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_gb: float  # of all its processes together
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu_seconds:.1f} s of CPU), {self.peak_gb:.2f} GB"

    @property
    def figures(self) -> dict[str, Any]:
        """What a probe has printed."""
        return dict(json.loads(self.output.splitlines()[-1]))


def cost_of(command: list[str | Path], timeout_seconds: float, db: str = "") -> Cost:
    """With no `db` a project's own SQLite file is used, whatever warehouse the environment names."""
    environment = {name: value for name, value in os.environ.items() if name != "METER_DQ_DB"}
    if db:
        environment["METER_DQ_DB"] = db
    with NamedTemporaryFile("r") as file:
        watched = [sys.executable, "-m", "benchmarks.speed.watch", file.name, str(timeout_seconds), *command]
        done = subprocess.run(watched, cwd=ROOT, env=environment, capture_output=True, text=True)
        figures = json.loads(file.read() or '{"status": 1, "seconds": 0}')
    if status := figures.pop("status"):
        print(done.stderr, file=sys.stderr)
        if figures["seconds"] >= timeout_seconds:
            raise MeasurementError(f"stopped after {timeout_seconds:g} s")
        last_words = done.stderr.strip().rpartition("\n")[2]
        raise MeasurementError(f"status {status} after {figures['seconds']:.0f} s. {last_words}")
    return Cost(**figures, output=done.stdout)
