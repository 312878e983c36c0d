"""The files are small look-alikes of what `pandapower.to_json` writes."""

import json
from math import pi

import pytest
from pytest import approx

from meter_dq.cli import main
from meter_dq.importing import import_pandapower
from meter_dq.problems import InputError
from meter_dq.project import load_project

LINE = {"length_km": 10, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.4, "c_nf_per_km": 10, "type": "ol"}
TRAFO = {"sn_mva": 25, "vn_hv_kv": 110, "vk_percent": 10, "vkr_percent": 0.5, "pfe_kw": 15, "i0_percent": 0.1}
# The pairs hv-mv, mv-lv and lv-hv have 4.84, 4.84 and 7.26 ohm of resistance at 110 kV.
TRAFO3W = {"sn_hv_mva": 40, "sn_mv_mva": 20, "sn_lv_mva": 10, "vn_hv_kv": 110, "pfe_kw": 30, "i0_percent": 0}
TRAFO3W |= {"vkr_hv_percent": 0.8, "vkr_mv_percent": 0.4, "vkr_lv_percent": 0.6}
TRAFO3W |= {f"vk_{winding}_percent": 10 for winding in ("hv", "mv", "lv")}
TABLES = {
    "bus": [{"name": name, "vn_kv": kv} for name, kv in zip("ABCDEF", (110, 110, 20, 20, 10, 20), strict=True)]
    + [{"name": "G", "vn_kv": 20, "in_service": False}],
    "res_bus": [{"vm_pu": 1.03}, {"vm_pu": None}],
    "line": [
        LINE | {"from_bus": 0, "to_bus": 1, "parallel": 2},
        LINE | {"from_bus": 2, "to_bus": 5, "type": "cs"},
        LINE | {"from_bus": 3, "to_bus": 5},
        LINE | {"from_bus": 2, "to_bus": 6},
        LINE | {"from_bus": 0, "to_bus": 1, "in_service": False},
    ],
    "trafo": [TRAFO | {"name": "T", "hv_bus": 1, "lv_bus": 2, "parallel": 2}],
    "trafo3w": [TRAFO3W | {"name": "W", "hv_bus": 1, "mv_bus": 3, "lv_bus": 4}],
    "switch": [
        {"bus": 2, "element": 3, "et": "b", "closed": True},
        {"bus": 2, "element": 5, "et": "b", "closed": False},
        {"bus": 5, "element": 2, "et": "l", "closed": False},
        {"bus": 2, "element": 1, "et": "l", "closed": True},
    ],
    "ext_grid": [{"name": "X", "bus": 0}],
    "load": [{"name": "same", "bus": 5}, {"name": "same", "bus": 4}, {"bus": 4, "in_service": False}],
    "sgen": [{"name": "X", "bus": 3}],
}


def pandapower_json(**changed):
    def frame(rows):
        columns = list(dict.fromkeys(["name", "in_service", *(key for row in rows for key in row)]))
        data = [[({"in_service": True} | row).get(column) for column in columns] for row in rows]
        text = json.dumps({"columns": columns, "index": list(range(len(rows))), "data": data})
        return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": text, "orient": "split"}

    net = {name: frame(rows) for name, rows in (TABLES | changed).items()} | {"name": "Town", "f_hz": 60}
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": net}).encode()


def test_elements_become_nodes_branches_and_meters():
    imported = import_pandapower(pandapower_json(), "net.json")
    network = imported.network
    assert list(network.node_index) == [*"ABCDEF", "W/star"]
    assert list(network.branch_index) == ["line0", "line1", "T/1", "T/2", "switch0", "W/hv", "W/mv", "W/lv"]
    assert [str(branch.kind) for branch in network.branches[:5]] == ["line", "cable", *["transformer"] * 2, "coupler"]
    assert [(m.id, m.node, m.inward) for m in network.meters] == [
        ("X", "A", True),
        ("X+", "D", True),
        ("load0", "F", False),
        ("load1", "E", False),
    ]
    assert [(node.mean_kv, node.source) for node in network.nodes[:2]] == [(113.3, True), (None, False)]
    assert [note.cause for note in imported.notes] == [
        "Left out as out of service: 1 of bus, 2 of line, 1 of load.",
        "Left out because a switch is open: 1 of line, 1 of switch.",
    ]


def test_parameters():
    network = import_pandapower(pandapower_json(), "net.json").network
    line, unit = network.branch("line0"), network.branch("T/2")
    assert (line.r_ohm, line.x_ohm, line.no_load_kvar) == approx((1, 2, -2 * pi * 60 * 200e-9 * 110**2 * 1000))
    assert (unit.r_ohm, unit.x_ohm, unit.no_load_kw, unit.no_load_kvar) == approx((2.42, 48.34, 15, 20), rel=1e-4)
    windings = [network.branch(f"W/{winding}") for winding in ("hv", "mv", "lv")]
    assert [winding.r_ohm for winding in windings] == approx([3.63, 1.21, 3.63])
    assert [winding.no_load_kw for winding in windings] == [30, 0, 0]


def test_open_switches_may_be_kept_and_an_open_winding_is_left_out():
    kept = import_pandapower(pandapower_json(), "net.json", keep_open=True).network
    assert {"line2", "switch1"} <= kept.branch_index.keys()
    data = pandapower_json(switch=[{"bus": 4, "element": 0, "et": "t3", "closed": False}])
    assert [name for name in import_pandapower(data, "").network.branch_index if "W" in name] == ["W/hv", "W/mv"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"node,kv", "not JSON"),
        (pandapower_json()[:500], "cut short"),
        (b"[" * 100_000, "not JSON"),
        (b'{"type": "FeatureCollection"}', "no pandapower network"),
        (b'{"bus": 3}', "table bus cannot be read"),
        (pandapower_json(load=[{"bus": 99}]), "load 0 is at the bus 99"),
        (pandapower_json(trafo=[TRAFO | {"hv_bus": 1, "lv_bus": 2, "sn_mva": 0}]), "no usable sn_mva"),
        (pandapower_json(line=[LINE | {"from_bus": 0, "to_bus": 1, "length_km": "far"}]), "no usable length_km"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        import_pandapower(data, "net.json")


@pytest.mark.parametrize("language", ["en", "ru"])
def test_the_command_writes_a_project_and_replaces_nothing(tmp_path, capsys, language):
    (tmp_path / "net.json").write_bytes(pandapower_json())
    line = ["import-network", str(tmp_path / "net.json"), str(tmp_path / "p"), "--timezone", "UTC", "--lang", language]
    assert main(line) == 0
    project, imported = load_project(tmp_path / "p"), import_pandapower(pandapower_json(), "").network
    assert (project.settings.name, project.notes, project.network.nodes) == ("Town", (), imported.nodes)
    for name in ("r_ohm", "x_ohm", "no_load_kvar"):
        written, found = ([getattr(b, name) or 0 for b in each.branches] for each in (project.network, imported))
        assert written == approx(found)
    assert main(line) == 2
    assert "has network tables already" in capsys.readouterr().err
