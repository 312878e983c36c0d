"""Simulated grids, readings and faults with known truth, for the demo, the benchmarks and the tests.

truth = simulate(meshed_grid(12, seed=1), timeline, seed=1)
case = measure(truth, Metering(heavy_tails=True), seed=1)
record = plant(case, Fault(Kind.RATIO, "M00007", start=100, stop=300, size=0.5))
analyse(case.network, case.series, settings)  # or write_project(case, folder)
"""

from meter_dq.simulation.builder import GridBuilder
from meter_dq.simulation.case import Case, Planted, measure
from meter_dq.simulation.faults import Fault, plant, read_monthly
from meter_dq.simulation.folder import readings_frame, write_project
from meter_dq.simulation.grid import Grid, Load, Outage, Profile
from meter_dq.simulation.metering import FIELD_METERING, Metering
from meter_dq.simulation.random_grids import meshed_grid, radial_grid, street_grid
from meter_dq.simulation.truth import Truth, simulate

__all__ = [
    "FIELD_METERING",
    "Case",
    "Fault",
    "Grid",
    "GridBuilder",
    "Load",
    "Metering",
    "Outage",
    "Planted",
    "Profile",
    "Truth",
    "measure",
    "meshed_grid",
    "plant",
    "radial_grid",
    "read_monthly",
    "readings_frame",
    "simulate",
    "street_grid",
    "write_project",
]
