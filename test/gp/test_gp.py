import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, ExpSineSquared, Matern

from gp_felin_ros.gp.bounds import information_gain, log_determinant_beta, srinivas_beta
from gp_felin_ros.gp.hyperparameters import Hyperparameters, Prior, fit, log_likelihood
from gp_felin_ros.gp.kernels import FAMILIES, Compound, Stationary, gram
from gp_felin_ros.gp.posterior import GaussianProcess

LENGTHS = [0.8, 1.7]
PEERS = {"squared_exponential": RBF(LENGTHS), "matern52": Matern(LENGTHS, nu=2.5)}


def hyper(noise=0.01, family="squared_exponential", outputs=1):
    return Hyperparameters(Stationary(1.5, LENGTHS, family=family), noise, np.ones(outputs))


def peer(inputs, targets, noise, family="squared_exponential"):
    kernel = ConstantKernel(1.5**2) * PEERS[family]
    return GaussianProcessRegressor(kernel, alpha=noise**2, optimizer=None).fit(inputs, targets)


@given(
    actions=st.lists(st.sampled_from(["new", "new", "same", "near", "remove"]), max_size=60),
    seed=st.integers(0, 1000),
    noise=st.sampled_from([1e-4, 1e-2, 1.0]),
    family=st.sampled_from(FAMILIES),
)
def test_any_history_agrees_with_scikit_learn(actions, seed, noise, family):
    rng = np.random.default_rng(seed)
    gp, kept = GaussianProcess(hyper(noise, family, outputs=2)), []
    for action in ["new", *actions, "new"]:
        index = rng.integers(len(kept)) if kept else None
        if action == "remove" and kept:
            gp.remove(index)
            kept.pop(index)
            continue
        point = rng.uniform(-2, 2, 2)
        if action in ("same", "near") and kept:
            point = kept[index] + (1e-8 * point if action == "near" else 0)
        kept.append(point)
        gp.add(point, np.sin(point))
    inputs = np.array(kept)
    queries = np.vstack([rng.uniform(-3, 3, (5, 2)), inputs[:3]])
    mean, std = peer(inputs, np.sin(inputs), noise, family).predict(queries, return_std=True)
    ours = gp.predict_many(queries)
    np.testing.assert_allclose(ours[0], mean, atol=1e-6)
    np.testing.assert_allclose(ours[1], std.reshape(len(queries), -1)[:, 0], atol=1e-7)
    inverse = np.linalg.inv(gram(gp.kernel, inputs) + noise**2 * np.eye(len(inputs)))
    np.testing.assert_allclose(gp.factor.inverse_diagonal, inverse.diagonal(), rtol=1e-4)


def test_an_empty_process_is_its_prior():
    gp = GaussianProcess(hyper())
    gp.add(np.zeros(2), np.ones(1))
    gp.remove(0)
    mean, std = gp.predict(np.zeros(2))
    assert mean == [0.0]
    assert std == 1.5


def test_noiseless_duplicates_leave_sigma_honest():
    rng = np.random.default_rng(0)
    gp = GaussianProcess(hyper(noise=0.0))
    for angle in np.repeat(rng.uniform(0, 2 * np.pi, 100), 3):
        gp.add(np.array([np.sin(angle), np.cos(angle)]), np.array([np.sin(np.sin(angle))]))
    queries = rng.uniform(-2, 2, (50, 2))
    fresh = GaussianProcess(gp.hyper._replace(noise_std=1e-6), gp.inputs, gp.targets)
    assert np.all(gp.predict_many(queries)[1] > 0.05 * fresh.predict_many(queries)[1])
    assert gp.predict(np.array([0.0, 1.0])).mean == pytest.approx(0, abs=1e-6)


def test_bad_points_are_refused_and_change_nothing():
    gp = GaussianProcess(hyper())
    with pytest.raises(ValueError, match="finite"):
        gp.add(np.zeros(2), np.array([np.nan]))
    with pytest.raises(IndexError):
        gp.remove(0)
    assert gp.inputs.shape == (0, 2)


def test_periodic_and_ignored_dimensions():
    points = np.random.default_rng(1).uniform(-9, 9, (20, 2))
    kernel = Stationary(1.0, [0.7, np.inf], periods=[2 * np.pi, 0])
    expected = ExpSineSquared(0.7, 2 * np.pi)(points[:, :1])
    np.testing.assert_allclose(gram(kernel, points), expected, atol=1e-12)


def test_compound_posterior_matches_a_dense_computation():
    rng = np.random.default_rng(2)
    states, commands, targets = rng.normal(size=(25, 2)), rng.normal(size=25), rng.normal(size=25)
    commands[::5] = 0.0  # open-loop points
    kernel = Compound(Stationary(1.5, LENGTHS), [0.6], [2.0, 0.5])
    gp = GaussianProcess(Hyperparameters(kernel, 0.1, np.ones(1)))
    for state, command, target in zip(states, commands, targets):
        gp.add(np.append(state, command), np.array([target]))
    k_f, k_g = 1.5**2 * RBF(LENGTHS), 0.6**2 * RBF([2.0, 0.5])
    dense = k_f(states) + np.outer(commands, commands) * k_g(states) + 0.01 * np.eye(25)
    query = np.array([[0.3, -0.2]])
    cross = np.column_stack([k_f(states, query)[:, 0], commands * k_g(states, query)[:, 0]])
    means, covariance = gp.predict_parts(query[0])
    np.testing.assert_allclose(means[:, 0], cross.T @ np.linalg.solve(dense, targets))
    expected = np.diag([1.5**2, 0.6**2]) - cross.T @ np.linalg.solve(dense, cross)
    np.testing.assert_allclose(covariance, expected, atol=1e-10)
    whole, weights = gp.predict(np.append(query, 2.0)), np.array([1.0, 2.0])
    assert whole.mean == pytest.approx(weights @ means)
    assert whole.std**2 == pytest.approx(weights @ expected @ weights)


def test_likelihood_matches_scikit_learn():
    inputs = np.random.default_rng(3).normal(size=(30, 2))
    value, _ = log_likelihood(hyper(0.1), inputs, np.sin(inputs[:, :1]))
    expected = peer(inputs, np.sin(inputs[:, 0]), 0.1).log_marginal_likelihood()
    assert value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("compound", [False, True])
def test_likelihood_gradient_matches_finite_differences(family, compound):
    rng = np.random.default_rng(4)
    kernel = Stationary(1.2, LENGTHS, periods=[3.0, 0.0], family=family)
    kernel = Compound(kernel, [0.5, 0.9], [1.1, 2.3]) if compound else kernel
    start = Hyperparameters(kernel, 0.2, np.array([0.7, 2.0]))
    data = rng.normal(size=(15, kernel.width)), rng.normal(size=(15, 2))
    vector = start.vector()
    differences = [
        log_likelihood(start.at(vector + h), *data)[0]
        - log_likelihood(start.at(vector - h), *data)[0]
        for h in 1e-6 * np.eye(len(vector))
    ]
    gradient = log_likelihood(start, *data)[1]
    np.testing.assert_allclose(gradient, np.array(differences) / 2e-6, rtol=1e-5, atol=1e-5)


def test_fit_finds_relevance_and_noise_and_stays_sane_on_three_points():
    rng = np.random.default_rng(5)
    inputs = rng.uniform(-2, 2, (80, 2))
    targets = np.sin(2 * inputs[:, :1]) + 0.05 * rng.normal(size=(80, 1))
    prior = Prior(hyper(0.2), np.array([1.5, 1.5, 1.5, 1.5, 0.0]))
    found = fit(prior, prior.centre, inputs, targets)
    assert found.kernel.lengthscales[1] > 10 * found.kernel.lengthscales[0]
    assert found.noise_std == pytest.approx(0.05, rel=0.3)
    assert found.scales == [1.0]
    few = fit(prior, prior.centre, inputs[:3], targets[:3])
    assert np.abs(few.vector() - prior.centre.vector()).max() < 2.5


def test_both_betas_cover_a_function_of_known_norm():
    rng = np.random.default_rng(6)
    gp = GaussianProcess(hyper(0.05))
    centres, weights = rng.uniform(-2, 2, (8, 2)), rng.normal(size=8)
    norm = np.sqrt(weights @ gram(gp.kernel, centres) @ weights)
    for point in rng.uniform(-2, 2, (40, 2)):
        gp.add(point, gp.kernel(centres.T, point) @ weights + 0.05 * rng.normal(size=1))
    dense = np.eye(40) + gram(gp.kernel, gp.inputs) / 0.05**2
    assert information_gain(gp) == pytest.approx(0.5 * np.linalg.slogdet(dense)[1])
    queries = rng.uniform(-3, 3, (300, 2))
    mean, std = gp.predict_many(queries)
    tight = log_determinant_beta(gp, norm, 0.01)
    assert np.all(np.abs(gp.kernel(centres.T, queries) @ weights - mean[:, 0]) <= tight * std)
    assert srinivas_beta(gp, norm, 0.01) > 100 * tight
