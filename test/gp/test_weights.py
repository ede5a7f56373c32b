"""The posterior over weights, against scikit-learn and dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from gp_felin_ros.gp.weights import Features, WeightPosterior

OUTPUTS, OWN = 3, 4


def draw(random, shared):
    return Features(random.normal(size=(OUTPUTS, OWN)), random.normal(size=(OUTPUTS, shared)))


def dense(features):
    """One row an output, over all weights: each output's own, then the shared ones."""
    return np.hstack([block_diag(*features.own), features.shared])


@given(seed=st.integers(0, 1000), shared=st.sampled_from([0, 5]))
def test_it_is_the_gaussian_process_with_that_kernel(seed, shared):
    random = np.random.default_rng(seed)
    stds = random.uniform(0.2, 3, (OUTPUTS, OWN)), random.uniform(0.2, 3, shared)
    posterior, scale = WeightPosterior(*stds), np.concatenate([stds[0].ravel(), stds[1]])
    points = [draw(random, shared) for _ in range(5)]
    targets, noises = random.normal(size=(4, OUTPUTS)), random.uniform(0.01, 1, (4, OUTPUTS))
    for features, target, noise in zip(points, targets, noises):
        left = posterior.condition(posterior.forecast(features), target, noise)
        np.testing.assert_allclose(left, posterior.forecast(features).variance, rtol=1e-6)
    peer = GaussianProcessRegressor(kernels.DotProduct(0.0, "fixed"), alpha=noises.ravel())
    peer.fit(np.vstack([dense(each) for each in points[:4]]) * scale, targets.ravel())
    mean, std = peer.predict(dense(points[4]) * scale, return_std=True)
    forecast = posterior.forecast(points[4])
    np.testing.assert_allclose([forecast.mean, forecast.variance], [mean, std**2], atol=1e-7)


@given(seed=st.integers(0, 1000))
def test_steps_and_transitions_are_a_kalman_filters(seed):
    random, size = np.random.default_rng(seed), OUTPUTS * OWN + 5
    posterior = WeightPosterior(np.ones((OUTPUTS, OWN)), np.ones(5))
    mean, covariance = np.zeros(size), np.eye(size)
    for _ in range(3):
        features, target = draw(random, 5), random.normal(size=OUTPUTS)
        posterior.condition(posterior.forecast(features), target, np.full(OUTPUTS, 0.1))
        rows = dense(features)
        gain = covariance @ rows.T @ np.linalg.inv(rows @ covariance @ rows.T + 0.1 * np.eye(3))
        mean, covariance = (
            mean + gain @ (target - rows @ mean),
            covariance - gain @ rows @ covariance,
        )
    heads, steps = random.normal(size=(OUTPUTS, 2, 2)), random.uniform(0, 1, (OUTPUTS, OWN))
    posterior.transform_own(heads)
    posterior.widen_own(steps)
    posterior.widen_shared(np.array([1, 3]), np.array([2.0, 0.5]))
    move = block_diag(*(block_diag(head, np.eye(OWN - 2)) for head in heads), np.eye(5))
    covariance = move @ covariance @ move.T + np.diag([*steps.ravel(), 0, 2.0, 0, 0.5, 0])
    query = draw(random, 5)
    assert posterior.forecast(query).mean == pytest.approx(dense(query) @ move @ mean)
    expected = np.diag(dense(query) @ covariance @ dense(query).T)
    assert posterior.forecast(query).variance == pytest.approx(expected)


def test_a_large_posterior_is_widened_in_parts_as_at_once(monkeypatch):
    random = np.random.default_rng(0)
    whole = WeightPosterior(np.ones((OUTPUTS, OWN)), np.ones(5))
    whole.condition(whole.forecast(draw(random, 5)), np.ones(OUTPUTS), np.full(OUTPUTS, 0.1))
    parted, query, step = whole.copy(), draw(random, 5), (np.array([1, 3]), np.array([2.0, 0.5]))
    whole.widen_shared(*step)
    monkeypatch.setattr("gp_felin_ros.gp.weights._PART", 1)
    between = [parted.forecast(query).variance for _ in parted.widening_shared(*step)]
    assert np.shape(between) == (1 + OUTPUTS, OUTPUTS)
    assert np.min(between) > 0
    np.testing.assert_allclose(parted.forecast(query).variance, whole.forecast(query).variance)
