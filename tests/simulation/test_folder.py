from datetime import date

import numpy as np

from meter_dq.project import Settings, load_project
from meter_dq.simulation import GridBuilder, Profile, measure, simulate, write_project
from meter_dq.timeline import Timeline


def test_a_case_written_over_another_loads_back_with_all_it_says(tmp_path):
    builder = GridBuilder(np.random.default_rng(0))
    builder.source("S", builder.node("A", 10))
    builder.feeder("F", "A", Profile.HOMES, 500, vt="VT1", capacity_kw=800.0)
    case = measure(simulate(builder.build(), Timeline(date(2025, 5, 1), date(2025, 5, 1), "UTC")))
    write_project(case, tmp_path)
    write_project(case, tmp_path, Settings("UTC", name="Second", price_per_kwh=0.1))
    project = load_project(tmp_path)
    assert project.network.meters == case.network.meters
    assert (project.settings.name, project.settings.price_per_kwh) == ("Second", 0.1)
