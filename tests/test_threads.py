import threading

import pytest

from meter_dq import cores, threads


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(cores, "available", lambda: 2)


def test_results_come_in_order_and_items_are_drawn_as_needed():
    drawn = []
    items = (drawn.append(threading.get_ident()) or number for number in range(50))
    results = threads.in_threads(lambda number: (number, threading.get_ident()), items)
    first = next(results)
    assert len(drawn) <= 2 * threads.AHEAD + 1
    numbers, workers = zip(first, *results, strict=True)
    assert numbers == tuple(range(50))
    assert set(drawn) == {threading.get_ident()} and threading.get_ident() not in workers


def test_a_failure_is_raised_and_leaves_no_thread():
    before = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        threads.for_each(lambda number: 1 / number, [3, 2, 1, 0, 1, 2, 3])
    assert threading.active_count() == before
