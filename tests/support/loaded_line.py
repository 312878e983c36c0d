"""The 110 kV line of Gerasimenko and Neshataev (Optimal reactive power compensation in distribution systems, 2012)."""

import numpy as np
import pandas as pd

from meter_dq import analysis, quality, readers
from meter_dq.project import conditions_from_frames, network_from_frames, settings_from_mapping
from meter_dq.timeline import Timeline

# At the far end, in twelve steps of two hours.
MW = np.array([17.2, 20.6, 24.0, 36.0, 37.5, 36.0, 35.6, 35.2, 34.9, 33.0, 30.8, 19.2])
MVAR = np.array([4.3, 6.3, 9.7, 27.3, 29.7, 29.3, 28.3, 27.0, 28.7, 23.7, 17.7, 8.0])
KV = np.array([117.9, 117.3, 116.4, 112.0, 111.4, 111.6, 111.8, 112.1, 111.8, 113.0, 114.3, 117.1])
STEPS = pd.date_range("2025-05-01", periods=12, freq="2h")
VOLTAGES = pd.DataFrame({"start": [*STEPS, *STEPS], "node": [*"a" * 12, *"b" * 12], "kv": [*[120] * 12, *KV]})
LINE = {"r_ohm": 10, "x_ohm": 20, "no_load_kvar": -136e-6 * 110**2 * 1000}


def results_of(nodes, branches, meters, readings, conditions=None, shapes=None, **given):
    """Tables are given as columns, or as frames."""
    settings = settings_from_mapping({"timezone": "UTC", **given})
    network = network_from_frames(*map(pd.DataFrame, (nodes, branches, meters)), settings)
    readings = pd.DataFrame(readings)
    days = readings["start"].min().date(), readings["start"].max().date()
    table = readers.from_frame(readings, timezone="UTC", interval_minutes=settings.interval_minutes)
    series = quality.assemble(table, network, Timeline.covering(*days, "UTC", settings.interval_minutes))
    frames = (None if table is None else pd.DataFrame(table) for table in (conditions, shapes))
    return analysis.analyse(network, series, settings, conditions=conditions_from_frames(*frames, network, settings))


def line_results(*, daily=False, mean_kv=(120, 113.9), branch=LINE, mw=MW, mvar=MVAR, **given):
    """Only the load is metered."""
    energy = {"start": STEPS, "active_in": 2000 * mw, "reactive_in": 2000 * mvar}
    if daily:
        energy = {"start": STEPS[:1], "active_in": 2000 * mw.sum(), "reactive_in": 2000 * mvar.sum()}
    return results_of(
        {"node": ["a", "b"], "kv": 110, "mean_kv": mean_kv, "unmetered": ["yes", "no"], "area": "north"},
        {"branch": ["L"], "from_node": "a", "to_node": "b", **branch},
        {"meter": ["F"], "node": "b", "direction": "out"},
        {"meter": "F", **energy},
        interval_minutes=1440 if daily else 120,
        **given,
    )
