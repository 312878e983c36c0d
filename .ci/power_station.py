"""Runs one real day of a power station, and compares its nine balances with the known ones: SOURCE SCRATCH."""

import shutil
import sys
from pathlib import Path

import pandas as pd

from meter_dq.cli import main

# In minus out for the day, kWh, in the order of the equations.
BALANCES = [6634, 4494, 6454, 4944, 220, 461, -312, 1184, 2751]

source, project = map(Path, sys.argv[1:])
shutil.copytree(source, project, copy_function=shutil.copyfile)
project.chmod(0o755)
assert main(["run", str(project)]) == 0
equations, meters = (pd.read_csv(project / "results" / "tables" / f"{name}.csv") for name in ("equations", "meters"))
assert (equations.imbalance_kwh + equations.technical_loss_kwh).round().tolist() == BALANCES
assert "verify" not in set(meters.verdict)
