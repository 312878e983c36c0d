import numpy as np
import pytest
from pytest import approx

from meter_dq.diagnosis.per_interval import TESTS
from meter_dq.estimation.least_squares import Estimator, Observations
from meter_dq.estimation.robust import Weighting, robust_estimate
from meter_dq.network.graph import FlowGraph
from tests.support.networks import sketch

NETWORK = sketch("a b", "L:a-b", "G@a A@a/L B@b/L F@b H@b")
ESTIMATOR = Estimator(FlowGraph(NETWORK).zones)
TRUE = {"G": 100.0, "A": -100.0, "B": 100.0, "F": -60.0, "H": -40.0}


def observed(*intervals):
    energy = np.array([list((TRUE | wrong).values()) for wrong in intervals]).T
    return Observations(energy, np.full(energy.shape, 0.25), *np.zeros((2, 3, len(intervals))))


def names(mask):
    return ["".join(np.array(list(TRUE))[column]) for column in mask.T]


@pytest.mark.parametrize("method", TESTS)
def test_each_interval_is_judged_alone(method):
    found = TESTS[method](ESTIMATOR, observed({}, {"A": -70}, {"F": -30}, {"G": 150, "H": np.nan}))
    assert names(found.bad) == ["", "A", "", "G"]
    assert names(found.doubtful) == ["", "", "FH", ""]


@pytest.mark.parametrize("weighting", Weighting)
def test_a_robust_estimate_is_hardly_moved_by_the_wrong_reading(weighting):
    observations = observed({"A": -70})
    assert abs(ESTIMATOR.reconcile(observations).estimate[1, 0] + 100) > 8
    assert robust_estimate(ESTIMATOR, observations, weighting)[0].estimate[1, 0] == approx(-100, abs=0.7)


def test_under_reading_can_be_distrusted_sooner():
    def pull(reading):
        return abs(
            robust_estimate(ESTIMATOR, observed({"A": reading}), quadratic_range=4, under_reading_range=1)[0].estimate[
                1, 0
            ]
            + 100
        )

    assert pull(-98) < pull(-102) / 2
