import jax
import jax.numpy as jnp
import numpy as np
import pytest
import statsmodels.api as sm
from simulated import assert_rate, autoregression
from west_reference import block_diagonal_bread, regressors, table_1, two_predictors, west_variance

import jaxfeval as jfe

DATA = two_predictors(0, (), 181)
MODEL = [jfe.Model(predictors=["x"])]


def fitted(scheme, models=MODEL, **options):
    return jfe.forecast(DATA, "y", models, window=60, scheme=scheme, **options)


def factor(scheme, count=120, window=60):
    fh, hh = table_1(scheme, count, window)
    return 1 + hh - 2 * fh


@pytest.mark.parametrize("scheme", ["recursive", "rolling", "fixed"])
def test_lambda_factors_are_the_moments_of_each_rows_weight_in_the_mean(scheme):
    window, counts = 1000, np.array([300, 1000, 2500])
    found = jfe.lambda_factors(counts / window, scheme=scheme)
    for i, count in enumerate(counts):
        weights = np.zeros(window + count)
        for origin in range(count):
            stop = window + origin * (scheme != "fixed")
            first = origin * (scheme == "rolling")
            weights[first:stop] += 1 / (stop - first)
        assert found.fh[i] == pytest.approx(weights[window:].sum() / count, abs=1e-3)
        assert found.hh[i] == pytest.approx(np.sum(weights**2) / count, abs=1e-3)
    assert found.total == pytest.approx([factor(scheme, n, window) for n in counts])
    assert jfe.lambda_factors(np.zeros(3), scheme=scheme).total == pytest.approx(1)


def test_bias_and_efficiency_are_robust_regression_tests_over_lambda():
    fc = fitted("rolling")
    e, f, lam = fc.errors[:, 0], fc.predictions[:, 0], factor("rolling")
    for test, columns in [(jfe.bias, np.ones(120)), (jfe.efficiency, f)]:
        fit, result = sm.OLS(e, columns).fit(cov_type="HC0"), test(fc)
        assert result.statistic == pytest.approx(fit.tvalues[0] / lam**0.5)
        assert result.estimate == pytest.approx(fit.params[0])
        assert result.standard_error == pytest.approx(fit.bse[0] * lam**0.5)
    fit, result = sm.OLS(e, sm.add_constant(f)).fit(cov_type="HC0"), jfe.efficiency(fc, joint=True)
    assert result.statistic == pytest.approx(fit.wald_test(np.eye(2), scalar=True).statistic / lam)
    assert result.standard_error == pytest.approx(fit.bse * lam**0.5)
    assert result.confidence_interval().upper == pytest.approx(
        fit.params + 1.959964 * fit.bse * lam**0.5
    )
    assert "intercept" in str(result)
    assert result.to_frame()["estimate: slope"][0] == pytest.approx(fit.params[1])


def test_bias_without_a_constant_takes_the_general_variance():
    models = [jfe.Model(predictors=["x"], constant=False), jfe.Model(constant=False)]
    fc = fitted("fixed", models)
    e, x = fc.errors[:, :1], regressors(fc, 0)
    V = west_variance(e, -x.mean(axis=0)[None], block_diagonal_bread(x), x * e, (0, 2))
    expected = [V[0, 0], fc.actual.var()]  # The zero forecast estimates nothing.
    assert jfe.bias(fc).standard_error ** 2 * 120 == pytest.approx(expected)


def test_serial_correlation_matches_eq_5_10_and_skips_overlapping_lags():
    fc = fitted("rolling", [jfe.Model(lags=1)], horizon=2)
    e, x = fc.errors[:, :1], regressors(fc, 0)
    now, before, count = e[2:], e[:-2], len(e)
    rho = np.sum(now * before) / np.sum(before**2)
    F = -np.mean(before * x[2:] + (now - 2 * rho * before) * x[:-2], axis=0)[None]
    f, weights = before * (now - rho * before), table_1("rolling", count, 60)
    V = west_variance(f, F, block_diagonal_bread(x), (x * e)[2:], weights, lags=1, flat=True)
    result = jfe.serial_correlation(fc)
    assert result.estimate == pytest.approx(rho)
    assert result.statistic == pytest.approx(np.mean(now * before) / (V[0, 0] / (count - 2)) ** 0.5)


def test_bias_has_its_size_with_a_fixed_window_where_the_usual_test_rejects_a_third():
    data = two_predictors(1, (5000,), 301)
    fc = jfe.forecast(data, "y", MODEL, window=100, scheme="fixed")
    result = jfe.bias(fc)
    assert_rate(result.pvalue < 0.1, 0.1)
    assert_rate(jfe.bias(fc, estimation_error=False).pvalue < 0.1, 0.342)
    lower, upper = result.confidence_interval(level=0.1)
    assert np.array_equal((lower > 0) | (upper < 0), result.pvalue < 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["recursive", "rolling", "fixed"])
def test_size_in_an_autoregression(scheme):
    y = 1 + autoregression(np.random.default_rng(2).standard_normal((2000, 901)), 0.5)
    fc = jfe.forecast({"y": y}, "y", [jfe.Model(lags=1)], window=400, scheme=scheme)
    results = [jfe.bias(fc), jfe.efficiency(fc), jfe.efficiency(fc, joint=True)]
    results += [jfe.serial_correlation(fc), jfe.serial_correlation(fc, lags=3)]
    for result in results:
        assert_rate(result.pvalue < 0.1, 0.1)


@pytest.mark.slow
def test_serial_correlation_has_its_size_under_conditional_heteroskedasticity():
    shocks = np.random.default_rng(5).standard_normal((2000, 901))
    y = autoregression(shocks * np.abs(np.roll(shocks, 1, axis=-1)), 0.5)
    fc = jfe.forecast({"y": y}, "y", [jfe.Model(lags=1)], window=400, scheme="fixed")
    assert_rate(jfe.serial_correlation(fc).pvalue < 0.1, 0.1)


@pytest.mark.slow
def test_power_against_the_fault_that_each_test_is_for():
    signal, noise, shocks = np.random.default_rng(3).standard_normal((3, 2000, 100))
    actual = signal + shocks
    # A bias of 0.3 standard deviations in 100 periods is a noncentrality of 3.
    assert_rate(jfe.bias(jfe.Forecasts(actual, signal - 0.3)).pvalue < 0.05, 0.851)
    noisy = jfe.efficiency(jfe.Forecasts(actual, signal + noise), alternative="less")
    assert np.mean(noisy.pvalue < 0.05) > 0.99
    sticky = jfe.Forecasts(signal + autoregression(shocks, 0.5, burn=0), signal)
    assert np.mean(jfe.serial_correlation(sticky).pvalue < 0.05) > 0.98


def test_forecasts_made_elsewhere_use_what_is_declared_and_say_what_is_assumed():
    fc = fitted("fixed")
    declared = jfe.Forecasts(fc.actual, fc.predictions, window=60, scheme="fixed")
    for test in (jfe.bias, jfe.serial_correlation):
        assert test(declared).statistic == pytest.approx(test(fc).statistic)
        assert "assumed to come from a fixed least-squares fit" in test(declared).notes[0]
    bare = jfe.bias(jfe.Forecasts(fc.actual, fc.predictions))
    assert bare.statistic == pytest.approx(jfe.bias(fc).statistic * 3**0.5)
    assert "give window= and scheme=" in bare.notes[0]
    with pytest.warns(jfe.InferenceWarning, match="give window="):
        jfe.bias(jfe.Forecasts(fc.actual, fc.predictions, scheme="rolling"))


def test_units_and_levels_do_not_matter():
    fc = fitted("rolling")

    def statistics(scale, level):
        moved = (level + scale * x for x in (fc.actual, fc.predictions))
        made = jfe.Forecasts(*moved, window=60, scheme="rolling")
        return [jfe.bias(made).statistic, jfe.efficiency(made, joint=True).statistic]

    for scale, level in [(1e-160, 0), (1e160, 0), (1, 1e6)]:
        assert statistics(scale, level) == pytest.approx(statistics(1, 0), rel=1e-6)


def test_degenerate_errors_follow_the_conventions():
    actual = np.arange(10.0)
    with pytest.warns(jfe.InferenceWarning, match="all zero"):
        assert jfe.bias(jfe.Forecasts(actual, actual)).pvalue == 1
    with pytest.warns(jfe.InferenceWarning, match="no variance"):
        assert jfe.bias(jfe.Forecasts(actual, actual - 0.1)).statistic == np.inf


def test_bad_options_name_the_remedy():
    fc = fitted("rolling")
    with pytest.raises(jfe.InputError, match="needs a single coefficient"):
        jfe.efficiency(fc, joint=True, alternative="greater")
    with pytest.raises(jfe.InputError, match="use fewer lags"):
        jfe.serial_correlation(fc, lags=60)
    with pytest.raises(jfe.InputError, match=r"give 0\.05 for a 95% interval"):
        jfe.bias(fc).confidence_interval(0.95)
    with pytest.raises(jfe.InputError, match="negative"):
        jfe.lambda_factors(-1)


@pytest.mark.slow
def test_gradient_matches_finite_differences(x64):
    fc = fitted("rolling")

    @jax.jit
    def statistic(actual):
        made = jfe.Forecasts(actual, jnp.asarray(fc.predictions), window=60, scheme="rolling")
        return jfe.serial_correlation(made).statistic

    step = np.random.default_rng(4).standard_normal(120) * 1e-6
    rise = (statistic(fc.actual + step) - statistic(fc.actual - step)) / 2
    assert float(jax.grad(statistic)(fc.actual) @ step) == pytest.approx(float(rise), rel=1e-5)
