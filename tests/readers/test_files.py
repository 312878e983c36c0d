import io

import pandas as pd
import pytest

from meter_dq.problems import InputError
from meter_dq.readers import check_sources, file_bytes, find_files, from_frame, read_file, source_for
from meter_dq.readers.readings import BYPASS_COLUMNS, INTERVAL_COLUMNS, REGISTER_COLUMNS
from tests.support.reading_files import MOSCOW, errors, lines, listed, message, periods, point, read, workbook, zipped

TABLE = lines("meter,start,active_in", "007,2025-10-01 00:00,1", "007,2025-10-01 01:00,2")
FRAME = pd.DataFrame({"meter": "007", "start": pd.date_range("2025-10-01", periods=2, freq="h"), "active_in": [1, 2]})


def test_files_that_are_not_readings_are_not_found(tmp_path):
    wanted = ["2025/10/b.XML", "a.csv"]
    for name in [*wanted, "~$a.xlsx", ".~lock.a.csv#", "c.csv.part", "c.tmp", ".git/d.csv", "Thumbs.db", "b.xml.sig"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "2025" / "loop").symlink_to(tmp_path)
    assert find_files(tmp_path) == [tmp_path / name for name in wanted]
    assert find_files(tmp_path / "absent") == []


def test_a_file_that_cannot_be_opened(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        file_bytes(tmp_path / "a.csv", "a.csv")


def test_each_member_of_a_zip_is_a_delivery():
    book = workbook({"S": [row.split(",") for row in TABLE.splitlines()]})
    inner = zipped({"день.xml": message(point("1", {"01": periods([1])}))})
    data = zipped(
        {"a.csv": TABLE, "b.xlsx": book, "c/d.zip": inner, "e.csv": "", "f.pdf": "%PDF", "__MACOSX/._a.csv": "x"}
    )
    found = read_file(data, "z.zip", timezone=MOSCOW, sources=[{"pattern": "*.pdf", "ignore": True}])
    assert [(each.name, each.format) for each in found] == [
        ("z.zip/a.csv", "table"),
        ("z.zip/b.xlsx", "table"),
        ("z.zip/c/d.zip/день.xml", "80020"),
        ("z.zip/e.csv", ""),
    ]


def test_a_damaged_zip():
    data = zipped({"a.csv": TABLE * 20})
    assert errors(read(data[:-10])) == errors(read(data[:45] + b"xx" + data[47:])) == [("damaged", None)]
    assert errors(read(zipped({}))) == [("empty", None)]


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.astype({"meter": "category", "active_in": "float32"}),
        FRAME.assign(start=FRAME["start"].dt.tz_localize(MOSCOW).dt.tz_convert("UTC"), active_out=None),
        FRAME.astype(str),
        FRAME.set_index(["meter", "start"]),
        FRAME.set_axis([7, 3]),
    ],
)
def test_parquet_and_frames(frame):
    stream = io.BytesIO()
    frame.to_parquet(stream)
    delivery = read(stream.getvalue())
    assert (listed(delivery), delivery.problems) == (listed(read(TABLE)), ())
    pd.testing.assert_frame_equal(from_frame(frame, timezone=MOSCOW).intervals, delivery.readings.intervals)
    assert errors(read(stream.getvalue()[:-9])) == [("truncated", None)]


def test_a_frame_with_a_bad_row_raises_and_is_left_unchanged():
    frame = FRAME.assign(active_in=[1.0, "x"])
    with pytest.raises(InputError, match='row 2: Column "active_in": "x" is not a number'):
        from_frame(frame, timezone=MOSCOW)
    assert frame["active_in"].tolist() == [1.0, "x"]


def test_tables_have_the_declared_columns():
    bypassed = message(point("1", {"01": periods([1], marks={0: ' extendedstatus="1114" param1="2"'})}))
    for table, columns in [
        (read(TABLE).readings.intervals, INTERVAL_COLUMNS),
        (read(TABLE, registers=True).readings.registers, REGISTER_COLUMNS),
        (read(bypassed).readings.bypasses, BYPASS_COLUMNS),
    ]:
        assert list(table.dtypes.astype(str).items()) == list(columns.items())


@pytest.mark.parametrize(
    ("pattern", "fits"),
    [("*.CSV", True), ("b.csv", True), ("in/*", True), ("readings/in/*", True), ("a.zip", True), ("out/*", False)],
)
def test_patterns(pattern, fits):
    assert (source_for("in/a.zip/b.csv", [{"pattern": pattern}]) is not None) == fits


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"pattern": "*", "units": "kWh"}, 'Did you mean "unit"'),
        ({"pattern": "*", "unit": "GJ"}, "`unit`"),
        ({"pattern": "*", "timezone": "Moscow"}, "`timezone`"),
        ({"pattern": "*", "multiplier": True}, "`multiplier`"),
        ({"pattern": "*", "encoding": "zip"}, "`encoding`"),
        ({"pattern": "*", "columns": {"metre": "x"}}, 'Did you mean "meter"'),
        ({"unit": "kWh"}, "files or a database"),
        ({"url": "sqlite:///a.db", "query": "SELECT 1"}, "not bound to dates"),
        ({"url": "postgresql://me:secret@localhost/db", "query": ":start :end"}, "holds a password"),
    ],
)
def test_mistakes_in_sources(source, words):
    (problem,) = check_sources([source])
    assert words in str(problem)
    assert "secret" not in str(problem)
