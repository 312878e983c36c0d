from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest

from meter_dq.accounting import (
    COMMERCIAL_LOSS_PARTS,
    Level,
    boundary_lines,
    build_ledger,
    daily_statements,
    measure_coverage,
    statements,
)
from meter_dq.accounting.ledger import round_with_carry
from meter_dq.analysis import analyse
from meter_dq.network.model import Branch, BranchKind, Meter, Network, Node, Service, Validity
from meter_dq.project.settings import Settings
from meter_dq.results.model import Kind, Substitution
from meter_dq.results.tables import branches_table, equations_table
from meter_dq.series import Flag, Series
from meter_dq.simulation import Fault, meshed_grid, radial_grid
from meter_dq.timeline import Timeline
from tests.support.reports import analysed, demo_results, with_series

ADDITIVE = ("load_loss_kwh", "no_load_loss_kwh", "commercial_loss_kwh", "remainder_kwh", *COMMERCIAL_LOSS_PARTS[:4])
DAY = Timeline(date(2025, 1, 1), date(2025, 1, 1), "UTC")
SUBSTATION = Network(
    (Node("high", 110, substation="A"), Node("low", 10, substation="B")),
    (Branch("T", "high", "low", BranchKind.TRANSFORMER, r_ohm=0, no_load_kw=10),),
    (
        Meter("supply", "high"),
        Meter("backup", "high", backup_of="supply", inward=False),
        Meter("input", "low", "T"),
        Meter("town", "low", inward=False),
        Meter("own", "low", own_needs=True),
    ),
)
HOURLY_KWH = {"supply": 1000, "backup": -1000, "input": 990, "town": 935, "own": -50}


def by_hand(network=SUBSTATION, out_of_service=None, scale=1):
    flows = np.array([[scale * HOURLY_KWH[meter.id]] * 24 for meter in network.meters], float)
    flags = np.zeros(flows.shape, np.uint32)
    if out_of_service:
        flows[network.meter_index[out_of_service], 12:] = np.nan
        flags[network.meter_index[out_of_service], 12:] = Flag.OUT_OF_SERVICE
    energy = np.stack([np.maximum(flows, 0), np.maximum(-flows, 0), flows * np.nan, flows * np.nan])
    return analyse(network, Series(DAY, energy, flags), Settings("UTC", method="residual"))


def whole(results):
    return statements(build_ledger(results), Level.NETWORK)[0]


def without(*meters):
    return replace(SUBSTATION, meters=tuple(meter for meter in SUBSTATION.meters if meter.id not in meters))


def test_a_statement_worked_by_hand():
    statement = whole(by_hand())
    assert (statement.received_kwh, statement.delivered_kwh, statement.own_needs_kwh) == (24_000, 22_440, 1_200)
    assert (statement.technical_loss_kwh, statement.commercial_loss_kwh) == (240, 120)
    assert statement.permissible_kwh == round(np.linalg.norm([240, 224.4, 12, 0.15 * 240]))
    assert statement.is_permissible
    assert (statement.within_tolerance_kwh, statement.beyond_tolerance_kwh) == (120, 0)


def test_a_branch_metered_at_one_end_belongs_to_the_other():
    first, second = statements(build_ledger(by_hand()), Level.SUBSTATION)
    assert (first.part.places, first.technical_loss_kwh, first.commercial_loss_kwh) == (("A",), 240, 0)
    assert (second.part.places, second.received_kwh, second.commercial_loss_kwh) == (("B",), 23_760, 120)


def test_places_with_no_meter_between_them_share_a_statement():
    ledger = build_ledger(by_hand(without("input")))
    assert [each.part.places for each in statements(ledger, Level.SUBSTATION)] == [("A", "B")]
    assert [each.part.places for each in statements(ledger, Level.VOLTAGE)] == [("10", "110")]


def test_a_part_with_no_balance_has_no_figures_and_takes_delivery():
    network = replace(SUBSTATION, nodes=(SUBSTATION.nodes[0], replace(SUBSTATION.nodes[1], unmetered=True)))
    ledger = build_ledger(by_hand(network))
    assert [each.part.has_balance for each in statements(ledger, Level.SUBSTATION)] == [True, False]
    (statement,) = statements(ledger, Level.NETWORK)
    assert (statement.part.nodes_left_out, statement.delivered_kwh) == (("low",), 23_760)


def test_small_energies_keep_their_decimals():
    assert whole(by_hand(scale=0.0001)).delivered_kwh == 2.244


def test_the_backup_is_booked_while_the_main_meter_is_away():
    supply = replace(SUBSTATION.meters[0], services=(Service(Validity(end=datetime(2025, 1, 1, 12))),))
    results = by_hand(replace(SUBSTATION, meters=(supply, *SUBSTATION.meters[1:])), out_of_service="supply")
    assert whole(results).received_kwh == pytest.approx(24_000, abs=50)
    assert whole(results).gaps_kwh == 0
    assert measure_coverage(results).completeness_pct() == 100


@pytest.mark.parametrize(
    ("substitute_kwh", "method", "gaps_kwh"),
    [(935, Substitution.BALANCE, 0), (900, Substitution.LIKE_DAYS, 40), (np.nan, Substitution.NONE, 940)],
)
def test_a_gap_is_filled_and_what_a_rough_substitute_leaves_is_shown_apart(substitute_kwh, method, gaps_kwh):
    results, at = by_hand(), (SUBSTATION.meter_index["town"], 5)
    series = results.meter_series
    series.measured_in_kwh[at] = series.measured_out_kwh[at] = np.nan
    series.estimate_kwh[at], series.substitution[at] = substitute_kwh, method
    statement, filled = whole(results), np.nan_to_num(substitute_kwh)
    assert (statement.delivered_kwh, statement.substituted_kwh) == (23 * 935 + filled, filled)
    assert statement.gaps_kwh == gaps_kwh
    assert measure_coverage(results).completeness_pct() == pytest.approx(100 * 119 / 120)


def test_an_error_counts_only_on_the_boundary_and_with_its_direction():
    results = by_hand()
    errors = np.zeros((5, 24))
    errors[:, 0] = [3, 500, 70, -20, 1]
    ledger = build_ledger(with_series(results, fault_error_kwh=errors))
    assert statements(ledger, Level.NETWORK)[0].faults_kwh == 3 + 20 + 1
    assert [each.faults_kwh for each in statements(ledger, Level.SUBSTATION)] == [3 - 70, 70 + 20 + 1]


@pytest.fixture(scope="module", params=["demo", "meshed", "radial"])
def ledger(request):
    if request.param == "demo":
        return build_ledger(demo_results())
    grid = meshed_grid(14, seed=2) if request.param == "meshed" else radial_grid(30, seed=2)
    gaps = [Fault(Kind.GAP, meter.id, 5, 40) for meter in grid.network.meters[2::3]]
    return build_ledger(analysed(grid, Fault(Kind.RATIO, "M00001", 50), *gaps))


@pytest.mark.parametrize("level", list(Level))
def test_parts_sum_to_their_total_exactly(ledger, level):
    (network,), drawn = statements(ledger, Level.NETWORK), statements(ledger, level)
    for each in drawn:
        assert sum(getattr(each, part) for part in COMMERCIAL_LOSS_PARTS) == each.commercial_loss_kwh
        spent = each.delivered_kwh + each.own_needs_kwh + each.technical_loss_kwh + each.commercial_loss_kwh
        assert spent == each.received_kwh
        assert each.beyond_tolerance_kwh == 0 or abs(each.within_tolerance_kwh) == each.permissible_kwh
    for figure in ADDITIVE:
        assert sum(getattr(each, figure) for each in drawn) == getattr(network, figure)


def test_days_and_boundary_meters_sum_to_the_period(ledger):
    (network,) = statements(ledger, Level.NETWORK)
    flows = ("received_kwh", "delivered_kwh", "own_needs_kwh", "substituted_kwh")
    for figure in (*flows, *ADDITIVE):
        assert sum(getattr(day, figure) for day in daily_statements(ledger)) == getattr(network, figure)
    for figure in flows:
        assert sum(getattr(line, figure) for line in boundary_lines(ledger)) == getattr(network, figure)


def test_the_demos_statements_agree_with_the_result_tables():
    results = demo_results()
    assert whole(results).technical_loss_kwh == pytest.approx(branches_table(results).technical_loss_kwh.sum(), abs=1)
    equation = equations_table(results).set_index("equation").loc["node:3-10-1"]
    (bus,) = (s for s in statements(build_ledger(results), Level.SECTION) if s.part.places == ("3-10-1",))
    assert bus.commercial_loss_kwh == pytest.approx(equation.imbalance_kwh, abs=3)
    assert bus.permissible_kwh == pytest.approx(equation.tolerance_kwh, abs=1)


def test_rounding_with_carry_keeps_the_total():
    assert round_with_carry(np.full(10, 0.4), 0).sum() == 4
