import tomllib

import pytest

from meter_dq.readers import Quality, check_sources, read_file
from tests.support.reading_files import MOSCOW, errors, lines, listed, notes, read, workbook

HEADER = "meter,start,active_in,active_out"
GOOD = [f"M,2025-10-01 {hour:02}:00,{hour}.5,1" for hour in range(4)]


@pytest.mark.parametrize(
    ("row", "code"),
    [
        ("M,2025-10-01 05:00,about 5,1", "bad_number"),
        ("M,2025-10-01 05:00,inf,1", "bad_number"),
        ("M,2025-10-01 05:00,1e300,1", "bad_number"),
        ('M,2025-10-01 05:00,"1,234",1', "bad_number"),
        ("M,2025-10-32 05:00,1,1", "bad_date"),
        ("M,,1,1", "bad_date"),
        ("M,2205-10-01 05:00,1,1", "date_limit"),
        ("M,0001-01-01 00:00,1,1", "date_limit"),
        ("M,2005-10-01 05:00,1,1", "date_limit"),
        (",2025-10-01 05:00,1,1", "no_meter"),
        ("1.3307E+14,2025-10-01 05:00,1,1", "no_meter"),
        ("M,2025-10-01 05:00,1,5,1", "bad_row"),
        ("M;2025-10-01 05:00;1;1", "bad_row"),
    ],
)
@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_bad_row_is_set_aside_and_the_rest_is_read(row, code, place):
    delivery = read(lines(HEADER, *GOOD[:place], row, *GOOD[place:]))
    assert (errors(delivery), listed(delivery)) == ([(code, place + 2)], listed(read(lines(HEADER, *GOOD))))


def test_a_large_table_reads_its_odd_cells_as_a_small_one_does():
    odd = ["1 234,5", " 7 ", "-", "x", "1.234", "1e3", "nan", "inf", "+2"]
    rows = [f"M{index};2025-10-01 00:00;{cell}" for index, cell in enumerate([*odd, *["2,25"] * 12_000])]
    small, large = (read(lines("meter;start;A+", *part)) for part in (rows[:20], rows))
    assert errors(large) == errors(small) == [("bad_number", 5), ("bad_number", 6), ("bad_number", 9)]
    assert large.readings.intervals["active_in"][:6].tolist() == [1234.5, 7, 1000, 2, 2.25, 2.25]


def test_a_bad_cell_in_a_wide_table_spares_the_other_meters():
    delivery = read(lines("start,A A+,B A+", "2025-10-01 00:00,x,2"))
    assert ([row[0] for row in listed(delivery)], errors(delivery)) == (["B"], [("bad_number", 2)])


@pytest.mark.parametrize("cut", ["M", "M,2025-10-01 0", "M,2025-10-01 04:00,4", "M,2025-10-01 04:00,4.5,"])
def test_a_file_that_stops_inside_a_row(cut):
    delivery = read(lines(HEADER, *GOOD) + cut)
    assert (errors(delivery), len(listed(delivery))) == ([("truncated", 6)], 8)


def test_a_disagreement_keeps_the_last_value_and_marks_it():
    delivery = read(lines(HEADER, *GOOD, "M,2025-10-01 01:00,9,1"))
    row = delivery.readings.intervals.iloc[1]
    assert (row["active_in"], row["active_in_quality"], row["active_out_quality"]) == (
        9,
        Quality.CONFLICT,
        Quality.MEASURED,
    )
    assert (errors(delivery), "1.5 and as 9 (row 6)" in delivery.problems[0].cause) == ([("conflict", 3)], True)


def test_a_measured_value_replaces_a_substitute_without_dispute():
    delivery = read(lines("meter,start,A+,quality", "M,2025-10-01 00:00,1,measured", "M,2025-10-01 00:00,2,estimated"))
    assert (listed(delivery)[0][-1], errors(delivery)) == (1, [])


def test_a_daily_total_among_hours_does_not_count_twice():
    rows = [
        f"M,2025-10-01 {start},2025-10-01 {end},1"
        for start, end in (("00:00", "01:00"), ("01:00", "02:00"), ("00:00", "24:00"), ("05:00", "04:00"))
    ]
    delivery = read(lines("meter,start,end,A+", *rows))
    assert (len(listed(delivery)), errors(delivery)) == (2, [("overlap", 4), ("bad_interval", 5)])


def test_one_mistake_in_every_row_is_counted_not_listed():
    delivery = read(lines(HEADER, *(f"M{index},2025-10-01 00:00,x,1" for index in range(500))), minutes=60)
    assert (len(delivery.problems), delivery.problems[-1].cause[:8]) == (11, "490 more")


@pytest.mark.parametrize("heading", ["activ_out", "active_out (GJ)"])
def test_a_mistyped_channel_is_not_dropped_quietly(heading):
    assert errors(read(lines(HEADER.replace("active_out", heading), *GOOD))) == [("unknown_column", None)]


def test_other_numbers_and_text_among_the_rows_are_noted():
    assert notes(read(lines(HEADER.replace("active_out", "voltage"), GOOD[0], "Second shift", GOOD[1]))) == [
        "unknown_column",
        "text_row",
    ]


def test_a_second_table_with_other_columns_is_not_read_as_the_first():
    assert errors(read(lines(HEADER, *GOOD, "meter,start,active_out,active_in", *GOOD))) == [("second_table", 6)]


def test_a_bad_sheet_is_named_and_the_others_are_read():
    good, bad = [row.split(",") for row in (HEADER, *GOOD)], [["meter", "start", "what"], ["M", "2025-10-01", 1]]
    delivery = read(workbook({"A": good, "B": bad}))
    assert (len(listed(delivery)), errors(delivery), delivery.problems[0].cause[:9]) == (
        8,
        [("no_values", None)],
        'Sheet "B"',
    )


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (lines(HEADER, "M,01/10/2025 00:00,1,1", "M,02/10/2025 00:00,1,1"), "ambiguous_date"),
        (lines(HEADER, 'M,2025-10-01 00:00,"1,234",1'), "bad_number"),
        (lines("meter,start,amount", "M,2025-10-01 00:00,1"), "no_values"),
        (lines("meter,start,A+,import", "M,2025-10-01 00:00,1,1"), "same_columns"),
        (lines("meter,start,channel,value", "M,2025-10-01 00:00,1,1"), "unknown_channel"),
        (lines("who,start,A+", *(f"M{n},2025-10-01 00:00,{n}" for n in range(4))), "no_meter"),
        (lines("meter,date,interval,A+", "M,2025-10-01,1,1", "M,2025-10-01,2,1"), "unknown_interval"),
        (lines(HEADER, "Zoë,2025-10-01 00:00,1,1").encode("cp1252"), "encoding"),
    ],
)
def test_the_lines_that_an_error_shows_make_the_file_readable(text, code):
    name = "in/[1] файл.csv"
    (problem,) = [problem for problem in read(text, name).problems if problem.severity == "error"]
    sources = tomllib.loads(problem.remedy.partition("project.toml:")[2])["sources"]
    (again,) = read_file(text if isinstance(text, bytes) else text.encode(), name, timezone=MOSCOW, sources=sources)
    assert (problem.code, check_sources(sources), errors(again), bool(listed(again))) == (code, [], [], True)


def test_no_header():
    delivery = read(lines("who,when,much", "M,2025-10-01 00:00,1"))
    assert (delivery.format, errors(delivery), 'start = "when"' in delivery.problems[0].remedy) == (
        "",
        [("no_header", None)],
        True,
    )
