import pytest

from meter_dq.cli import main
from tests.support.reading_files import lines, message, periods, point, zipped

HEADER = "meter,start,end,channel,value,quality"
TABLE = lines("meter,start,A-,A+", "Ф2,2025-10-01 00:00,,0.1", "007,2025-10-01 00:00,2,1")


@pytest.fixture
def read(tmp_path, capsys):
    def run(content, *options, name="a.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(["read", str(path), *options])
        printed = capsys.readouterr()
        return status, printed.out.splitlines(), printed.err

    return run


def test_without_a_project_stamps_get_no_offset(read):
    hour = "2025-10-01T00:00:00,2025-10-01T01:00:00"
    rows = [
        f"007,{hour},active_in,1,measured",
        f"007,{hour},active_out,2,measured",
        f"Ф2,{hour},active_in,0.1,measured",
    ]
    assert read(TABLE)[:2] == (0, [HEADER, *rows])


def test_a_project_gives_the_zone_the_interval_and_the_sources(read, tmp_path):
    settings = ['timezone = "Asia/Omsk"', "interval_minutes = 30", "[[sources]]", 'pattern = "in/*"', 'unit = "MWh"']
    (tmp_path / "project.toml").write_text(lines(*settings))
    status, rows, messages = read(TABLE, "--project", str(tmp_path), name="readings/in/a.csv")
    assert (status, messages) == (0, "")
    assert rows[1] == "007,2025-10-01T00:00:00+06:00,2025-10-01T00:30:00+06:00,active_in,1000,measured"


def test_what_it_prints_reads_back_the_same(read):
    status, rows, _ = read(message(point("1", {"01": periods([1, 2], marks={1: ' status="1"'})})))
    assert (status, rows[2]) == (0, "1,2025-10-01T00:30:00+03:00,2025-10-01T01:00:00+03:00,active_in,2,substitute")
    assert read(lines(*rows)) == (0, rows, "")


def test_in_a_zip_the_resend_stands(read):
    sent = {f"{9 - number}.xml": message(point("1", {"01": periods([number])}), number=number) for number in (7, 8)}
    assert [row.split(",")[4] for row in read(zipped(sent))[1]] == ["value", "8"]


def test_registers_are_shown_at_their_instant(read):
    rows = read(lines("meter,read_at,A+ register", "M,2025-10-01 08:00,500"), "--timezone", "UTC")[1]
    assert rows[1] == "M,2025-10-01T08:00:00+00:00,2025-10-01T08:00:00+00:00,active_in_register,500,measured"


def test_numbers_have_thirteen_digits_and_meters_are_quoted(read):
    values = ["0.30000000000000004", "0.00001", "123456789012", "-0", "1e13"]
    rows = read(lines("meter,start,A+", *(f'"a,""b",2025-10-01 0{hour}:00,{x}' for hour, x in enumerate(values))))[1]
    assert all(row.startswith('"a,""b",2025') for row in rows[1:])
    assert [row.split(",")[-2] for row in rows[1:]] == ["0.3", "1e-05", "123456789012", "0", "1e+13"]


def test_a_long_listing_is_the_same_in_parts(read, monkeypatch):
    table = lines("meter,start,A+", *(f"M{meter},2025-10-01 0{hour}:00,{hour}" for hour in range(4) for meter in "312"))
    whole = read(table)
    monkeypatch.setattr("meter_dq.readers.parts.ROWS_AT_ONCE", 3)
    assert read(table) == whole and whole[1][1:] == sorted(whole[1][1:]) and len(whole[1]) == 13


def test_exit_statuses(read, tmp_path):
    status, rows, messages = read(TABLE + "M,2025-10-01 00:00,x,1\n")
    assert (status, len(rows), "a.csv, row 4" in messages) == (1, 4, True)
    assert read("nothing here")[:2] == read(TABLE, "--timezone", "Mars")[:2] == (2, [])
    assert read("meter,start,A+\n")[:2] == (0, [HEADER])
    assert main(["read", str(tmp_path / "absent.csv")]) == 2
