"""Which runs there should be, and over which days."""

import calendar
from collections.abc import Sequence
from datetime import date, timedelta

from meter_dq.timeline import MONTH_MINUTES
from meter_dq.warehouse.runs import Scope

# Load shapes tell meters apart and show a bias only over weeks, so no month is judged on less while there is more.
WINDOW_DAYS = 31
# With monthly intervals, this many are the fewest that give statistics worth the name.
WINDOW_MONTHS = 24
DAY = timedelta(days=1)


def month_number(day: date) -> int:
    return day.year * 12 + day.month - 1


def month_start(number: int) -> date:
    return date(number // 12, number % 12 + 1, 1)


def month_end(number: int) -> date:
    first = month_start(number)
    return first.replace(day=calendar.monthrange(first.year, first.month)[1])


def plan(days_with_data: Sequence[date], interval_minutes: int) -> list[Scope]:
    """One run for each month with data. A month with none ends a stretch, and no window reaches across it."""
    stretches: list[list[date]] = []
    for day in days_with_data:
        if stretches and month_number(day) - month_number(stretches[-1][1]) <= 1:
            stretches[-1][1] = day
        else:
            stretches.append([day, day])
    scope = _whole_month if interval_minutes >= MONTH_MINUTES else _part_of_month
    return [
        scope(month, first, last)
        for first, last in stretches
        for month in range(month_number(first), month_number(last) + 1)
    ]


def _part_of_month(month: int, first: date, last: date) -> Scope:
    own = max(first, month_start(month)), min(last, month_end(month))
    window = _padded(own[0].toordinal(), own[1].toordinal(), first.toordinal(), last.toordinal(), WINDOW_DAYS)
    return Scope(*own, *map(date.fromordinal, window))


def _whole_month(month: int, first: date, last: date) -> Scope:
    low, high = _padded(month, month, month_number(first), month_number(last), WINDOW_MONTHS)
    return Scope(month_start(month), month_end(month), month_start(low), month_end(high))


def _padded(first: int, last: int, lowest: int, highest: int, wanted: int) -> tuple[int, int]:
    """The past is taken first: a window that reached forward would go stale with every new day."""
    first = max(lowest, min(first, last - wanted + 1))
    return first, min(highest, max(last, first + wanted - 1))


def overlaps(scope: Scope, first_day: date | None, last_day: date | None) -> bool:
    return scope.first_day <= (last_day or date.max) and scope.last_day >= (first_day or date.min)


def previous_period(first_day: date, last_day: date) -> tuple[date, date]:
    """As many calendar months just before, when the period is whole months; else as many days."""
    if first_day.day == 1 and (last_day + DAY).day == 1:
        return month_start(2 * month_number(first_day) - month_number(last_day) - 1), first_day - DAY
    return first_day - (last_day - first_day) - DAY, first_day - DAY


def covers(scopes: Sequence[Scope], first_day: date, last_day: date) -> bool:
    inside = (min(scope.last_day, last_day) - max(scope.first_day, first_day) for scope in scopes)
    return sum(max(span.days + 1, 0) for span in inside) == (last_day - first_day).days + 1
