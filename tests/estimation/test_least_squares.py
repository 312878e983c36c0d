from fractions import Fraction
from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from meter_dq.estimation import solver
from meter_dq.estimation.flows import FlowSolver
from meter_dq.estimation.least_squares import Estimator, Observations
from meter_dq.estimation.solver import ordering
from meter_dq.network.graph import FlowGraph, incidence
from tests.support.networks import random_network, seeded, seeds, sketch

INTERVALS = 3


def problem(seed, decades, missing=0.0):
    """Flows spread over so many powers of ten, a fifth of them idle."""
    rng, zones = np.random.default_rng(seed), FlowGraph(random_network(seed)).zones
    shape = len(zones.tails), INTERVALS
    energy = rng.normal(size=shape) * 10 ** rng.uniform(0, decades, (shape[0], 1)) * (rng.random(shape) > 0.2)
    variance = (energy / 200) ** 2 + 1e-6 / 12
    loss = rng.random((zones.count, INTERVALS)) * (zones.branch_members.sum(axis=1) > 0)[:, None]
    return zones, Observations(np.where(rng.random(shape) < missing, np.nan, energy), variance, loss, (loss / 13) ** 2)


def exact_inverse(matrix):
    """Gauss-Jordan on fractions."""
    work = np.c_[matrix, np.eye(len(matrix), dtype=int).astype(object)]
    for i in range(len(work)):
        work[i] /= work[i, i]
        for j in {*range(len(work))} - {i}:
            work[j] -= work[j, i] * work[i]
    return work[:, len(work) :]


@seeded
@given(seeds, st.sampled_from([0, 3, 6]), st.sampled_from([0, 0.2]))
def test_estimates_balance_exactly(seed, decades, missing):
    zones, observations = problem(seed, decades, missing)
    fit = Estimator(zones).reconcile(observations)
    scale = np.abs(np.nan_to_num(observations.energy)).max() + 1
    assert_allclose(zones.signs @ fit.flows, fit.loss, atol=1e-11 * scale)
    assert (fit.estimate_variance[fit.determined] >= 0).all()


@seeded
@given(seeds, st.sampled_from([0, 0.25]))
def test_agrees_with_a_dense_solution(seed, missing):
    zones, observations = problem(seed, 1, missing)
    observations = Observations(
        observations.energy, observations.variance + 1e-4, observations.loss, observations.loss_variance
    )
    fit, signs = Estimator(zones).reconcile(observations), zones.signs.toarray()
    for t in range(INTERVALS if zones.count else 0):
        present = np.isfinite(observations.energy[:, t])
        combinations = null_space(signs[:, ~present].T).T if not present.all() else np.eye(zones.count)
        rows = (combinations @ signs[:, present]).round(12)
        energy, variance = observations.energy[present, t], observations.variance[present, t]
        covariance = rows * variance @ rows.T + combinations * observations.loss_variance[:, t] @ combinations.T
        inverse = np.linalg.pinv(covariance, rcond=1e-11, hermitian=True) * (np.abs(covariance).max(initial=0) > 1e-20)
        pull = rows.T @ inverse @ (rows @ energy - combinations @ observations.loss[:, t])
        precision = np.einsum("zm,zy,ym->m", rows, inverse, rows)
        checked = precision > 1e-9
        assert_allclose(fit.estimate[present, t], energy - variance * pull, atol=1e-5)
        assert_allclose(fit.estimate_variance[present, t], variance - variance**2 * precision, rtol=1e-4, atol=1e-9)
        assert (fit.checked[present, t] == checked).all()
        assert_allclose(
            fit.normalized_residual[present, t][checked], pull[checked] / precision[checked] ** 0.5, atol=1e-3
        )
        loose = null_space(signs[:, ~present]) if not present.all() else np.zeros((0, 0))
        assert (fit.determined[~present, t] == (np.abs(loose).sum(axis=1) < 1e-9)).all()


@given(seeds)
@seeded
def test_keeps_its_digits_with_flows_a_million_times_apart(seed):
    """Dense floating point loses them here, so the reference is dense rational arithmetic."""
    zones, observations = problem(seed, 6)
    if not 0 < zones.count <= 9:
        return
    fit, exact = Estimator(zones).reconcile(observations), np.vectorize(Fraction, otypes=[object])
    signs, (energy, variance) = (
        exact(zones.signs.toarray()),
        (exact(a[:, 0]) for a in (observations.energy, observations.variance)),
    )
    ground = exact(observations.loss_variance[:, 0]) + Fraction(solver.GROUND_WEIGHT)
    inverse = exact_inverse(signs * variance @ signs.T + np.diag(ground))
    pull = signs.T @ inverse @ (signs @ energy - exact(observations.loss[:, 0]))
    precision = (signs * (inverse @ signs)).sum(axis=0).astype(float)
    checked = fit.checked[:, 0]
    assert_allclose(fit.precision[:, 0], precision, rtol=1e-9)
    assert_allclose(fit.estimate[:, 0], (energy - variance * pull).astype(float), rtol=1e-9, atol=1e-7)
    assert_allclose(
        fit.normalized_residual[checked, 0],
        pull.astype(float)[checked] / precision[checked] ** 0.5,
        rtol=1e-6,
        atol=1e-5,
    )


def test_blocks_of_intervals_give_the_same(monkeypatch):
    zones, observations = problem(7, 2, 0.1)
    whole = Estimator(zones).reconcile(observations)
    monkeypatch.setattr(Estimator, "block", 1)
    assert_allclose(Estimator(zones).reconcile(observations).flows, whole.flows, rtol=1e-12)


def test_a_missing_reading_gets_the_balance_and_its_variance():
    zones = FlowGraph(sketch("a", "", "G@a F@a H@a")).zones
    energy, variance = np.array([[100.0], [-30], [np.nan]]), np.array([[4.0], [1], [9]])
    fit = Estimator(zones).reconcile(Observations(energy, variance, np.zeros((1, 1)), np.zeros((1, 1))))
    assert_allclose([fit.estimate[2, 0], fit.estimate_variance[2, 0]], [-70, 5], rtol=1e-5)
    assert not fit.checked.any()


@seeded
@given(seeds)
def test_unmetered_flows_balance_every_vertex(seed):
    graph, rng = FlowGraph(random_network(seed)), np.random.default_rng(seed)
    network = graph.network
    tails, heads = np.array([(edge.tail, edge.head) for edge in graph.unmetered], int).reshape(-1, 2).T
    metered, unmetered = (
        incidence(*ends, graph.vertex_count).toarray()[1:] for ends in ((graph.tails, graph.heads), (tails, heads))
    )
    sinks = np.eye(graph.vertex_count - 1)[:, len(network.nodes) :][:, : len(network.branches)]
    balanced = null_space(np.c_[metered, -sinks, unmetered])
    energy, losses, _ = np.split(
        balanced @ rng.normal(size=(balanced.shape[1], 2)), np.cumsum([len(network.meters), len(network.branches)])
    )
    flows = FlowSolver(graph).unmetered_flows(energy, losses)
    assert_allclose(metered @ energy + unmetered @ flows - sinks @ losses, 0, atol=1e-9)


@seeded
@given(seeds, st.sampled_from([0, 12]))
def test_a_dense_mesh_is_solved_in_cliques_as_exactly_as_vertex_by_vertex(seed, decades):
    rng, size = np.random.default_rng(seed), 70
    tails, heads = rng.integers(size + 1, size=(2, 500))
    weights, injections = 10 ** rng.uniform(-decades, decades + 1, (500, 2)), rng.normal(size=(size, 2))
    assert max(len(each.vertices) for taken in ordering.elimination_rounds(size, tails, heads) for each in taken) > 10
    difference, resistance = solver.LaplacianSolver(size, tails, heads).solve(weights, injections)
    with patch.object(ordering, "DENSE_DEGREE", size):
        expected = solver.LaplacianSolver(size, tails, heads).solve(weights, injections)
    assert_allclose(resistance, expected[1], rtol=1e-9)
    assert (np.abs(difference - expected[0]) <= 1e-9 * size * expected[1]).all()


def test_a_long_chain_takes_few_rounds():
    links = np.arange(9999)
    assert len(list(ordering.elimination_rounds(10_000, links, links + 1))) < 20
