"""Readings that no grid would give must still be analysed: no crash, no warning, and results of the right form."""

from dataclasses import replace
from datetime import date

import numpy as np
from hypothesis import given, settings

from meter_dq.analysis import analyse
from meter_dq.project.settings import METHODS, Settings
from meter_dq.results import tables
from meter_dq.series import Series
from meter_dq.timeline import Timeline
from tests.support.networks import random_network, seeded, seeds


def odd_case(seed):
    rng, network = np.random.default_rng(seed), random_network(seed)
    if rng.random() < 0.3:
        network = replace(network, branches=tuple(replace(b, r_ohm=None, no_load_kw=None) for b in network.branches))
    days, minutes = [(1, 1440), (3, 1440), (1, 60), (3, 60)][rng.integers(4)]
    timeline = Timeline(date(2025, 1, 1), date(2025, 1, days), "UTC", minutes)
    shape = 4, len(network.meters), len(timeline)
    energy = rng.lognormal(3, rng.choice([0.1, 3]), (*shape[:2], 1)) * rng.lognormal(0, rng.choice([0, 0.3]), shape)
    energy *= rng.random((*shape[:2], 1)) < rng.choice([0, 0.6, 1], p=[0.1, 0.7, 0.2])
    energy *= rng.choice([1, 0, 1e4], shape[1:], p=[0.96, 0.03, 0.01]) ** rng.integers(2)
    energy[:, rng.random(shape[1:]) < rng.choice([0, 0.1, 0.9])] = np.nan
    energy[:, rng.random(shape[1]) < 0.05] = energy[2 : 2 + 2 * rng.integers(2)] = np.nan
    method = "diagnosis" if rng.random() < 0.8 else str(rng.choice(METHODS))
    series = Series(timeline, energy.round(rng.integers(4)), np.zeros(shape[1:], np.uint32))
    return network, series, Settings("UTC", interval_minutes=minutes, method=method)


@settings(seeded, max_examples=25)
@given(seeds)
def test_any_readings_give_well_formed_results(seed):
    network, series, options = odd_case(seed)
    results = analyse(network, series, options)
    findings, reconciled = tables.findings_table(results), tables.reconciled_table(results)
    assert findings.finding.is_unique
    assert (findings.start < findings.end).all()
    assert np.isfinite(findings.energy_kwh).all()
    assert not findings.confidence.pipe(lambda chance: (chance < 0) | (chance > 1 + 1e-9)).any()
    assert not np.isinf(reconciled[["estimate_kwh", "uncertainty_kwh"]]).any(axis=None)
    assert sorted(tables.meters_table(results)["rank"]) == list(range(1, len(network.meters) + 1))
