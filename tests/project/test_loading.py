import contextlib
import random
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from meter_dq.problems import InputError
from meter_dq.project import Settings, network_from_frames
from meter_dq.project.tables.table import MAX_PROBLEMS_PER_TABLE
from tests.support.project_files import FILES, load, mistakes, only_mistake


def test_every_mistake_is_told_at_once_with_file_row_and_remedy(tmp_path):
    problems = mistakes(
        tmp_path,
        project=FILES["project"] + "colour = 1",
        nodes="node,kv\nA,110\nB,ten\nC,10\nA,35\n",
        branches="branch,from_node,to_node,r_ohm\nT,A,B,-1\nL,B,Z\nX,C,C\n",
        meters="meter,node,branch,backup_of,error_limit_pct\nM1,Q\nM2,C,T\nM3,A,,M4\nM4,A,,M3\nM5,A,,,0\nM6,B,L\n",
    )
    expected = [
        ("project.toml", 2, "colour"),
        ("nodes.csv", 3, "not a number"),
        ("nodes.csv", 5, "already in row 2"),
        ("branches.csv", 2, "r_ohm cannot be -1"),
        ("branches.csv", 3, 'unknown node, "Z"'),
        ("branches.csv", 4, "begins and ends"),
        ("meters.csv", 2, 'unknown node, "Q"'),
        ("meters.csv", 3, "does not touch"),
        ("meters.csv", 4, "M3 -> M4 -> M3"),
        ("meters.csv", 6, "error_limit_pct cannot be 0"),
    ]
    for problem, (file, row, told) in zip(problems, expected, strict=True):
        assert (problem.file, problem.row) == (file, row)
        assert told in problem.cause
        assert problem.remedy


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ("M,А", "Latin against Cyrillic"),
        ("007,A\nM,A,,7", "leading zeros"),
        ("M,A,,M", "loop"),
        ("M,A,T\nN,B,T,M", "far end"),
        ("1.33070E+14,A", "lost its last digits"),
        (",A", "meter is blank"),
        ("", "no rows"),
    ],
)
def test_mistakes_in_the_meter_list(tmp_path, rows, told):
    assert told in only_mistake(tmp_path, meters=f"meter,node,branch,backup_of\n{rows}\n")


def test_an_unreadable_table_is_one_mistake_not_one_for_each_reference(tmp_path):
    assert "kv is missing" in only_mistake(tmp_path, nodes="node\nA\nB\nC\n")


def test_a_flood_of_mistakes_is_cut_short(tmp_path):
    problems = mistakes(
        tmp_path, meters="meter,node\n" + "".join(f"M{n},Z\n" for n in range(MAX_PROBLEMS_PER_TABLE + 5))
    )
    assert len(problems) == MAX_PROBLEMS_PER_TABLE + 1
    assert "5 more" in problems[-1].cause


def test_a_backup_stands_on_its_main_meters_branch(tmp_path):
    network = load(tmp_path, meters="meter,node,branch,backup_of\nC,A,,B\nB,A,,M\nM,A,T\n").network
    assert [meter.branch for meter in network.meters] == ["T", "T", "T"]


def test_a_blank_kind_follows_the_voltages_and_blank_losses_are_unknown(tmp_path):
    branches = load(tmp_path, nodes="node,kv\nA,110\nB,10\nC,10.5\n").network.branches
    assert [(branch.kind, branch.r_ohm) for branch in branches] == [("transformer", None), ("line", None)]


def test_a_line_between_two_voltages_gets_a_note(tmp_path):
    (note,) = load(tmp_path, branches="branch,from_node,to_node,kind\nT,A,B,line\n").notes
    assert note.code == "voltage_mismatch"


@pytest.mark.parametrize("branches", ["branch,from_node,to_node\n", "", None])
def test_a_single_bus_needs_no_branches(tmp_path, branches):
    assert load(tmp_path, branches=branches, meters="meter,node\nM,A\n").network.branches == ()


def test_frames_with_pandas_own_types():
    nodes = pd.DataFrame({"kv": [110, 0.4], "unmetered": [False, True]}, pd.Index([1, 2], name="node"))
    branches = pd.DataFrame({"branch": [7], "from_node": 1, "to_node": 2, "r_ohm": 1.125})
    meters = pd.DataFrame(
        {
            "meter": [1234567890123456789, 5],
            "node": 1,
            "branch": [np.nan, 7],
            "valid_to": pd.to_datetime([None, "2025-10-01"]),
        }
    )
    network = network_from_frames(nodes, branches, meters, Settings("UTC"))
    assert [(meter.id, meter.branch) for meter in network.meters] == [("1234567890123456789", ""), ("5", "7")]
    assert (network.node("2").unmetered, network.branch("7").r_ohm) == (True, 1.125)
    assert network.meter("5").services[0].validity.end == datetime(2025, 10, 2)
    with pytest.raises(InputError, match="meters, row 2: The column branch names an unknown branch"):
        network_from_frames(nodes, None, meters, Settings("UTC"))


def test_damaged_tables_give_a_network_or_a_refusal(tmp_path):
    files = FILES | {
        "meters": "meter,node,branch,backup_of,multiplier,ct_class,valid_from,valid_to,direction\n"
        "M,A,T,,600/5,0.5S,,2025-10-14,in\nM,A,T,,1e3,10P,15.10.2025 14:00,,in\nN,A,,M,1,,,,out\n"
    }
    pieces = [*',;"\n\0/-.:9eM№', "", "\ufeff", "99999999999", "1e999", "0/0", "Итого", "#"]
    rng, loaded = random.Random(1), []
    for _ in range(300):
        name = rng.choice([*files, "meters", "meters"])
        text = files[name]
        for at in rng.sample(range(len(text)), 2):
            text = text[:at] + rng.choice(pieces) + text[at + rng.randrange(3) :]
        with contextlib.suppress(InputError):
            loaded.append(load(tmp_path, **files | {name: text}).network)
    assert 0 < len(loaded) < 300
    assert all(meter.node in network.node_index for network in loaded for meter in network.meters)
