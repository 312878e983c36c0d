import numpy as np
import pytest
from pytest import approx

from meter_dq.estimation.one_way import in_own_direction
from tests.support.switching import analysed, series_of, true_flows


def filled(history, gap):
    readings = np.r_[history, np.full(len(gap), np.nan)]
    return in_own_direction(readings, np.r_[history, gap], np.ones(len(readings)))[len(history) :]


@pytest.mark.parametrize("sign", [1, -1])
def test_noise_of_the_wrong_sign_is_taken_from_the_rest_of_the_gap(sign):
    assert filled(sign * np.ones(30), sign * np.array([-2, 0.5, 4, 6])) == approx(sign * np.array([0, 0, 3.25, 5.25]))


def test_a_gap_that_is_all_noise_gets_zeros():
    assert filled(np.ones(30), [-2, 0.5]) == approx([0, 0])


@pytest.mark.parametrize(
    ("history", "gap"), [(np.ones(30), [-20, 5]), (np.r_[np.ones(30), -1], [-2, 5]), (np.ones(5), [-2, 5])]
)
def test_a_plain_reversal_a_two_way_meter_and_a_short_history_are_left_alone(history, gap):
    assert filled(history, gap) == approx(gap)


def test_a_silent_solar_plant_draws_nothing_by_night():
    flows = true_flows()
    true_kwh = flows.sun[100:250].to_numpy().real.sum()
    flows.loc[100:249, "sun"] = np.nan
    estimates = series_of(analysed(flows), "sun").estimate_kwh[100:250]
    assert estimates.min() == 0
    assert estimates.sum() == approx(true_kwh, rel=0.01)
