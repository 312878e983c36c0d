"""Learned losses and their ranges, on simulated grids."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from pytest import approx

from benchmarks.accuracy.unknown_losses import score
from meter_dq.analysis import analyse
from meter_dq.analysis.period import Period
from meter_dq.analysis.run import active_balances
from meter_dq.estimation.measurements import measure as measured
from meter_dq.network.model import BranchKind
from meter_dq.project import Settings
from meter_dq.reporting import ReportInput, write_report
from meter_dq.results.columns import LOSS_RANGES
from meter_dq.results.periods import between
from meter_dq.results.tables import branches_table
from meter_dq.series import Series
from meter_dq.simulation import Metering, measure, meshed_grid, radial_grid, simulate
from meter_dq.simulation.grid import without_parameters
from meter_dq.timeline import Timeline
from tests.support.networks import random_network, seeded, seeds
from tests.support.periods import streamed
from tests.support.reports import Page, number, workbook

WEEK = Timeline(date(2025, 5, 5), date(2025, 5, 11), "UTC")
ENDS = ["technical_loss_low_kwh", "technical_loss_kwh", "technical_loss_high_kwh"]
SHARES = ["share_of_total_low_kwh", "share_of_total_high_kwh"]


@cache
def simulated(seed, radial=False):
    grid = radial_grid(20, seed=seed) if radial else meshed_grid(4, seed=seed)
    return measure(simulate(grid, WEEK, seed=seed, step_minutes=60), Metering(reactive=False), seed=seed)


def blank_network(case):
    return replace(case.network, branches=tuple(map(without_parameters, case.network.branches)))


def learned_kwh(case, network=None, change=lambda balances, inflow: inflow):
    """[branch], from imbalances that `change` may have spoilt."""
    balances = active_balances(network or blank_network(case), Period.of(case.series), Settings("UTC"))
    energy = balances.measurements.energy
    losses = balances.learn(balances.losses(energy), lambda: change(balances, balances.zones.signs @ energy))
    return losses.model.loss(losses.loading).sum(axis=1)


@cache
def results():
    return analyse(blank_network(simulated(1)), simulated(1).series, Settings("UTC", method="residual"))


@pytest.mark.parametrize(("span", "most_error"), [(slice(0, 168), 0.1), (slice(12, 13), 0.25)])
def test_the_ranges_cover_the_truth_about_nine_times_in_ten(span, most_error):
    cases = [(simulated(seed, radial), seed) for seed in range(12) for radial in (False, True)]
    mean = pd.DataFrame([score(case, 1.0, span, seed) for case, seed in cases]).mean()
    assert mean.error < most_error
    assert mean.total_covered >= 0.8
    assert mean.branches_covered >= 0.85
    assert mean.half_width < 4 * mean.error


def test_a_gain_within_the_class_is_not_taken_for_loss():
    case = simulated(2)
    supply = next(i for i, meter in enumerate(case.network.meters) if meter.branch.startswith("T"))

    def with_gain(balances, inflow):
        return inflow + balances.zones.signs[:, [supply]] @ (0.004 * balances.measurements.energy[[supply]])

    transformer = case.network.branch_index[case.network.meters[supply].branch]
    moved_kwh = (learned_kwh(case, change=with_gain) - learned_kwh(case))[transformer]
    assert abs(moved_kwh) < 0.2 * 0.004 * np.abs(case.true_kwh[supply]).sum()


@pytest.mark.parametrize("spoilt", ["fault", "gaps", "steady load", "varying load"])
def test_what_is_no_loss_is_not_learned(spoilt):
    case = simulated(3)
    rng = np.random.default_rng(1)

    def change(balances, inflow):
        flow = balances.zones.borders @ np.abs(balances.measurements.energy) / 2
        zone = balances.zones.of_branch[0]
        if spoilt == "fault":
            inflow[:, 30:70] += 0.1 * flow[:, 30:70]
        elif spoilt == "gaps":
            inflow[rng.random(inflow.shape) < 0.3] = np.nan
        elif spoilt == "steady load":
            inflow[zone] += 0.05 * flow[zone].mean()
        else:
            inflow[zone] += 0.05 * flow[zone] * rng.uniform(0.5, 1.5, inflow.shape[1])
        return inflow

    assert learned_kwh(case, change=change).sum() == approx(learned_kwh(case).sum(), rel=0.08)


def test_with_no_usable_balance_a_branch_follows_its_peers():
    case = simulated(1, radial=True)

    def first_cable_kwh(factor):
        branches = [replace(branch, r_ohm=factor * branch.r_ohm) for branch in case.network.branches]
        branches[1] = without_parameters(branches[1])
        network = replace(case.network, branches=tuple(branches))
        return learned_kwh(case, network, lambda balances, inflow: inflow * np.nan)[1]

    assert first_cable_kwh(4) / first_cable_kwh(1) == approx(4, rel=0.2)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@seeded
@given(seeds)
def test_any_readings_give_plausible_losses(seed):
    rng = np.random.default_rng(seed)
    network = random_network(seed)
    branches = [replace(branch, kind=list(BranchKind)[rng.integers(4)]) for branch in network.branches]
    network = replace(network, branches=tuple(without_parameters(b) if rng.random() < 0.7 else b for b in branches))
    shape = 4, len(network.meters), len(WEEK)
    energy = rng.lognormal(0, rng.choice([0, 0.3, 3]), shape) * rng.choice([0, 0.01, 1e3, 1e9], (*shape[:2], 1))
    energy[:, rng.random(shape[1:]) < rng.choice([0, 0.2, 1])] = np.nan
    period = Period.of(Series(WEEK, energy, np.zeros(shape[1:], np.uint32)), slice(0, rng.choice([1, 5, 168])))
    balances = active_balances(network, period, Settings("UTC"))
    if rng.random() < 0.3:
        reactive = measured(balances.graph, period.channels, period.flags, balances.branch_service, reactive=True)
        balances = balances.for_reactive(reactive, balances.measurements.energy)
    readings = balances.measurements.energy
    losses = balances.learn(balances.losses(np.nan_to_num(readings)), lambda: balances.zones.signs @ readings)
    learned = np.column_stack([losses.model.fixed_kw, losses.model.kw_per_kva_squared])
    assert ((learned >= losses.plausible.least) & (learned <= losses.plausible.most))[losses.model.unknown].all()
    assert losses.doubt is None or np.isfinite([losses.doubt.own, losses.doubt.level]).all()


def test_the_range_of_the_total_is_narrower_than_the_sum_of_the_ranges():
    table = branches_table(results())
    assert (np.diff(table[ENDS], axis=1) > 0).all()
    low, loss, high = table[ENDS].sum()
    total_low, total_high = table[SHARES].sum()
    assert low < total_low < loss < total_high < high
    assert total_low < simulated(1).truth.loss_kwh.sum() < total_high


def halves():
    return between(results(), WEEK.first_day, date(2025, 5, 7)), between(results(), date(2025, 5, 8), WEEK.last_day)


def reported(parts, folder):
    summary = write_report(ReportInput(streamed(parts)), folder)
    return summary, pd.read_csv(folder / "tables" / "branches.csv")


def test_each_piece_of_a_period_keeps_its_own_range_and_the_ends_add_up(tmp_path):
    first, second = halves()
    first = replace(first, branches=first.branches.assign(loss_high_ratio=3.0, total_high_ratio=2.0))
    _, table = reported([first, second], tmp_path)
    expected = branches_table(first)[ENDS + SHARES] + branches_table(second)[ENDS + SHARES]
    assert table[ENDS + SHARES].to_numpy() == approx(expected.to_numpy())


def test_the_page_the_workbook_and_the_terminal_show_one_range(tmp_path):
    summary, table = reported([results()], tmp_path)
    shown = Page(tmp_path).table("loss_ranges").iloc[0]
    lines = {row[0]: row[1] for row in workbook(tmp_path)["Summary"].iter_rows(values_only=True)}
    expected = approx(list(table[SHARES].sum()), abs=1)
    assert [number(shown.loss_low_kwh), number(shown.loss_high_kwh)] == expected
    assert [lines[f"Technical loss, 90% range: at {end}"] for end in ("least", "most")] == expected
    assert f"90% range: {shown.loss_low_kwh} kWh to {shown.loss_high_kwh} kWh" in summary


def test_a_run_that_was_stored_with_no_range_leaves_the_period_with_none(tmp_path):
    first, second = halves()
    first = replace(first, branches=first.branches.assign(**dict.fromkeys(LOSS_RANGES, np.nan)))
    summary, table = reported([first, second], tmp_path)
    assert "90% range" not in summary
    assert table.technical_loss_high_kwh.isna().all()
    assert table.technical_loss_kwh.notna().all()
