from datetime import date

import numpy as np
import pytest
from pytest import approx

from meter_dq.results.model import Kind
from meter_dq.simulation import Fault, plant
from tests.support.simulated import analysed, change, feeders, healthy, line_ends, only_finding, verdicts, window


def row(results, meter):
    return results.meters.set_index("meter").loc[meter]


@pytest.mark.parametrize("site", [feeders, line_ends])
@pytest.mark.parametrize(("pattern", "fault"), [("constant", {}), ("step", {"start": 130}), ("drift", {"drift": True})])
def test_bias_with_its_interval_and_pattern(site, pattern, fault):
    case = healthy()
    planted = plant(case, Fault(Kind.BIAS, meter := site(case)[0], size=-5, **fault))
    results = analysed(case)
    found, bias, true = only_finding(results), row(results, meter), case.gain_pct[case.network.meter_index[meter]]
    assert (found.kind, found.meter, bias.verdict, bias["rank"], bias.bias_pattern) == (
        "bias",
        meter,
        "verify",
        1,
        pattern,
    )
    assert bias.bias_pct == approx(true, abs=0.5)
    assert bias.bias_low_pct < bias.bias_pct < bias.bias_high_pct < bias.bias_low_pct + 1.5
    assert bias.correction_factor == approx(1 / (1 + true / 100), abs=0.006)
    assert found.energy_kwh == approx(planted.energy_kwh, rel=0.3)
    assert abs(bias.mean_residual_pct) < abs(bias.bias_pct), "the simple figure smears it over the neighbours"
    if pattern == "step":
        assert results.timeline.index_of(bias.bias_since) == approx(130, abs=3)
    if pattern == "drift":
        assert bias.drift_pct_per_month == approx(-5 * 30 / 14, rel=0.15)


def test_a_bias_shared_by_one_voltage_transformer():
    case = healthy()
    node = case.network.meter(line_ends(case)[0]).node
    sharing = {meter.id for meter in case.network.meters if meter.node == node}
    change(case, "meters", sharing, vt="VT-1")
    for meter in sharing:
        plant(case, Fault(Kind.BIAS, meter, size=-3))
    results = analysed(case)
    found = only_finding(results)
    assert (found.kind, found.evidence["vt"], set(found.candidates)) == ("bias", "VT-1", sharing)
    assert verdicts(results, "verify") == sharing


def test_under_reading_at_light_load():
    case = healthy()
    gross = np.abs(case.true_kwh)
    lightness = np.clip(1 - gross / (0.25 * np.quantile(gross, 0.9, axis=1, keepdims=True) + 1e-9), 0, 1)
    index = int((lightness * gross).sum(axis=1).argmax())
    case.unrounded[:, index] *= 1 - 0.25 * lightness[index]
    results = analysed(case)
    assert results.meters.bias_pattern[index] == "light_load"
    # At light load a line's buses see nothing, so its far end stays a suspect too.
    wrong, listed = case.network.meters[index], verdicts(results, "watch") | verdicts(results, "verify")
    assert wrong.id in listed
    assert {case.network.meter(meter).branch for meter in listed} == {wrong.branch}


def test_verification_starts_a_new_history():
    case = healthy()
    plant(case, Fault(Kind.BIAS, meter := line_ends(case)[0], stop=24 * 9, size=-5))
    change(case, "meters", {meter}, verified_on=date(2025, 5, 10))
    results = analysed(case)
    bias = row(results, meter)
    assert abs(bias.bias_pct) < bias.error_limit_pct
    assert bias.history_since.date() == date(2025, 5, 10)
    assert window(results, only_finding(results)) == (0, 24 * 9)
    assert bias.verdict == "ok"


@pytest.mark.parametrize("which", [0, 1, 2])
def test_a_feeder_missing_from_the_list_is_unmetered_load_and_no_meter_is_blamed(which):
    case = healthy()
    planted = plant(case, Fault(Kind.UNMETERED_LOAD, feeders(case)[which]))
    results = analysed(case)
    found = only_finding(results)
    assert (found.kind, found.meter, found.nodes) == ("unmetered_load", "", planted.nodes)
    assert found.energy_kwh == approx(planted.energy_kwh, rel=0.05)
    assert results.equation_series.unmetered_load_kwh.sum() == approx(found.energy_kwh)
    assert not verdicts(results, "verify")


def test_a_wrong_resistance_is_not_a_biased_meter():
    case = healthy()
    line = case.network.branch(case.network.meter(line_ends(case)[0]).branch)
    change(case, "branches", {line.id}, r_ohm=line.r_ohm * 3)
    results = analysed(case)
    assert not verdicts(results, "verify")
    assert set(results.findings.meter) <= {""}


def test_intervals_cover_the_truth_about_as_often_as_they_say():
    covered = []
    for seed in range(8):
        case = healthy(seed=seed)
        meters = analysed(case).meters
        covered += list((meters.bias_low_pct <= case.gain_pct) & (case.gain_pct <= meters.bias_high_pct))
    assert 0.88 < np.mean(covered) < 0.995


def test_scatter_is_the_random_part_of_the_error():
    meters = analysed(healthy(noise_share=0.25)).meters
    assert (meters.scatter_pct / meters.error_limit_pct).median() == approx(0.25, rel=0.2)
