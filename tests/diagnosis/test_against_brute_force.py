"""The likelihood ratio, the window scan and the posterior updates, each against a slow and obvious computation."""

from itertools import combinations, product

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from meter_dq.analysis.period import Period
from meter_dq.analysis.run import active_balances
from meter_dq.diagnosis import parameters
from meter_dq.diagnosis.hypothesis import CoefficientPrior
from meter_dq.diagnosis.inputs import DiagnosisInput
from meter_dq.diagnosis.memory import with_wander
from meter_dq.diagnosis.model import PriorInformation
from meter_dq.diagnosis.noise import Whitener, ZoneNoise
from meter_dq.diagnosis.residuals import ResidualState
from meter_dq.diagnosis.systematic import intervals
from meter_dq.diagnosis.systematic.posterior import Posterior, SpikeAndSlab
from meter_dq.diagnosis.transient.detect import Scanner, best_window
from meter_dq.diagnosis.transient.likelihood import evidence_for_known_effect
from meter_dq.project import Settings
from meter_dq.results.model import Kind
from meter_dq.simulation import Fault, plant
from tests.support.simulated import feeders, healthy


@pytest.fixture
def faint_fault():
    """A bus's model with a step too faint to count as a disturbance, and what that step adds to its imbalance."""
    case = healthy(days=7)
    meter = feeders(case)[0]
    planted = plant(case, Fault(Kind.RATIO, meter, 60, 130, 0.994))
    balances = active_balances(case.network, Period.of(case.series), Settings(case.timeline.timezone))
    inputs = DiagnosisInput(balances, PriorInformation())
    ((zone, sign),) = inputs.zones.sides_of(case.network.meter_index[meter])
    state = ResidualState(inputs, balances.losses(inputs.flows), np.zeros((inputs.zones.count, inputs.count)))
    return state.model(zone), sign * planted.error_kwh[0]


def test_the_likelihood_ratio_is_that_of_two_normal_laws_where_the_noise_is_normal(faint_fault, monkeypatch):
    model, effect = faint_fault
    monkeypatch.setattr(parameters, "STUDENT_DEGREES", 1e9)
    monkeypatch.setattr(parameters, "REFITTED_TERMS", len(model.columns))
    model.noise, model.variance = ZoneNoise(model.noise.weights), 4 * model.variance
    law = stats.multivariate_normal(cov=np.diag(model.variance) + model.columns.T @ model.columns)
    imbalance = model.balance.imbalance
    wanted = (law.logpdf(imbalance - effect) - law.logpdf(imbalance)) / parameters.AUTOCORRELATION_FACTOR
    assert wanted > 1
    assert evidence_for_known_effect(model, effect, 0 * effect) == approx(wanted, rel=1e-3)


@pytest.mark.parametrize(("correlation", "carry"), [(0, 0), (0.6, 0), (-0.4, 0.5)])
def test_the_whitener_makes_healthy_noise_white(correlation, carry, monkeypatch):
    monkeypatch.setattr(parameters, "STUDENT_DEGREES", 1e9)
    lags = np.abs(np.arange(60) - np.arange(60)[:, None])
    covariance = 9 * ((lags == 0) - (lags == 1) * carry / (1 + carry**2) if carry else correlation**lags)
    matrix = Whitener(np.zeros(60), np.full(60, 9.0), np.ones(60, bool), ZoneNoise(np.ones(5), correlation, carry))(
        np.eye(60)
    ).T
    assert (matrix @ covariance @ matrix.T)[20:, 20:] == approx(np.eye(40), abs=1e-6)


def test_the_scan_finds_the_window_that_trying_every_window_finds(faint_fault):
    model, _ = faint_fault
    edges = np.r_[0:168:10, 168]
    scanner = Scanner(model, edges)
    scan = scanner.glr_scan(model.balance.inflows)
    nuisance = model.whitener(model.columns[: parameters.REFITTED_TERMS])
    target = model.whitener(model.residual) + model.coefficients[: len(nuisance)] @ nuisance
    precision = np.linalg.inv(np.eye(168) + nuisance.T @ nuisance) / parameters.AUTOCORRELATION_FACTOR
    for row, regressor in enumerate(model.whitener(model.balance.inflows)):
        tried = []
        for first, last in combinations(range(len(edges)), 2):
            column = regressor * ((np.arange(168) >= edges[first]) & (np.arange(168) < edges[last]))
            score, information = column @ precision @ target, column @ precision @ column
            tried.append(
                (
                    score**2 / information / 2 + scanner.log_priors[first, last],
                    edges[first],
                    edges[last],
                    score,
                    information,
                )
            )
        assert (scan.start[row], scan.stop[row], scan.score[row], scan.information[row]) == approx(
            max(tried)[1:], rel=1e-5
        )


@pytest.mark.parametrize("seed", range(10))
def test_the_best_window_is_the_best_of_all_windows(seed):
    rng = np.random.default_rng(seed)
    gain, (opening, closing) = rng.normal(size=30), rng.normal(size=(2, 31))
    total, start, stop = max((opening[a] + gain[a:b].sum() + closing[b], a, b) for a, b in combinations(range(31), 2))
    assert best_window(gain, opening, closing) == (slice(start, stop), approx(total))


@pytest.mark.parametrize(("information", "score"), [(4.0, 3.0), (400.0, -390.0), (0.01, 0.1)])
def test_a_coefficients_evidence_is_the_integral_over_its_prior(information, score):
    prior = CoefficientPrior(np.array([0.7, 0.3]), np.array([[0.0], [-1.0]]), np.array([[0.5], [0.1]]))
    grid = np.linspace(-6, 6, 200_001)
    density = prior.weights @ stats.norm.pdf(grid, prior.means, prior.deviations)
    wanted = np.log(np.trapezoid(density * np.exp(score * grid - information * grid**2 / 2), grid))
    (size,), _, occam = prior.posterior(np.array([[information]]), np.array([score]), np.zeros(1))
    assert occam + score * size - information * size**2 / 2 == approx(wanted, abs=1e-6)
    assert prior.log_evidence(np.array([information]), np.array([score]))[0] == approx(wanted, abs=1e-6)


def small_problem(seed, errors):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(4, len(errors))) * 3
    observed = design @ (errors + rng.normal(0, 0.4, len(errors))) + rng.normal(size=4)
    rows = np.ones(len(errors))
    prior = SpikeAndSlab(np.outer([0.96, 0.04], rows), np.outer([0, -1.5], rows), np.outer([0.16, 16], rows))
    return design, observed, prior


def direct(design, observed, prior, components):
    """The log-evidence, mean and covariance, with those components of the prior."""
    own = np.array(components), np.arange(len(components))
    mean, covariance = prior.means[own], np.diag(prior.variances[own])
    total = design @ covariance @ design.T + np.eye(len(design))
    gain = covariance @ design.T @ np.linalg.inv(total)
    log_evidence = (
        stats.multivariate_normal.logpdf(observed, design @ mean, total) + np.log(prior.probabilities[own]).sum()
    )
    return log_evidence, mean + gain @ (observed - design @ mean), covariance - gain @ design @ covariance


@pytest.mark.parametrize("seed", range(5))
def test_rank_one_updates_give_the_posterior_of_a_fresh_solution(seed):
    design, observed, prior = small_problem(seed, np.array([0, -5, 0, 0, 4, 0]))
    posterior = Posterior(design.T @ design, design.T @ observed, prior)
    for meter, component in [(1, 1), (3, 1), (4, 1), (3, 0)]:
        posterior.choose(meter, component)
        _, mean, covariance = direct(design, observed, prior, posterior.components)
        assert posterior.mean == approx(mean, abs=1e-6)
        assert posterior.covariance == approx(covariance, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_stepwise_search_comes_near_the_sum_over_all_choices(seed):
    design, observed, prior = small_problem(seed, np.array([0, -6, 0, 0, 0]))
    choices = np.array(list(product((0, 1), repeat=5)))
    weights = np.exp([direct(design, observed, prior, choice)[0] for choice in choices])
    posterior = Posterior(design.T @ design, design.T @ observed, prior)
    posterior.select()
    assert posterior.components.tolist() == choices[weights.argmax()].tolist()
    assert posterior.marginals().weights[1] == approx(weights @ choices / weights.sum(), abs=0.1)


def test_wander_widens_the_covariance_by_its_variance():
    design, observed, _ = small_problem(0, np.zeros(3))
    information, score, variance = design.T @ design, design.T @ observed, np.array([0.1, 0, 2])
    wider = np.linalg.inv(np.linalg.inv(information) + np.diag(variance))
    found = with_wander(information, score, variance)
    assert found[0] == approx(wider)
    assert found[1] == approx(wider @ np.linalg.solve(information, score))


def test_quantiles_of_a_mixture_agree_with_a_sample():
    rng = np.random.default_rng(0)
    sample = np.r_[rng.normal(0, 1, 700_000), rng.normal(-5, 0.5, 300_000)]
    mixture = np.array([[0.7], [0.3]]), np.array([[0.0], [-5.0]]), np.array([[1.0], [0.25]])
    for probability in (0.025, 0.5, 0.975):
        assert intervals.quantile(*mixture, probability)[0] == approx(np.quantile(sample, probability), abs=0.02)
