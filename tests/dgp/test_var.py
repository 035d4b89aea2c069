import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, stats

import jaxfeval as jfe
from jaxfeval import dgp

A = np.array([[[0.5, 0.2], [0.1, 0.9]], [[0.1, 0.0], [-0.2, -0.1]]])
S = np.array([[2.0, -0.6], [-0.6, 0.5]])
N, T = 20_000, 6


def draw(process):
    return np.stack(list(process.sample(0, T, replications=N).values()), axis=-1)


def residuals(values):
    return values[:, 2:] - values[:, 1:-1] @ A[0].T - values[:, :-2] @ A[1].T


def assert_mean(values, expected):
    error = values.std(axis=0) / np.sqrt(len(values))
    assert np.all(np.abs(values.mean(axis=0) - expected) <= 4 * error)


def test_the_first_periods_have_the_moments_of_the_lyapunov_equation():
    process = dgp.VAR(A, covariance=S, intercept=[1, -2])
    companion = np.vstack([np.hstack(A), np.eye(2, 4)])
    expected = linalg.solve_discrete_lyapunov(companion, linalg.block_diag(S, np.zeros((2, 2))))
    np.testing.assert_allclose(process.mean, A.sum(axis=0) @ process.mean + [1, -2])
    state = (draw(process) - process.mean)[:, 1::-1].reshape(N, 4)
    assert_mean(state, 0)
    assert_mean(state[:, :, None] * state[:, None], expected)


def test_normal_errors_have_the_covariance_and_no_memory():
    errors = residuals(draw(dgp.VAR(A, covariance=S)))
    both = errors[:, :2].reshape(N, 4)
    assert_mean(both[:, :, None] * both[:, None], linalg.block_diag(S, S))
    assert stats.kstest(errors[..., 0].ravel() / np.sqrt(2), "norm").pvalue > 1e-3


def test_student_errors_follow_scipys_t_distribution():
    errors = residuals(draw(dgp.VAR(A, errors=dgp.Student(5)))).ravel()
    assert stats.kstest(errors, stats.t(5, scale=np.sqrt(3 / 5)).cdf).pvalue > 1e-3


def test_garch_errors_obey_their_recursion():
    errors = dgp.VAR(0, covariance=18, errors=dgp.GARCH(0.1, 0.85)).sample(0, 20_000)["y"]
    factor, shocks = 1.0, []
    for error in errors / np.sqrt(18):
        shocks.append(error / np.sqrt(factor))
        factor = 0.05 + 0.1 * error**2 + 0.85 * factor
    shocks = np.array(shocks[200:])
    assert stats.kstest(shocks, "norm").pvalue > 1e-3
    assert_mean((shocks[1:] ** 2 - 1) * (shocks[:-1] ** 2 - 1), 0)
    assert np.corrcoef(errors[1:] ** 2, errors[:-1] ** 2)[0, 1] > 0.1


def test_multiplicative_errors_are_normal_once_divided_by_the_last_predictor():
    values = draw(dgp.clark_west_2007(1, errors=dgp.Multiplicative("z")))
    scale = np.abs(values[:, :-1, 1] - 3) / np.sqrt(0.025 / (1 - 0.95**2))
    shocks = (values[:, 1:, 0] - 0.5) / scale / np.sqrt(18)
    assert stats.kstest(shocks.ravel(), "norm").pvalue > 1e-3
    assert_mean((values[:, 0, 0] - 0.5) ** 2, 18)


def test_a_longer_sample_extends_a_shorter_one_and_jax_keys_agree_with_ints():
    process = dgp.VAR(A, covariance=S)
    short, long = process.sample(3, T)["y"], process.sample(3, 2 * T)["y"]
    assert short.dtype == np.float64
    np.testing.assert_allclose(short, long[:T], rtol=1e-6)
    traced = jax.jit(lambda key: process.sample(key, T))(jax.random.key(3))["y"]
    assert traced.dtype == jnp.float32
    np.testing.assert_allclose(traced, short, atol=1e-4)


@pytest.mark.parametrize("errors", [None, dgp.Student(6), dgp.GARCH(), dgp.Multiplicative("x")])
def test_sampling_lowers_for_cuda(errors):
    sample = jax.jit(lambda key: dgp.VAR(A, errors=errors).sample(key, T))
    text = jax.export.export(sample, platforms=["cuda"])(jax.random.key(0)).mlir_module()
    assert "callback" not in text


def test_a_change_of_units_only_rescales_the_sample():
    units = np.array([1e9, 1e-9])
    scaled = dgp.VAR(A * units[:, None] / units, covariance=S * units * units[:, None])
    np.testing.assert_allclose(draw(scaled) / units, draw(dgp.VAR(A, covariance=S)), atol=1e-9)


@pytest.mark.parametrize("rivals", [2, 4])
def test_the_aggregate_is_the_sum_of_its_components(rivals):
    design = dgp.hubrich_west_2009(rivals, strength=1)
    y, *components = design.sample(0, T).values()
    np.testing.assert_allclose(y, sum(components), atol=1e-12)
    assert len(design.models) == rivals + 1


@pytest.mark.parametrize("errors", [dgp.GARCH(), dgp.Multiplicative("x1")])
def test_the_aggregate_obeys_its_null_when_its_error_alone_is_scaled(errors):
    y, x1, *_ = np.moveaxis(draw(dgp.hubrich_west_2009(2, errors=errors)), -1, 0)
    assert_mean((y[:, 1] - 3 - 0.5 * y[:, 0]) * (x1[:, 0] - y[:, 0] / 3), 0)


def test_an_edit_of_a_parameter_fails_and_is_not_ignored():
    process = dgp.VAR(A)
    with pytest.raises(ValueError, match="read-only"):
        process.coefficients[0, 0, 1] = 0
    with pytest.raises((AttributeError, ValueError)):
        eqx.tree_at(lambda var: var.coefficients, process, 0 * A)


def test_dgp_two_has_the_correlation_that_clark_and_mccracken_report():
    values = draw(dgp.clark_mccracken_2001(2))
    assert np.corrcoef(values[:, 1, 1], values[:, 0, 0])[0, 1] == pytest.approx(0.57, abs=0.02)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dgp.VAR(1.01), "explosive"),
        (lambda: dgp.VAR([0.7, 0.3]), "unit root"),
        (lambda: dgp.VAR([2, -1]), "unit root"),
        (lambda: dgp.VAR([[0.5, 2], [2, 0.5]]), "largest root is 2.5"),
        (lambda: dgp.clark_mccracken_2001(2, b=3), "explosive"),
        (lambda: dgp.VAR([]), "has shape"),
        (lambda: dgp.VAR(np.zeros((2, 3))), r"\(n, n\)"),
        (lambda: dgp.VAR(np.zeros(2000)), "limit"),
        (lambda: dgp.VAR(np.nan), "missing or infinite"),
        (lambda: dgp.VAR("high"), "text"),
        (lambda: dgp.VAR(A, covariance=[[1, 2], [2, 1]]), "semidefinite"),
        (lambda: dgp.VAR(A, covariance=[[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: dgp.VAR(A, covariance=-1), "negative"),
        (lambda: dgp.VAR(A, intercept=[1, 2, 3]), "2 variables"),
        (lambda: dgp.VAR(A, names=["y", "y"]), "different"),
        (lambda: dgp.VAR(A, errors="garch"), "dgp.GARCH"),
        (lambda: dgp.VAR(A, errors=dgp.Multiplicative("z")), "Choose from 'y', 'x'"),
        (lambda: dgp.VAR(A, errors=dgp.Multiplicative("y")), "another variable"),
        (lambda: dgp.VAR(A, covariance=[0, 1], errors=dgp.GARCH()), "variance"),
        (lambda: dgp.Student(2), "no variance"),
        (lambda: dgp.GARCH(0.2, 0.8), "below 1"),
        (lambda: dgp.hubrich_west_2009(3), "2 or 4"),
        (lambda: dgp.clark_west_2007(3), "from 1 to 2"),
        (lambda: dgp.VAR(A).sample(0, 0), "length"),
        (lambda: dgp.VAR(A).sample(0, 100, replications=10**12), "replications"),
        (lambda: jax.jit(dgp.VAR)(0.5), "cannot be traced"),
    ],
)
def test_a_process_that_cannot_be_simulated_is_refused(make, message):
    with pytest.raises(jfe.InputError, match=message):
        make()
