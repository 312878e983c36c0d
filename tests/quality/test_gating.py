import re
import subprocess
import sys

import numpy as np
import pytest

from meter_dq.problems import InputError, Severity
from meter_dq.quality import gate, suite_fingerprint
from meter_dq.readers.readings import Delivery
from tests.support.assembling import counts, project, readings, rows

AT_MOST_100 = '[[expectations]]\ntype = "expect_column_values_to_be_between"\ncolumn = "active_in"\nmax_value = 100\n'


def delivery(name, *frames):
    return Delivery(name, "table", readings(*frames))


def failures(result):
    return {(each.delivery, each.expectation, each.failed_rows) for each in result.outcomes if not each.success}


def loaded(result):
    return [each.readings.intervals["active_in"].tolist() for each in result.deliveries]


def with_suite(folder, text, *deliveries, name="expectations.toml"):
    (folder / name).write_text(text)
    return gate(deliveries or [delivery("a", rows("A", [1]))], project("A", folder=folder))


def test_a_good_batch_passes_untouched():
    batch = [delivery("a", rows("A", [1, 2])), Delivery("unread", ""), delivery("b", counts("B", [5, 6]))]
    result = gate(batch, project("A"))
    assert all(after.readings is before.readings for before, after in zip(batch, result.deliveries, strict=True))
    assert {(each.delivery, each.success) for each in result.outcomes} == {("a", True), ("b", True)}
    assert not any(each.problems for each in result.deliveries)


def test_nothing_new_costs_no_import():
    script = "import sys; from meter_dq.quality import gate; gate([], None); print('great_expectations' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_impossible_rows_are_refused_from_their_own_file_and_the_rest_loads():
    batch = [
        delivery("good", rows("A", [1, 2])),
        delivery("mark", rows("B", [3, 4294967295, 5])),
        delivery("year", rows("A", [6]), rows("C", [7], start="2205-10-01")),
    ]
    result = gate(batch, project("A"))
    assert loaded(result) == [[1, 2], [3, 5], [6]]
    assert {("mark", "plausible_power", 1), ("year", "plausible_date", 1)} <= failures(result)
    (problem,) = result.deliveries[1].problems
    assert problem.severity is Severity.ERROR
    assert 'meter "B" at 2025-10-01 01:00' in problem.cause


@pytest.mark.parametrize(
    ("check", "frames"),
    [
        ("not_negative", [rows("A", [1, -1])]),
        ("has_active_energy", [rows("A", reactive_in=[1, 1])]),
        ("complete", [rows("A", [1]), rows("A", [1], start="05:00")]),
        ("unique_key", [rows("A", [2]), rows("A", [1], minutes=30)]),
        ("not_in_future", [rows("A", [1], start="2099-01-01")]),
    ],
)
def test_oddities_load_with_a_note(check, frames):
    result = gate([delivery("a", *frames)], project("A"))
    assert failures(result) == {("a", check, 1)}
    assert len(loaded(result)[0]) == sum(map(len, frames))
    assert [problem.severity for problem in result.deliveries[0].problems] == [Severity.NOTE]


def test_a_projects_own_expectation_refuses_rows_of_its_meters(tmp_path):
    batch = delivery("a", rows("B", [500]), rows("A", [np.nan, 500, 1, *[600] * 300], active_out=0))
    result = with_suite(tmp_path, AT_MOST_100 + 'meters = ["A"]', batch)
    assert result.deliveries[0].readings.intervals["active_in"].dropna().tolist() == [500, 1]
    assert "expectation 1 of expectations.toml" in result.deliveries[0].problems[0].remedy


@pytest.mark.parametrize(("line", "failed"), [('severity = "warning"', 1), ("mostly = 0.5", 0)])
def test_a_lenient_expectation_refuses_nothing(tmp_path, line, failed):
    result = with_suite(tmp_path, AT_MOST_100 + line, delivery("a", rows("A", [1, 2, 500])))
    assert loaded(result) == [[1, 2, 500]]
    assert len(failures(result)) == failed


def test_an_aggregate_judges_each_file_alone_and_passes_an_empty_column(tmp_path):
    batch = delivery("a", rows("A", [500])), delivery("b", rows("A", [1])), delivery("c", rows("A", active_out=[1]))
    result = with_suite(tmp_path, AT_MOST_100.replace("values", "mean"), *batch)
    assert [len(values) for values in loaded(result)] == [0, 1, 1]


def test_times_in_expectations_are_local(tmp_path):
    suite = AT_MOST_100.replace("active_in", "start").replace("100", "2025-10-01 01:00:00")
    assert loaded(with_suite(tmp_path, suite, delivery("a", rows("A", [1, 2, 3])))) == [[1, 2]]


def test_a_suite_saved_by_the_library_is_read(tmp_path):
    import json

    import great_expectations as gx

    gx.get_context(mode="ephemeral")
    suite = gx.ExpectationSuite("own", [gx.expectations.ExpectColumnValuesToBeBetween(column="active_in", max_value=1)])
    result = with_suite(
        tmp_path, json.dumps(suite.to_json_dict()), delivery("a", rows("A", [1, 2])), name="expectations.json"
    )
    assert loaded(result) == [[1]]


@pytest.mark.parametrize(
    ("suite", "told"),
    [
        (AT_MOST_100.replace("between", "betwen"), "expect_column_values_to_be_between"),
        (AT_MOST_100.replace("active_in", "kwh"), "The columns are"),
        (AT_MOST_100.replace("max_value", "maximum"), "maximum"),
        (AT_MOST_100 + 'severity = "fatal"', "critical, warning or info"),
        (AT_MOST_100.replace("active_in", "meter"), "cannot be applied"),
        (AT_MOST_100.replace("expectations", "expectation"), r"\[\[expectations\]\]"),
        ("[[expectations", "not valid TOML"),
    ],
)
def test_a_faulty_suite_stops_the_load_and_says_why(tmp_path, suite, told):
    with pytest.raises(InputError, match=told):
        with_suite(tmp_path, suite)


def test_the_fingerprint_follows_the_suite(tmp_path):
    before = suite_fingerprint(project("A", folder=tmp_path))
    (tmp_path / "expectations.toml").write_text(AT_MOST_100)
    assert suite_fingerprint(project("A", folder=tmp_path)) != before


def test_data_docs_show_the_failure_and_fetch_nothing(tmp_path):
    (tmp_path / "expectations.toml").write_text(AT_MOST_100)
    for _ in range(2):
        gate([delivery("../<b>.csv", rows("A", [1, 777]))], project("A", folder=tmp_path), docs=tmp_path / "docs")
    pages = [page.read_text("utf-8") for page in (tmp_path / "docs").rglob("*.html")]
    assert any("777" in page for page in pages)
    assert not any(re.search(r"<script|(src=|url\()[\"']?http|<link[^>]*http", page) for page in pages)
    index = (tmp_path / "docs" / "index.html").read_text()
    assert (index.count("<a "), index.count('<i class="fa-times')) == (3, 1)


def test_data_docs_replace_no_other_folder(tmp_path):
    (tmp_path / "mine.txt").touch()
    with pytest.raises(InputError, match="another folder"):
        gate([delivery("a", rows("A", [1]))], project("A"), docs=tmp_path)
    assert (tmp_path / "mine.txt").exists()
