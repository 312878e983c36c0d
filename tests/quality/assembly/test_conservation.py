"""Energy is conserved between any two interval lengths, over days on which the clock changes."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from meter_dq.quality import assemble
from meter_dq.series import Flag
from meter_dq.timeline import MONTH_MINUTES, Timeline
from tests.support.assembling import between, counts, network, readings

CHANGES = st.sampled_from(
    [
        ("Europe/Berlin", date(2025, 3, 30)),
        ("Europe/Berlin", date(2025, 10, 26)),
        ("Europe/Moscow", date(2011, 3, 27)),
        ("Europe/Moscow", date(2014, 10, 26)),
        ("America/Santiago", date(2025, 9, 7)),  # midnight is skipped
        ("America/Havana", date(2025, 11, 2)),  # midnight is repeated
        ("Australia/Lord_Howe", date(2025, 4, 6)),  # by half an hour
        ("Asia/Kathmandu", date(2025, 6, 1)),
    ]
)
LENGTHS = st.sampled_from([5, 15, 20, 30, 60, 90, 240, 1440, MONTH_MINUTES])
SEEDS = st.integers(0, 2**16)
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def timelines(change, *lengths):
    zone, day = change
    period = Timeline.covering(day - timedelta(1), day + timedelta(1), zone, max(lengths))
    return [Timeline(period.first_day, period.last_day, zone, minutes) for minutes in lengths]


def neighbour(timeline, rng):
    return between("B", timeline.edges, active_in=rng.uniform(0, 50, len(timeline)))


@seeded
@given(CHANGES, LENGTHS, LENGTHS, SEEDS)
def test_between_any_two_lengths(change, source_minutes, target_minutes, seed):
    source, target = timelines(change, source_minutes, target_minutes)
    rng = np.random.default_rng(seed)
    values = rng.uniform(0, 1000, len(source))
    frame = between("A", source.edges, active_in=values).sample(frac=1, random_state=seed)
    series = assemble(readings(frame, neighbour(target, rng)), network("A", "B"), target)
    # Up to every instant that both share, and not only in total.
    _, in_source, in_target = np.intersect1d(source.edges[1:].asi8, target.edges[1:].asi8, return_indices=True)
    assert_allclose(np.cumsum(series.energy[0, 0])[in_target], np.cumsum(values)[in_source])
    assert (series.flags[0] == 0).all() == target.edges.isin(source.edges).all()


@seeded
@given(CHANGES, LENGTHS, SEEDS, st.integers(1, 60))
def test_for_irregular_readings_and_day_by_day(change, minutes, seed, pieces):
    (target,) = timelines(change, min(minutes, 1440))
    rng = np.random.default_rng(seed)
    cuts = np.sort(rng.choice(np.arange(1, target.hours.sum() * 60), pieces - 1, replace=False))
    edges = [target.edges[0], *(target.edges[0] + pd.to_timedelta(cuts, "min")), target.edges[-1]]
    values = rng.uniform(0, 1000, pieces)
    data = readings(between("A", edges, active_in=values), neighbour(target, rng))
    whole = assemble(data, network("A", "B"), target)
    assert whole.energy[0, 0].sum() == pytest.approx(values.sum())
    assert not (whole.flags & Flag.INCOMPLETE).any()
    days = [Timeline(day, day, target.timezone, target.interval_minutes) for day in target.days]
    assert_allclose(
        np.concatenate([assemble(data, network("A", "B"), day).energy[0, 0] for day in days]), whole.energy[0, 0]
    )


@seeded
@given(CHANGES, LENGTHS, LENGTHS, SEEDS)
def test_for_two_feeds_of_one_flow(change, other_minutes, target_minutes, seed):
    fine, other, target = timelines(change, 5, other_minutes, target_minutes)
    values = np.random.default_rng(seed).uniform(0, 100, len(fine))
    summed = np.add.reduceat(values, fine.edges.get_indexer(other.starts))
    data = readings(between("A", fine.edges, active_in=values), between("A", other.edges, active_in=summed))
    series = assemble(data, network("A"), target)
    assert_allclose(series.energy[0, 0], np.add.reduceat(values, fine.edges.get_indexer(target.starts)))
    assert not series.flags.any()


@seeded
@given(CHANGES, st.sampled_from([30, 60, 1440]), LENGTHS, SEEDS, st.integers(1000, 10**7))
def test_for_registers_at_any_modulus(change, source_minutes, target_minutes, seed, modulus):
    source, target = timelines(change, source_minutes, target_minutes)
    rng = np.random.default_rng(seed)
    values = rng.uniform(0.1, 0.3, len(source)) * modulus
    dial = (rng.uniform(0, modulus) + np.concatenate([[0], np.cumsum(values)])) % modulus
    series = assemble(readings(counts("A", dial, modulus=modulus).assign(at=source.edges)), network("A"), target)
    assert series.energy[0, 0].sum() == pytest.approx(values.sum())
