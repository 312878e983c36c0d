from dataclasses import replace

import numpy as np
import pandas as pd
from pytest import approx

from meter_dq.advice.reactive import advise_reactive
from meter_dq.advice.response import Loading, Response
from meter_dq.simulation.power_flow import PowerFlow
from tests.support import simulated
from tests.support.loaded_line import MVAR, MW, STEPS, VOLTAGES, line_results, results_of

CAPACITORS = {"capacitor_cost_per_kvar": 1834, "capacitor_annual_pct": 21.4, "capacitor_loss_kw_per_mvar": 3}


def advice(**terms):
    return advise_reactive(line_results(conditions=VOLTAGES, price_per_kwh=2.5, reactive=terms))


def test_the_best_bank_of_the_textbook():
    found = advice(**CAPACITORS)
    assert found.capacitors["node"].tolist() == ["b"]
    assert found.capacitors["kvar"].item() == approx(7600, abs=200)
    assert found.cost_without_per_year / 365 == approx(66_830, rel=0.005)
    assert found.cost_with_per_year / 365 == approx(63_910, rel=0.005)
    assert found.capacitors["net_saving_per_year"].item() / 365 == approx(66_830 - 63_910, rel=0.05)


def test_none_is_advised_when_none_pays():
    for dearer in ({"capacitor_cost_per_kvar": 4000}, {"capacitor_cost_per_bank": 6e6}):
        found = advice(**CAPACITORS | dearer)
        assert found.capacitors.empty and found.cost_with_per_year == found.cost_without_per_year


def test_without_a_price_of_capacitors_the_price_that_would_pay_is_given():
    found = advice()
    assert (found.capacitors.empty, found.capacitors_priced, found.best_node) == (True, False, "b")
    assert len(advice(capacitor_cost_per_kvar=0.95 * found.break_even_per_kvar).capacitors) == 1
    assert advice(capacitor_cost_per_kvar=1.05 * found.break_even_per_kvar).capacitors.empty


def test_the_loss_due_to_reactive_flow():
    (row,) = advice().losses.itertuples()
    assert row.reactive_loss_kwh / row.load_loss_kwh == approx((MVAR**2).sum() / (MW**2 + MVAR**2).sum(), rel=0.03)
    assert row.cost == approx(2.5 * row.reactive_loss_kwh)


def test_tan_phi_against_the_limit_for_each_voltage():
    names = ["high", "medium", "low", "own", "plant"]
    readings = pd.concat(
        pd.DataFrame({"meter": name, "start": STEPS, "active_in": 100.0, "reactive_in": [30.0, 60.0] * 6})
        for name in names
    )
    results = results_of(
        {"node": [*"abc"], "kv": [110, 10, 0.4], "unmetered": "yes"},
        None,
        {
            "meter": names,
            "node": [*"abcca"],
            "direction": [*["out"] * 4, "in"],
            "tan_phi_limit": [*[None] * 3, 0.7, None],
        },
        readings,
        interval_minutes=120,
    )
    points = advise_reactive(results).delivery_points
    assert points["tan_phi"].to_numpy() == approx(0.45)
    columns = ["meter", "tan_phi_limit", "above_limit", "intervals_above_pct", "excess_kvarh"]
    assert points[columns].round(6).to_numpy().tolist() == [
        ["low", 0.35, True, 50, 150],
        ["medium", 0.4, True, 50, 120],
        ["high", 0.5, False, 50, 60],
        ["own", 0.7, False, 0, 0],
    ]


def test_the_saving_on_a_meshed_grid_agrees_with_a_power_flow():
    case = simulated.healthy(days=2, reactive=True)
    grid = case.truth.grid
    case.network = replace(case.network, branches=grid.true_branches)
    results = simulated.analysed(
        case, method="residual", reactive={"capacitor_cost_per_kvar": 100, "capacitor_loss_kw_per_mvar": 0.2}
    )
    banks = advise_reactive(results).capacitors
    assert len(banks) > 1 and (banks["net_saving_per_year"] > 0).all()
    network, kvar = case.network, np.zeros(len(case.network.nodes))
    kvar[[network.node_index[node] for node in banks["node"]]] = banks["kvar"]
    drawn = np.zeros((len(kvar), len(case.timeline)), complex)
    for load in grid.loads:
        meter = network.meter_index[load.id]
        active, reactive = case.true_energy[::2, meter] - case.true_energy[1::2, meter]
        drawn[network.node_index[load.node]] += (active + 1j * reactive) * (-1 if network.meters[meter].inward else 1)
    before, after = (PowerFlow(grid).solve(drawn - 1j * each[:, None]) for each in (0 * kvar, kvar))
    saved_kw = (after.from_end + after.to_end - before.from_end - before.to_end).real.sum(axis=0).mean()
    loading = Loading.of(results.timeline.hours, results.branch_series, results.reactive.branch_series)
    assert Response(results.network, [loading]).saved_kw(kvar).sum() == approx(saved_kw, rel=0.1)


def test_no_advice_without_reactive_readings():
    assert advise_reactive(replace(line_results(), reactive=None)) is None
