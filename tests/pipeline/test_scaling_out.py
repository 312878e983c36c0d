"""Work that is split ends as it does in one process."""

import os
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from meter_dq import pipeline
from meter_dq.network.model import Branch, Meter, Network, Node
from meter_dq.results import parts
from tests.support import pipeline as support
from tests.support.pipeline import current_readings, readings, scaled, table_bytes, write

pytestmark = pytest.mark.usefixtures("without_gate")


def test_files_loaded_in_any_order_give_the_readings_of_one_load(project, new_db):
    day = readings("2025-01-10")
    files = {
        "in-wh.csv": readings("2025-01-09").eval("active_in = active_in * 1000"),
        "first.csv": day,
        "correction.csv": scaled(day, "F1", 1.01),
        "copy-of-first.csv": day,
        "week.csv": readings("2025-01-11", "2025-01-17"),
    }
    for age, (name, table) in enumerate(files.items()):
        write(project, name, table)
        os.utime(project / "readings" / name, (1e9 + 10 * age,) * 2)
    single = new_db()
    assert pipeline.load(project, db=single).refused_files == ("in-wh.csv",)
    for order in (slice(None), slice(None, None, -1)):
        shared = new_db()
        for name in pipeline.due_files(project, db=shared)[order]:
            pipeline.load_share(project, [name], db=shared)
        assert pipeline.load(project, db=shared).files == ("in-wh.csv",)
        assert current_readings(shared) == current_readings(single)
        assert support.stored(shared, "tickets") == {"tickets": []}


@pytest.fixture
def islands(project, monkeypatch):
    """Three buses with nothing between them, listed in turns. B has a fault and C reactive readings; A falls silent."""
    monkeypatch.setattr(parts, "PART_METERS", 5)
    rows = [line.split(",") for line in support.METERS.splitlines()[1:]]
    listed = [f"{bus}{m},{bus},{way},{main and bus + main},{limit}" for m, _, way, main, limit in rows for bus in "ABC"]
    (project / "meters.csv").write_text("\n".join([support.METERS.splitlines()[0], *listed]))
    (project / "nodes.csv").write_text("node,kv\nA,10\nB,10\nC,10\n")
    table = readings("2025-01-27", "2025-02-01")
    tables = table[:-120], scaled(table, "F1", 0.5, "2025-01-31"), table.eval("reactive_in = active_in / 3")
    for bus, own in zip("ABC", tables, strict=True):
        write(project, f"{bus}.csv", own.assign(meter=bus + own["meter"]))
    return project


def test_parts_analysed_by_several_workers_give_the_tables_of_one_run(islands, new_db):
    outcome, shared = pipeline.run(islands, db=new_db()), new_db()
    single = table_bytes(outcome.folder)
    pipeline.load(islands, db=shared)
    pieces = pipeline.due_pieces(islands, db=shared)
    assert pieces == ["2025-02/0", "2025-02/1", "2025-02/2"]
    assert pipeline.analyse(islands, db=shared, pieces=pieces[2:]).months == ()
    assert pipeline.due_pieces(islands, db=shared) == pieces[:2]
    with ThreadPoolExecutor(2) as pool:
        done = list(pool.map(lambda piece: pipeline.analyse(islands, db=shared, pieces=[piece]).months, pieces[:2]))
    assert (sorted(map(len, done)), pipeline.due_pieces(islands, db=shared)) == ([0, 2], [])
    assert table_bytes(pipeline.report(islands, db=shared).folder) == single
    assert support.stored(shared, "staged_blocks") == {"staged_blocks": []}


def test_the_parts_together_say_what_the_whole_network_does(islands, monkeypatch, tmp_path):
    split = pipeline.run(islands, out=tmp_path / "split").results
    monkeypatch.setattr(parts, "PART_METERS", 1000)
    whole = pipeline.run(islands, out=tmp_path / "whole", force=True).results
    assert sorted(whole.findings["nodes"]) == [("A",), ("B",)]
    for name, columns in (("findings", ["id", "start", "end"]), ("meters", ["meter", "verdict"]), ("equations", None)):
        ours, theirs = (getattr(each, name)[columns or slice(None)] for each in (split, whole))
        pd.testing.assert_frame_equal(ours, theirs)
    for file, column in (("reconciled.parquet", "estimate_kwh"), ("reactive_reconciled.parquet", "estimate_kvarh")):
        ours, theirs = (pd.read_parquet(tmp_path / each / "tables" / file)[column] for each in ("split", "whole"))
        assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), 0.01, nan_ok=True)
    assert sorted(split.meters["rank"]) == list(range(1, 16))


def test_a_part_analysed_before_new_data_came_is_not_used(islands):
    pipeline.load(islands)
    pipeline.analyse(islands, pieces=["2025-02/0"])
    write(islands, "late.csv", readings("2025-02-01").assign(meter=lambda table: "A" + table["meter"]))
    pipeline.load(islands)
    assert pipeline.analyse(islands, pieces=["2025-02/1", "2025-02/2"]).months == ()
    assert pipeline.run(islands).results.findings["nodes"].tolist() == [("B",)]


def test_what_shares_a_branch_a_substation_or_a_transformer_stays_together(monkeypatch):
    monkeypatch.setattr(parts, "PART_METERS", 1)
    nodes = tuple(Node(name, 10, substation="S" * (name in "CD")) for name in "ABCDEFGH")
    meters = tuple(Meter(name.lower(), name, vt="T" * (name in "EF")) for name in "ABCDEFG")
    found = parts.split(Network(nodes, (Branch("L", "A", "B"),), meters))
    assert ["".join(part.node_index) for part in found] == ["AB", "CD", "EF", "GH"]
