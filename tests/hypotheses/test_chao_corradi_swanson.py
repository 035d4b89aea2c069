import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from simulated import assert_rate, autoregression
from west_reference import regressors, table_1, two_predictors, wald, west_variance

import jaxfeval as jfe

NESTED = [jfe.Model(lags=1), jfe.Model(lags=1, predictors={"z": 4})]


def clark_west_dgp_2(seed, batch, rows, gamma=(0, 0, 0, 0)):
    shocks = np.random.default_rng(seed).standard_normal((2, *batch, rows + 200))
    e, v = np.tensordot(np.linalg.cholesky([[10.505, 1.036], [1.036, 0.366]]), shocks, 1)
    z = autoregression(v, 0.804, -0.221, 0.226, -0.205)
    signal = sum(g * np.roll(z, lag, axis=-1) for lag, g in enumerate(gamma, 1))
    return {"y": autoregression(2.237 + signal + e[..., 100:], 0.261), "z": z[..., 100:]}


def clark_west_dgp_1(seed, batch, rows):
    u, w = np.random.default_rng(seed).standard_normal((2, *batch, rows + 200))
    v = 0.025**0.5 * (-0.75 * u + (1 - 0.75**2) ** 0.5 * w)
    return {"y": 0.5 + 18**0.5 * u[..., 200:], "z": 3 + autoregression(v, 0.95, burn=200)}


DATA = clark_west_dgp_2(0, (), 204)


@pytest.mark.parametrize(
    ("models", "scheme", "horizon"),
    [
        (NESTED, "recursive", 1),
        (NESTED, "rolling", 2),
        ([jfe.Model(lags=2), jfe.Model(predictors={"z": 2})], "fixed", 1),
    ],
)
def test_statistic_matches_eq_5_10_written_out(models, scheme, horizon):
    fc = jfe.forecast(DATA, "y", models, window=80, scheme=scheme, horizon=horizon)
    e, x = fc.errors[:, :1], regressors(fc, 0)
    z = regressors(fc, 1)[:, 2 if models is NESTED else 1 :]
    count = len(e)
    F, B = -z.T @ x / count, np.linalg.inv(x.T @ x / count)
    V = west_variance(z * e, F, B, x * e, table_1(scheme, count, 80), 3 * (horizon > 1))
    result = jfe.chao_corradi_swanson(fc)
    assert result.statistic == pytest.approx(wald(z * e, V), rel=1e-9)
    assert result.degrees_of_freedom == z.shape[1]
    assert result.pvalue == pytest.approx(stats.chi2.sf(result.statistic, z.shape[1]))


@pytest.mark.parametrize(
    ("dgp", "scheme", "window", "count", "published"),
    [
        pytest.param(1, "rolling", 120, 720, 0.132, marks=pytest.mark.slow),
        (2, "recursive", 80, 40, 0.146),
        pytest.param(1, "rolling", 120, 120, 0.106, marks=pytest.mark.slow),
        pytest.param(1, "recursive", 240, 360, 0.105, marks=pytest.mark.slow),
        pytest.param(2, "rolling", 80, 120, 0.119, marks=pytest.mark.slow),
        pytest.param(2, "rolling", 120, 160, 0.104, marks=pytest.mark.slow),
    ],
)
def test_size_matches_clark_and_west_table_1(dgp, scheme, window, count, published):
    if dgp == 1:
        data = clark_west_dgp_1(1, (5000,), window + count + 1)
        models = [jfe.Model(), jfe.Model(predictors=["z"])]
    else:
        data, models = clark_west_dgp_2(2, (5000,), window + count + 4), NESTED
    fc = jfe.forecast(data, "y", models, window=window, scheme=scheme)
    assert fc.actual.shape[-1] == count
    rejected = jfe.chao_corradi_swanson(fc).pvalue < 0.1
    assert_rate(rejected, published, published_replications=5000)


@pytest.mark.slow
def test_size_adjusted_power_matches_clark_and_west_table_3():
    def statistics(seed, gamma):
        data = clark_west_dgp_2(seed, (5000,), 124, gamma)
        return jfe.chao_corradi_swanson(jfe.forecast(data, "y", NESTED, window=80)).statistic

    critical = np.quantile(statistics(3, (0, 0, 0, 0)), 0.9)
    power = np.mean(statistics(4, (3.363, -0.633, -0.377, -0.529)) > critical)
    # The critical value is simulated too, which about doubles the standard error of 0.01.
    assert power == pytest.approx(0.606, abs=0.06)


@pytest.mark.slow
def test_size_and_power_for_models_that_are_not_nested():
    def rejections(weight):
        models = [jfe.Model(predictors=["x"]), jfe.Model(predictors=["z"])]
        data = two_predictors(5, (2000,), 601, (1, weight))
        fc = jfe.forecast(data, "y", models, window=200, scheme="fixed")
        return jfe.chao_corradi_swanson(fc).pvalue < 0.1

    assert_rate(rejections(0), 0.1)
    assert rejections(1).mean() > 0.99


@pytest.mark.slow
def test_bootstrap_draws_are_near_chi_squared_and_give_the_pvalue():
    fc = jfe.forecast(DATA, "y", NESTED, window=80)
    bootstrap = jfe.FixedRegressorBootstrap(999, keep_draws=True)
    result = jfe.chao_corradi_swanson(fc, inference=bootstrap)
    assert result.pvalue == (1 + np.sum(result.null_draws >= result.statistic)) / 1000
    assert result.null_draws.mean() == pytest.approx(4, abs=0.5)


@pytest.mark.slow
def test_units_do_not_matter_and_a_repeated_regressor_is_left_out():
    expected = jfe.chao_corradi_swanson(jfe.forecast(DATA, "y", NESTED, window=80)).statistic
    scaled = {"y": DATA["y"] * 1e-100, "z": DATA["z"] * 1e9}
    found = jfe.chao_corradi_swanson(jfe.forecast(scaled, "y", NESTED, window=80)).statistic
    assert found == pytest.approx(expected, rel=1e-8)
    models = [NESTED[0], jfe.Model(lags=1, predictors={"z": 4, "copy": 1})]
    with pytest.warns(jfe.InferenceWarning, match="cannot identify"):
        fc = jfe.forecast(DATA | {"copy": 2 * DATA["z"]}, "y", models, window=80)
    result = jfe.chao_corradi_swanson(fc)
    assert (result.statistic, result.degrees_of_freedom) == (pytest.approx(expected), 4)


def test_runs_under_jit_in_float32():
    fc = jfe.forecast(DATA, "y", NESTED, window=80)
    single = jax.jit(jfe.chao_corradi_swanson)(jax.tree.map(jnp.asarray, fc))
    assert single.statistic == pytest.approx(jfe.chao_corradi_swanson(fc).statistic, rel=2e-3)


def test_undefined_combinations_name_the_alternative():
    fc = jfe.forecast(DATA, "y", NESTED, window=80)
    with pytest.raises(jfe.InputError, match="smaller model first"):
        jfe.chao_corradi_swanson(fc.select(1, 0))
    with pytest.raises(jfe.InputError, match="use encompassing"):
        jfe.chao_corradi_swanson(jfe.Forecasts(fc.actual, fc.predictions))
    with pytest.raises(jfe.InputError, match="'limit' is not defined"):
        jfe.chao_corradi_swanson(fc, inference="limit")
    with pytest.raises(jfe.InputError, match="4 extra regressors"):
        jfe.chao_corradi_swanson(jfe.forecast(DATA, "y", NESTED, window=196))
    apart = jfe.forecast(DATA, "y", [jfe.Model(lags=2), jfe.Model(0, {"z": 2})], window=80)
    with pytest.raises(jfe.InputError, match="inference='normal'"):
        jfe.chao_corradi_swanson(apart, inference=jfe.FixedRegressorBootstrap())
