import pandas as pd
import pytest

from tests.support.reading_files import BERLIN, MOSCOW, errors, lines, listed, minutes_of, notes, read


def table(times, heading="start", values=None, day="2025-10-01"):
    return lines(
        f"meter,{heading},A+",
        *(f"M,{day} {at},{value}" for at, value in zip(times, values or [1] * len(times), strict=True)),
    )


def clock(minutes):
    return [f"{at // 60:02}:{at % 60:02}" for at in minutes]


def assert_unbroken(delivery, first_utc, count, minutes=60):
    """The values count up from 1, in consecutive intervals."""
    found = delivery.readings.intervals
    assert found["start"].tolist() == list(pd.date_range(first_utc, periods=count, freq=f"{minutes}min", tz="UTC"))
    assert (minutes_of(delivery), errors(delivery)) == ([minutes] * count, [])
    assert found["active_in"].tolist() == list(range(1, count + 1))


@pytest.mark.parametrize(("minutes", "expected"), [(1440, 1440), (30, 30), (None, 60)])
def test_one_row_to_a_meter_has_the_projects_interval(minutes, expected):
    delivery = read(table(["00:00"]), minutes=minutes)
    assert (minutes_of(delivery), notes(delivery)) == ([expected], [] if minutes else ["assumed"])


@pytest.mark.parametrize(
    ("times", "project", "expected"),
    [
        ([0, 120, 240, 360], 60, 60),
        ([0, 60, 300, 360], 60, 60),
        ([0, 30, 90, 150, 180], 60, 30),
        ([0, 60], 30, 30),
        ([0, 90], 60, 30),
        ([0, 60, 120, 180], 30, 60),
        ([0, 60, 120], 1440, 60),
        (range(0, 1440, 120), 60, 120),
    ],
)
def test_gaps_are_not_longer_intervals(times, project, expected):
    assert set(minutes_of(read(table(clock(times)), minutes=project))) == {expected}


def test_a_length_that_the_stamps_leave_in_doubt_is_noted():
    days = read(lines("meter,start,A+", "M,2025-10-01 00:00,1", "M,2025-10-02 00:00,1"), minutes=60)
    assert (minutes_of(days), notes(days)) == ([1440] * 2, ["assumed"])
    assert notes(read(table(["00:00", "02:00"]), minutes=60)) == ["assumed"]


def test_a_sparse_meter_has_the_tables_interval_and_a_steady_one_its_own():
    rows = [
        f"{meter},2025-10-01 {at},1"
        for meter, times in (("A", range(0, 240, 30)), ("B", [0, 60]), ("C", range(0, 240, 60)))
        for at in clock(times)
    ]
    found = {(meter, minutes) for meter, _, minutes, *_ in listed(read(lines("meter,start,A+", *rows)))}
    assert found == {("A", 30), ("B", 30), ("C", 60)}


@pytest.mark.parametrize(
    "lengths",
    [
        [60] * 12 + [30] * 24,
        [30] * 24 + [60] * 12,
        [30] * 4 + [60] * 4,
        [60] * 3 + [15] * 8,
        [30] * 4 + [60] * 14 + [30] * 4,
    ],
)
@pytest.mark.parametrize("heading", ["start", "end"])
def test_a_feed_that_changes_its_interval(lengths, heading):
    edges = [sum(lengths[:index]) for index in range(len(lengths) + 1)]
    delivery = read(table(clock(edges[:-1] if heading == "start" else edges[1:]), heading, lengths))
    assert (minutes_of(delivery), notes(delivery)) == (lengths, ["interval_change"])


def test_every_other_row_missing_for_a_while_is_gaps_and_says_so():
    delivery = read(table(clock([0, 30, 60, 120, 180, 240, 270, 300])))
    assert (set(minutes_of(delivery)), "read as gaps" in delivery.problems[0].cause) == ({30}, True)


def test_a_stray_stamp_is_refused_and_late_seconds_are_not():
    delivery = read(table(["00:00:02", "00:59:59", "01:07", "02:00", "03:00", "04:00"]))
    assert (minutes_of(delivery), errors(delivery)) == ([60] * 5, [("bad_date", 4)])


@pytest.mark.parametrize(
    ("hours", "first", "noted"),
    [(range(24), "01 00:00", []), (range(1, 25), "01 00:00", []), (range(5, 9), "01 05:00", ["assumed"])],
)
def test_stamps_with_no_side(hours, first, noted):
    delivery = read(table(clock(60 * hour for hour in hours), "timestamp"))
    assert (listed(delivery)[0][1], notes(delivery)) == (first, noted)


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("start", ["01:00", "02:00", "02:00", "03:00"]),
        ("end", ["02:00", "02:00", "03:00", "04:00"]),
        ("end", ["02:00", "03:00", "03:00", "04:00"]),
        ("time", ["01:00-02:00", "02:00-03:00", "02:00-03:00", "03:00-04:00"]),
        ("time", ["01:00-02:00", "02:00-02:00", "02:00-03:00", "03:00-04:00"]),
    ],
)
def test_the_repeated_hour(heading, times):
    assert_unbroken(read(table(times, heading, [1, 2, 3, 4], "26.10.2025"), zone=BERLIN), "2025-10-25 23:00", 4)


@pytest.mark.parametrize(
    ("times", "values"),
    [
        (["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"], [1, 2, 3, 4, 5, 6]),
        (["01:30", "02:00", "02:00", "02:30", "02:30", "03:00"], [1, 2, 4, 3, 5, 6]),
        (["03:00", "02:30", "02:00", "02:30", "02:00", "01:30"], [6, 5, 4, 3, 2, 1]),
    ],
)
def test_the_repeated_hour_in_any_order_of_rows(times, values):
    assert_unbroken(read(table(times, values=values, day="2025-10-26"), zone=BERLIN), "2025-10-25 23:30", 6, 30)


def test_a_repeated_hour_given_once_leaves_a_gap_and_a_note():
    delivery = read(table(["00:00", "01:00", "02:00", "03:00"], day="2025-10-26"), zone=BERLIN)
    assert (minutes_of(delivery), notes(delivery)) == ([60] * 4, ["repeated_hour"])


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("start", ["00:00", "01:00", "03:00"]),
        ("end", ["01:00", "02:00", "04:00"]),
        ("end", ["01:00", "03:00", "04:00"]),
    ],
)
def test_the_skipped_hour(heading, times):
    assert_unbroken(read(table(times, heading, [1, 2, 3], "2025-03-30"), zone=BERLIN), "2025-03-29 23:00", 3)


def test_energy_in_the_skipped_hour_is_refused_with_the_fixed_offset_to_try():
    text = table(["01:00", "02:00", "03:00"], values=[1, 2, 3], day="2025-03-30")
    delivery = read(text, zone=BERLIN)
    assert (errors(delivery), 'timezone = "+01:00"' in delivery.problems[0].remedy) == ([("no_such_time", 3)], True)
    assert_unbroken(read(text, zone=BERLIN, timezone="+01:00"), "2025-03-30 00:00", 3)


@pytest.mark.parametrize(
    ("day", "cells", "first", "count"),
    [
        ("26.10.2025", range(1, 26), "2025-10-25 22:00", 25),
        ("30.03.2025", range(1, 24), "2025-03-29 23:00", 23),
        ("30.03.2025", [1, 2, "", *range(3, 24)], "2025-03-29 23:00", 23),
        ("30.03.2025", [1, 2, 0, *range(3, 24)], "2025-03-29 23:00", 23),
    ],
)
def test_numbered_hours_on_a_long_or_short_day(day, cells, first, count):
    text = lines(",".join(map(str, ["meter", "date", *range(1, 26)])), ",".join(map(str, ["M", day, *cells])))
    assert_unbroken(read(text, zone=BERLIN), first, count)


def test_a_day_is_as_long_as_the_calendar_makes_it():
    text = lines("meter,date,A+", "M,25.10.2025,1", "M,26.10.2025,1", "M,27.10.2025,1")
    assert minutes_of(read(text, zone=BERLIN, minutes=60)) == [1440, 1500, 1440]


@pytest.mark.parametrize(
    ("day", "utc_hour"), [("2010-01-15", 9), ("2010-07-15", 8), ("2013-01-15", 8), ("2015-01-15", 9)]
)
def test_moscows_offsets_over_the_years(day, utc_hour):
    assert read(table(["12:00"], day=day), zone=MOSCOW).readings.intervals["start"][0].hour == utc_hour


def test_moscows_last_clock_change():
    delivery = read(table(["00:00", "01:00", "01:00", "02:00"], values=[1, 2, 3, 4], day="2014-10-26"))
    assert_unbroken(delivery, "2014-10-25 20:00", 4)
