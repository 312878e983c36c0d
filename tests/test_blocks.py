import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from meter_dq import blocks


@pytest.fixture(autouse=True)
def small_blocks_on_two_cores(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_NUMBERS", 10)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 1}, raising=False)


@pytest.mark.parametrize("shape", [(0, 5), (1, 50), (23, 5), (23, 50)])
def test_rows_in_blocks_give_what_the_whole_gives(shape):
    def work(values, scale):
        return values * scale[:, None], values.sum(axis=1) > 2

    arrays = np.random.default_rng(1).random(shape), np.arange(shape[0])
    for found, expected in zip(blocks.by_rows(work, *arrays), work(*arrays), strict=True):
        assert_array_equal(found, expected, strict=True)


def test_blocks_are_joined_along_any_axis():
    values = np.arange(60).reshape(3, 20)
    assert_array_equal(blocks.in_blocks(lambda span: -values[:, span], 20, 3, axis=1), -values)


def test_blocks_cover_everything_once_and_evenly():
    assert [(span.start, span.stop) for span in blocks.each_block(lambda span: span, 10, 3)] == [
        (0, 2),
        (2, 5),
        (5, 7),
        (7, 10),
    ]


def test_threads_keep_the_callers_handling_of_float_errors():
    zeros = np.zeros((20, 5))
    with np.errstate(divide="ignore"):
        assert np.isinf(blocks.by_rows(np.reciprocal, zeros)).all()
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        blocks.by_rows(np.reciprocal, zeros)
