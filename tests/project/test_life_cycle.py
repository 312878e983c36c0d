from datetime import date, datetime

import pytest

from meter_dq.network.model import Service, Validity
from tests.support.project_files import load, only_mistake

HEADER = "meter,node,multiplier,valid_from,valid_to,error_limit_pct,verified_on\n"


@pytest.mark.parametrize(
    ("until", "since", "change"),
    [
        ("2025-10-14", "2025-10-15", datetime(2025, 10, 15)),
        ("15.10.2025", "15.10.2025", datetime(2025, 10, 15)),
        ("2025-10-15", "2025-10-15 14:30", datetime(2025, 10, 15, 14, 30)),
        ("2025-10-15T11:30Z", "2025-10-15 14:30", datetime(2025, 10, 15, 14, 30)),
        ("2025-09", "2025-10", datetime(2025, 10, 1)),
    ],
)
def test_a_replacement_however_it_is_dated(tmp_path, until, since, change):
    (meter,) = load(tmp_path, meters=f"{HEADER}M,A,20,{since},9999-12-31\nM,A,10,1900-01-01,{until}\n").network.meters
    assert meter.services == (Service(Validity(None, change), 10), Service(Validity(change, None), 20))


def test_the_widest_limit_and_the_latest_verification_hold(tmp_path):
    project = load(tmp_path, meters=f"{HEADER}M,A,,,2025-10-14,2,2015-01-01\nM,A,,2025-10-15,,1,2025-08-01\n")
    assert (project.network.meters[0].error_limit_pct, project.network.meters[0].verified_on) == (2, date(2025, 8, 1))
    assert [note.code for note in project.notes] == ["limit_changed"]


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ("M,A\nM,A", "already in row 2."),
        ("M,A,,,2025-10-20\nM,A,,2025-10-15", "same dates"),
        ("M,A\nM,A,,2025-10-15", "same dates"),
        ("M,A,,,2025-10-14\nM,B,,2025-10-15", "another node"),
        ("M,A,,2025-10-15,2025-10-14", "valid_to is not after"),
        ("M,A,,01/02/2025", "day or the month"),
        ("M,A,,,31.02.2025\nM,A,,2025-03-01", "not a date"),
        ("M,A,,2205-01-01", "year 2205"),
    ],
)
def test_mistakes(tmp_path, rows, told):
    assert told in only_mistake(tmp_path, meters=f"{HEADER}{rows}\n")


def test_nodes_and_branches_have_dates_and_the_last_day_counts(tmp_path):
    nodes, branches = (
        "node,kv,valid_from\nA,110\nB,10,2025-10-02\n",
        "branch,from_node,to_node,valid_to\nT,A,B,2025-10-31\n",
    )
    network = load(tmp_path, nodes=nodes, branches=branches).network
    assert network.node("B").validity == Validity(start=datetime(2025, 10, 2))
    assert network.branch("T").validity == Validity(end=datetime(2025, 11, 1))
