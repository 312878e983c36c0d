"""Worked examples of E. S. Kochneva's dissertation (Ural Federal University, 2015), restated. Energies are in MWh."""

import pandas as pd


def _case(losses_mwh, meters, limit_pct, **settings):
    """A meter "E12" is at node 1's end of the line between nodes 1 and 2; "E1" is node 1's feeder."""
    hours = settings.get("interval_minutes", 60) / 60
    lines = [(f"L{ends}", *ends, 0, 1000 * loss / hours) for ends, loss in losses_mwh.items()]
    sites = [(name, name[1], f"L{''.join(sorted(name[1:]))}" if name[2:] else "", limit_pct) for name in meters]
    readings = [(name, "2025-10-01 00:00", 1000 * max(mwh, 0), 1000 * max(-mwh, 0)) for name, mwh in meters.items()]
    return {
        "nodes": pd.DataFrame({"node": sorted(set("".join(losses_mwh))), "kv": 110}),
        "branches": pd.DataFrame(lines, columns=["branch", "from_node", "to_node", "r_ohm", "no_load_kw"]),
        "meters": pd.DataFrame(sites, columns=["meter", "node", "branch", "error_limit_pct"]),
        "readings": pd.DataFrame(readings, columns=["meter", "start", "active_in", "active_out"]),
        "timezone": "Europe/Moscow",
        **settings,
    }


def ring(**changed):
    feeders = {"E1": 100, "E2": -70, "E3": -230, "E4": 240}
    ends = {"E12": -150, "E21": 140, "E23": -70, "E32": 60, "E14": 50, "E41": -60, "E34": 170, "E43": -180}
    return _case(dict.fromkeys(["12", "23", "14", "34"], 10), feeders | ends | changed, 1.8, loss_error_pct=15)


def ring_two_errors():
    return ring(E4=100, E21=-50)


def small_meter(**changed):
    feeders = {"E1": -202, "E2": -49.5, "E3": -5, "E4": 403, "E5": -86}
    ends = {"E21": 79, "E14": 287, "E41": -298, "E34": 91, "E35": -44.5, "E23": 30.3, "E52": 50.4}
    return _case(
        dict.fromkeys(["12", "14", "23", "25", "34", "35"], 10), feeders | ends | changed, 1.48, loss_error_pct=0
    )


def five_nodes(**changed):
    losses = {"12": 4.4424, "15": 3.816, "25": 1.03, "23": 80.513, "34": 38.29, "45": 34.39}
    feeders = {"E1": -1028.51, "E2": -1663.2, "E3": 4795.2, "E4": -720, "E5": -1190.4}
    ends = {"E12": 592.73, "E51": -445.72, "E52": 221.51, "E32": -2580.16, "E34": -2216.31, "E54": 1420.65}
    return _case(losses, feeders | ends | changed, 1, loss_error_pct=0, interval_minutes=1440)


def five_nodes_one_error():
    return five_nodes(E52=-500)
