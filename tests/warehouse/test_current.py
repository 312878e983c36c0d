from datetime import date

from meter_dq.warehouse import coverage, trace
from meter_dq.warehouse.meters import FirstReports
from tests.support.warehouse import DAY, ZONE, at, counters, dump, get, intervals, put, run_of, values, with_bypass


def days_with_data(warehouse, *listed):
    with warehouse.reading() as connection:
        return coverage.days_with_data(connection, listed)


def test_counters_come_with_two_neighbours_on_either_side(warehouse):
    put(warehouse, "a", counters({f"2025-{month:02}-01": month for month in range(1, 10)}))
    put(warehouse, "b", counters({"2025-05-01": 50}))
    found = get(warehouse, date(2025, 4, 10), date(2025, 4, 20)).registers
    assert found["active_in"].tolist() == [3, 4, 50, 6]
    assert (found["at"].iloc[0], set(found["modulus"]), set(found["meter"])) == (at("2025-03-01"), {1e6}, {"R"})
    with warehouse.reading() as connection:
        traced = trace(connection, "R", date(2025, 5, 1), date(2025, 5, 1), ZONE)
    assert traced[["file", "current"]].to_numpy().tolist() == [["a", False], ["b", True]]
    assert (traced["start"] == traced["end"]).all()


def test_a_counter_reading_bears_on_the_days_since_the_last(warehouse):
    put(warehouse, "jan", counters({"2025-01-01": 0}))
    assert days_with_data(warehouse, "R") == []
    put(warehouse, "feb", counters({"2025-02-01 00:00:30": 10}))
    assert days_with_data(warehouse, "R") == [date(2025, 1, day) for day in range(1, 32)]
    put(warehouse, "typo", counters({"2052-03-01": 20}))
    assert len(days_with_data(warehouse, "R")) == 31


def test_a_growing_file_of_counters_stores_each_once(warehouse):
    put(warehouse, "a", counters({"2025-01-01": 0, "2025-01-02": 1}))
    put(warehouse, "a", counters({"2025-01-01": 0, "2025-01-02": 1, "2025-01-03": 2}))
    assert len(dump(warehouse)["registers"]) == 3


def test_a_long_reading_is_found_from_any_of_its_days_and_can_be_resent(warehouse):
    put(warehouse, "a", run_of([100], "2025-01-01", minutes=31 * 1440))
    [note] = put(warehouse, "b", run_of([200], "2025-01-01", minutes=31 * 1440))
    put(warehouse, "hours", run_of([1]))
    assert (values(warehouse), note.code) == ([200, 1], "resend")
    assert values(warehouse, date(2025, 2, 1)) == []
    assert len(days_with_data(warehouse, "M")) == 31


def test_a_bypass_stands_until_its_sender_resends_without_it(warehouse):
    bypassed = with_bypass(intervals(run_of([1, 2])), "P", "2025-01-10 00:00", "2025-01-10 01:00")
    put(warehouse, "a", bypassed, sender="X", revision=(2,))
    put(warehouse, "older", run_of([1, 2]), sender="X", revision=(1,))
    put(warehouse, "other", run_of([1, 2]), sender="Y", revision=(5,))
    assert get(warehouse).bypasses.to_numpy().tolist() == [["M", "P", at("2025-01-10"), at("2025-01-10 01:00")]]
    put(warehouse, "newer", run_of([1, 2]), sender="X", revision=(3,))
    assert get(warehouse).bypasses.empty


def test_only_listed_meters_make_a_day_one_with_data(warehouse):
    put(warehouse, "a", intervals(run_of([1]), run_of([1], "2025-03-01", meter="stranger")))
    assert days_with_data(warehouse, "M") == [DAY]
    assert days_with_data(warehouse, "M", "stranger") == [DAY, date(2025, 3, 1)]


def test_distant_history_does_not_change_first_reports(warehouse):
    def reported():
        with warehouse.reading() as connection:
            return FirstReports(connection).bearing_on(DAY, DAY, ZONE)

    put(warehouse, "a", intervals(run_of([1], "2024-12-01"), run_of([1], "2025-01-10 07:00", channel="active_out")))
    before = reported()
    assert before == {"M": {"active_in": at("2025-01-08"), "active_out": at("2025-01-10 07:00")}}
    put(warehouse, "b", intervals(run_of([1], "2024-01-01"), run_of([1], "2025-06-01", channel="reactive_in")))
    assert reported() == before
