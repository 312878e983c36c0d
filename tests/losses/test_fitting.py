"""Simulated lines, whose truth comes from an AC power flow."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest

from meter_dq.analysis import analyse
from meter_dq.project import Settings
from meter_dq.results.model import Kind
from meter_dq.simulation import Fault, GridBuilder, Metering, Profile, measure, plant, simulate
from meter_dq.timeline import Timeline

PROFILES = (Profile.HOMES, Profile.FACTORY, Profile.OFFICES, Profile.FARM)


@cache
def truth(lines, days=14, seed=0):
    rng = np.random.default_rng(seed)
    builder = GridBuilder(rng, catalogue_error_pct=15)
    for i in range(lines):
        ends = builder.node(f"a{i}", 110), builder.node(f"b{i}", 110)
        line = builder.line(f"L{i}", ends, rng.uniform(15, 60))
        builder.source(f"G{i}", ends[0], error_limit_pct=0.5)
        builder.feeder(f"F{i}", ends[1], PROFILES[i % 4], rng.uniform(15_000, 45_000), error_limit_pct=0.5)
        for end in ends:
            builder.meter(f"M{end}", end, line, error_limit_pct=0.5)
    return simulate(builder.build(), Timeline(date(2025, 5, 1), date(2025, 5, days), "UTC"), seed=seed)


def fitted(case, method="residual"):
    return analyse(case.network, case.series, Settings("UTC", method=method))


def covered(table, known, part):
    low, high = (table[f"fitted{part}"].to_numpy() for part in (part.format("_low"), part.format("_high")))
    assert np.isfinite(low).mean() > 0.9
    return ((low <= known) & (known <= high))[np.isfinite(low)].mean()


def test_the_intervals_cover_the_truth():
    case = measure(truth(200), seed=1)
    results, lines = fitted(case), case.truth.grid.true_branches
    assert 0.90 <= covered(results.branches, [line.r_ohm for line in lines], "{}_ohm") <= 0.99
    assert covered(results.reactive.branches, [line.x_ohm for line in lines], "{}_ohm") >= 0.9
    assert covered(results.reactive.branches, [line.no_load_kvar for line in lines], "_no_load{}_kw") >= 0.9
    # A line has no no-load loss to find.
    assert results.branches["fitted_no_load_kw"].notna().mean() < 0.03


def test_a_wrong_catalogue_value_and_a_fault_do_not_mislead_it():
    case = measure(truth(4), seed=2)
    plant(case, Fault(Kind.RATIO, "Ma1", start=100, stop=200, size=0.5))
    wrong = (
        replace(line, r_ohm=line.r_ohm / 2 if i else None, no_load_kw=None)
        for i, line in enumerate(case.network.branches)
    )
    case.network = replace(case.network, branches=tuple(wrong))
    table = fitted(case, "diagnosis").branches
    assert table["fitted_ohm"].to_numpy() == pytest.approx([b.r_ohm for b in case.truth.grid.true_branches], rel=0.15)
    assert (table["catalogue_ohm"] < table["fitted_low_ohm"])[1:].all()


def test_what_cannot_be_determined_says_why():
    case = measure(truth(4), Metering(reactive=False), seed=1)
    coarse = {"Ma0", "Mb0"}
    meters = tuple(replace(m, error_limit_pct=30) if m.id in coarse else m for m in case.network.meters)
    branches = (replace(case.network.branches[0], r_ohm=None, no_load_kw=None), *case.network.branches[1:])
    case.network = replace(case.network, meters=meters, branches=branches)
    case.unrounded[:, case.network.meter_index["Ma0"]] *= np.random.default_rng(0).normal(1, 0.1, len(case.timeline))
    case.unrounded[:, case.network.meter_index["Ma1"], 10:] = np.nan
    table = fitted(case).branches
    assert table["fit_status"].tolist() == ["too_uncertain", "few_readings", "fitted", "fitted"]
    assert table["fitted_ohm"][:2].isna().all()
