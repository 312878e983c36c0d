"""Does a night's work grow with the history? Adds a day to warehouses that hold 2 and 12 simulated months.

python benchmarks/history.py [SUBSTATIONS]    (Linux)
"""

import subprocess
import sys
import time
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from meter_dq import pipeline
from meter_dq.simulation import Metering, measure, meshed_grid, simulate, write_project
from meter_dq.timeline import Timeline

YEAR = Timeline(date(2025, 1, 1), date(2025, 12, 31), "UTC")
NIGHT = """
import sys, time
from meter_dq import pipeline
pipeline.run(sys.argv[1], latest=True)
peak_kb = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])  # getrusage would count the parent's
print(f"{time.process_time():.1f} {peak_kb / 1024:.0f}")
"""


def main(substations: int = 15) -> None:
    case = measure(simulate(meshed_grid(substations, seed=1), YEAR, seed=1), Metering(), seed=1)
    print(f"{len(case.network.meters)} meters\nmonths, warehouse MB, CPU s for one more day, peak MB, CPU s if idle")
    for months in (2, 12):
        with TemporaryDirectory() as name:
            folder = Path(name)
            write_project(case, folder, readings="parquet")
            table = pd.read_parquet(whole := folder / "readings" / "simulated.parquet")
            whole.unlink()
            for day, rows in table[table["start"].dt.month > 12 - months].groupby(table["start"].dt.date):
                if day == YEAR.last_day:
                    pipeline.load(folder)
                    pipeline.analyse(folder)
                    time.sleep(2)  # until the files count as settled
                    pipeline.load(folder)
                rows.to_parquet(folder / "readings" / f"{day}.parquet")
            busy, idle = (
                subprocess.check_output([sys.executable, "-c", NIGHT, folder], text=True).split() for _ in range(2)
            )
            print(months, f"{(folder / 'warehouse.sqlite').stat().st_size / 1e6:.0f}", *busy, idle[0], sep=", ")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
