import pytest

from meter_dq.readers import Quality
from tests.support.reading_files import errors, minutes_of, nem12, nem12_day, nem12_stream, notes, read

ONES = nem12_day([1] * 48)


def test_suffixes_units_and_the_fixed_offset():
    streams = [("E1", "KWH"), ("B1", "Wh"), ("Q1", "kVArh"), ("K1", "MVARH"), ("V1", "")]
    delivery = read(nem12(*(row for suffix, unit in streams for row in (nem12_stream(suffix, unit), ONES))))
    first = delivery.readings.intervals.iloc[0]
    assert (str(first["start"]), first.iloc[3:7].tolist()) == ("2025-09-30 14:00:00+00:00", [1, 0.001, 1, 1000])
    assert (delivery.format, delivery.sender, errors(delivery), notes(delivery)) == (
        "nem12",
        "MDP",
        [],
        ["unknown_channel"],
    )


def test_a_sites_streams_are_summed_but_a_repeat_is_not():
    delivery = read(nem12(nem12_stream(), ONES, ONES, nem12_stream("E2", minutes=15), nem12_day([2] * 96)))
    assert (delivery.readings.intervals["active_in"].tolist(), minutes_of(delivery), delivery.problems) == (
        [5] * 48,
        [30] * 48,
        (),
    )


def test_quality_by_range():
    table = read(
        nem12(nem12_stream(), nem12_day([1] * 48, "V"), "400,1,2,F14,76,", "400,3,46,A,,", "400,47,48,N,,")
    ).readings.intervals
    assert table["active_in_quality"].tolist() == [Quality.SUBSTITUTE] * 2 + [Quality.MEASURED] * 44


def test_no_header_and_padding_are_ordinary():
    delivery = read(f"\n{nem12_stream()},,,,\r\n{ONES},,,\r\n900,,,")
    assert (len(delivery.readings.intervals), delivery.problems) == (48, ())


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        ([nem12_day([1] * 96, day="20251002")], 4),
        ([nem12_day([1] * 47, day="20251002")], 4),
        ([nem12_day(["x"] * 48, day="20251002")], 4),
        ([nem12_day([1] * 48, "V", "20251002"), "400,1,24,A,,"], 4),
        ([nem12_day([1] * 48, "V", "20251002"), "400,1,96,A,,"], 5),
        ([nem12_stream(unit="m3", site="OTHER"), ONES], 4),
    ],
)
def test_a_row_that_contradicts_its_stream_is_refused_by_line(rows, line):
    delivery = read(nem12(nem12_stream(), ONES, *rows))
    assert (errors(delivery), len(delivery.readings.intervals)) == ([("bad_row", line)], 48)


def test_a_file_without_its_last_row_is_cut_short():
    assert errors(read(nem12(nem12_stream(), ONES).removesuffix("900\n"))) == [("truncated", None)]
