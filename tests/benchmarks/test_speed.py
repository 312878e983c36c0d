"""The speed benchmarks run, and measure what they say. Nothing here looks at a time."""

import re
import sys
from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from benchmarks.speed import measuring, readings
from benchmarks.speed.cases import CASES, write_case
from benchmarks.speed.processes import MeasurementError, cost_of
from benchmarks.speed.rows import SHAPES
from benchmarks.speed.workbench import Workbench
from meter_dq.cli import main
from meter_dq.network.graph import FlowGraph
from meter_dq.project import load_project

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks need Linux")


@pytest.fixture(scope="module")
def two_months(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    write_case(replace(CASES["small"], size=1, months=2), folder)
    return folder


def table_of(project):
    table = pd.concat(map(pd.read_parquet, readings.files_of(project)))
    return table.sort_values(["meter", "start"], ignore_index=True)


def test_the_chosen_rows_come_as_a_markdown_table(capsys):
    status = measuring.main(["--quick", "--no-year", "help", "run-small", "analysis", "chain-pass", "day"])
    _, rule, *rows = (line[2:-2].split(" | ") for line in capsys.readouterr().out.splitlines())
    assert status == 0
    assert rule == ["---"] * 5
    assert [row[0] for row in rows] == ["`analysis`", "`run-small`", "`help`", "`chain-pass`"]
    assert all(len(row) == 5 and re.match(r"\d+\.\d+ s", row[2]) for row in rows)
    assert "pandapower skipped" in rows[0][2]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_hard_shape_is_a_sound_project(shape, tmp_path):
    write_case(replace(CASES[shape], size=CASES[shape].quick_size), tmp_path)
    network = load_project(tmp_path).network
    assert FlowGraph(network).zones.count >= len(network.nodes)
    assert set(table_of(tmp_path)["meter"]) == set(network.meter_index)


@pytest.mark.parametrize("form", ["csv", "80020"])
def test_every_format_holds_the_same_energy(form, two_months, tmp_path, capsys):
    day, converted, last = tmp_path / "day", tmp_path / form, date(2025, 2, 28)
    readings.copy_network(two_months, day)
    readings.copy_days(two_months, day, last, last)
    readings.convert(day, converted, form)
    (file,) = readings.files_of(converted)
    assert main(["read", str(file)]) == 0
    energy = sum(float(line.split(",")[4]) for line in capsys.readouterr().out.splitlines()[1:])
    assert energy == pytest.approx(table_of(day).sum(numeric_only=True).sum())


def test_a_history_lacks_the_last_day_until_it_is_added(two_months, tmp_path):
    bench = Workbench(tmp_path, 60, cases={"year": two_months})
    whole, short = bench.history(), bench.history(1)
    assert table_of(short)["start"].dt.date.agg(["min", "max"]).tolist() == [date(2025, 2, 1), date(2025, 2, 27)]
    bench.add_last_day(whole)
    pd.testing.assert_frame_equal(table_of(whole), table_of(two_months))


def test_memory_counts_every_process_and_shared_pages_once():
    script = """
import os, time
shared = b"1" * 50_000_000
child = os.fork()
own = b"2" * 50_000_000
time.sleep(2)
if child:
    os.wait()
"""
    assert 0.15 < cost_of([sys.executable, "-c", script], 60).peak_gb < 0.19


@pytest.mark.parametrize(
    ("script", "timeout", "words"), [("exit('No room')", 60, "status 1.*No room"), ("while 1: 0", 0.2, "stopped after")]
)
def test_work_that_fails_gives_no_figure(script, timeout, words):
    with pytest.raises(MeasurementError, match=words):
        cost_of([sys.executable, "-c", script], timeout)
