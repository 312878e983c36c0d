"""The posterior of the loss coefficients, against brute force."""

import numpy as np
import pytest
from pytest import approx
from scipy.sparse import csr_array

from meter_dq.losses.pooling import Family, PooledPrior
from meter_dq.losses.posterior import posterior, tilted_moments
from meter_dq.losses.regression import Evidence, Regression, condense


@pytest.mark.parametrize("shape", [1.2, 6.0])
@pytest.mark.parametrize(("rate", "precision"), [(2, 0), (2, 0.5), (-3, 0.4), (40, 30), (-4000, 2000)])
def test_a_gamma_prior_times_a_normal_likelihood(shape, rate, precision):
    x = np.linspace(1e-6, 30, 600_001)
    log_density = (shape - 1) * np.log(x) - rate * x - precision * x**2 / 2
    mass = np.exp(log_density - log_density.max())
    mean = np.average(x, weights=mass)
    found = tilted_moments(*np.array([[shape], [rate], [precision]], float))
    assert np.ravel(found) == approx([mean, np.average((x - mean) ** 2, weights=mass)], rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_joint_posterior_matches_importance_sampling(seed):
    """Three zones in a row, with four losses that share a level, and two meters between the zones."""
    rng = np.random.default_rng(seed)
    zone = np.array([0, 0, 1, 2, 0, 1, 1, 2])
    effect = np.array([0, 1, 2, 3, 4, 4, 5, 5])
    response = rng.normal(0, 1.5, (8, 2))
    design = np.zeros((3, 2, 6))
    design[zone, :, effect] = response
    design = design.reshape(6, 6)
    shape, level_deviation = 3.0, 0.3

    def drawn(count):
        return rng.gamma(shape, np.exp(level_deviation * rng.normal(size=(count, 1))) / shape, (count, 4))

    observed = design @ np.r_[drawn(1)[0], rng.normal(size=2)] + rng.normal(size=6)
    samples = drawn(300_000)
    misfit = observed - samples @ design[:, :4].T
    information = np.linalg.inv(np.eye(6) + design[:, 4:] @ design[:, 4:].T)
    weights = np.exp(-np.vecdot(misfit @ information, misfit) / 2)
    losses = np.column_stack([samples, samples.sum(axis=1)])
    mean = np.average(losses, axis=0, weights=weights)
    deviation = np.sqrt(np.average((losses - mean) ** 2, axis=0, weights=weights))

    def family(count):
        return Family(
            np.arange(count), np.ones(count, int), np.full(count, shape), np.full((count, 1), level_deviation)
        )

    evidence = Evidence(observed.reshape(3, 2), zone, effect, response, np.ones(6))
    found = posterior(evidence, PooledPrior(family(4), family(0), np.zeros(0)), csr_array(np.eye(4)))
    assert (np.abs(found.ratios - mean[:4]) < 0.15 * deviation[:4]).all()
    assert np.sqrt(found.own_variance + found.level_variance) == approx(deviation, rel=0.15)


@pytest.mark.parametrize("own_effects", [5, 300])
def test_condensing_a_zone_keeps_the_posterior_of_its_losses(own_effects):
    rng = np.random.default_rng(1)
    steps, count = 200, 2 + own_effects
    effects = rng.normal(0, 0.3, (count, steps))
    effects[2:] *= 2 / np.sqrt(own_effects)
    target = rng.normal(size=count) @ effects + rng.normal(size=steps)
    regression = Regression(
        target[None],
        np.ones((1, steps)),
        effects,
        csr_array(np.ones((1, count))),
        is_loss=np.arange(count) < 2,
        family=np.zeros(count, int),
        noise_share=csr_array((count, 1)),
        meter_variance=np.ones((1, steps)),
        scaled_target=np.zeros((1, steps)),
        foreign=np.ones((1, 1, steps)),
    )
    evidence = condense(regression)
    covariance = np.linalg.inv(np.eye(2) + evidence.response @ evidence.response.T)
    exact = np.linalg.inv(np.eye(count) + effects @ effects.T)
    deviation = np.sqrt(np.diag(exact)[:2])
    # The fit estimates the noise that the exact posterior is told.
    assert np.sqrt(np.diag(covariance)) == approx(deviation, rel=0.25)
    shift = covariance @ evidence.response @ evidence.observed[0] - (exact @ effects @ target)[:2]
    assert (np.abs(shift) < 0.5 * deviation).all()
