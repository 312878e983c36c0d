from dataclasses import astuple
from datetime import date

import pandas as pd
import pytest

from meter_dq.pipeline.planning import plan, previous_period


def planned(*spans, minutes=60):
    days = [day.date() for first, last in spans for day in pd.date_range(first, last)]
    return [" ".join(map(str, astuple(scope))).replace("2025-", "") for scope in plan(days, minutes)]


def test_short_months_borrow_from_the_past_and_the_first_from_the_future():
    assert planned(("2025-01-20", "2025-04-03")) == [
        "01-20 01-31 01-20 02-19",
        "02-01 02-28 01-29 02-28",
        "03-01 03-31 03-01 03-31",
        "04-01 04-03 03-04 04-03",
    ]


def test_little_data_is_one_window():
    assert planned(("2025-01-30", "2025-02-02")) == ["01-30 01-31 01-30 02-02", "02-01 02-02 01-30 02-02"]


def test_missing_days_are_gaps_but_an_empty_month_is_skipped():
    spans = ("2025-01-01", "2025-01-05"), ("2025-02-03", "2025-02-03"), ("2025-04-07", "2025-04-07")
    assert planned(*spans) == ["01-01 01-31 01-01 01-31", "02-01 02-03 01-04 02-03", "04-07 04-07 04-07 04-07"]


def test_monthly_intervals_get_two_years():
    scopes = planned(("2023-01-15", "2025-06-10"), minutes=44640)
    assert (scopes[0], scopes[-1]) == ("2023-01-01 2023-01-31 2023-01-01 2024-12-31", "06-01 06-30 2023-07-01 06-30")


@pytest.mark.parametrize(
    "days",
    [
        "2025-03-01 2025-03-31 2025-02-01 2025-02-28",
        "2025-01-01 2025-03-31 2024-10-01 2024-12-31",
        "2025-03-03 2025-03-09 2025-02-24 2025-03-02",
    ],
)
def test_the_period_before(days):
    first, last, *before = map(date.fromisoformat, days.split())
    assert list(previous_period(first, last)) == before
