"""A simulated substation whose equipment can be switched off, as the frames that `meter_dq.analyse` takes.

Two transformers feed the bus LV in parallel. It has two loads, a solar plant, and a line to a kiosk with two loads.
"""

import numpy as np
import pandas as pd

import meter_dq

HOURS = pd.date_range("2025-03-03", periods=14 * 24, freq="h", tz="UTC")
NO_LOAD_KW = {"T1": 20.0, "T2": 20.0, "L": 3.0}
NO_LOAD_KVAR = {"T1": 90.0, "T2": 90.0, "L": -40.0}
NODES = pd.DataFrame({"node": ["HV", "LV", "K"], "kv": [110, 10, 10], "substation": ["Main", "Main", "Kiosk"]})
BRANCHES = pd.DataFrame(
    {
        "branch": list(NO_LOAD_KW),
        "from_node": ["HV", "HV", "LV"],
        "to_node": ["LV", "LV", "K"],
        "kind": ["transformer", "transformer", "cable"],
        "r_ohm": 0.0,
        "x_ohm": 0.0,
        "no_load_kw": NO_LOAD_KW.values(),
        "no_load_kvar": NO_LOAD_KVAR.values(),
    }
)
METERS = pd.DataFrame(
    [
        ("supply", "HV", "", "in"),
        *((f"{name}hv", "HV", name, "out") for name in ("T1", "T2")),
        *((f"{name}lv", "LV", name, "in") for name in ("T1", "T2")),
        ("sun", "LV", "", "in"),
        ("head", "LV", "L", "out"),
        *((name, "LV", "", "out") for name in ("F1", "F2")),
        *((name, "K", "", "out") for name in ("K1", "K2")),
    ],
    columns=["meter", "node", "branch", "direction"],
).assign(error_limit_pct=0.5)


def true_flows(**off):
    """P + jQ by hour and meter. Each keyword is a branch or a load, with the hours [from, to) in which it is off."""
    hour, rng = np.arange(len(HOURS)), np.random.default_rng(1)

    def live(name):
        start, stop = off.get(name, (0, 0))
        return 1 - np.diff(np.clip(np.arange(len(HOURS) + 1), start, stop))

    def no_load(branch):
        return (NO_LOAD_KW[branch] + 1j * NO_LOAD_KVAR[branch]) * live(branch)

    flows = {}
    for name, size in {"F1": 1500, "F2": 900, "K1": 300, "K2": 200}.items():
        shape = 1 + 0.3 * np.sin(hour * np.pi / 12 + size) + rng.normal(0, 0.05, len(hour))
        flows[name] = size * (1 + 0.4j) * shape * live(name) * (live("L") if name.startswith("K") else 1)
    flows["sun"] = 400 * np.maximum(np.sin((hour - 6) * np.pi / 12), 0).round(6) + 0j
    flows["head"] = flows["K1"] + flows["K2"] + no_load("L")
    drawn = flows["F1"] + flows["F2"] + flows["head"] - flows["sun"]
    flows["T2lv"] = drawn / 2 * live("T2")
    flows["T1lv"] = drawn - flows["T2lv"]
    for name in ("T1", "T2"):
        flows[f"{name}hv"] = flows[f"{name}lv"] + no_load(name)
    flows["supply"] = flows["T1hv"] + flows["T2hv"]
    return pd.DataFrame(flows)


def readings_of(flows):
    """One row for each flow that is not NaN."""
    noisy = flows * np.random.default_rng(2).normal(1, 0.0005, flows.shape)
    rows = noisy.set_axis(HOURS).rename_axis("start").reset_index().melt("start", var_name="meter").dropna()
    power = rows.pop("value").to_numpy(complex)
    channels = {
        "active_in": power.real,
        "active_out": -power.real,
        "reactive_in": power.imag,
        "reactive_out": -power.imag,
    }
    return rows.assign(**{name: np.maximum(values, 0).round(2) for name, values in channels.items()})


def analysed(flows, meters=METERS, nodes=NODES, branches=BRANCHES, **more):
    return meter_dq.analyse(nodes, branches, meters, readings_of(flows[meters.meter]), timezone="UTC", **more)


def series_of(analysis, meter):
    return analysis.reconciled[analysis.reconciled.meter == meter].reset_index(drop=True)


def no_load_hours(analysis, branch, rates=NO_LOAD_KW):
    return analysis.branches.set_index("branch").no_load_loss_kwh[branch] / rates[branch]


def listed(analysis):
    """Each finding's kind, meters, first hour and end."""
    return {
        (row.kind, " ".join(sorted(row.candidates)) or row.meter, *HOURS.searchsorted([row.start, row.end]).tolist())
        for row in analysis.findings.itertuples()
    }
