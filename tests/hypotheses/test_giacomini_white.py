import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from simulated import assert_rate
from west_reference import bartlett

import jaxfeval as jfe


def noisy_pair(seed, batch, count, scale=1.0, **options):
    first, second = np.random.default_rng(seed).standard_normal((2, *batch, count))
    return jfe.Forecasts(0 * first, {"a": first, "b": scale * second}, **options)


def differences(fc):
    return fc.errors[:, 0] ** 2 - fc.errors[:, 1] ** 2


def test_one_step_statistic_is_n_times_the_uncentred_r_squared():
    fc = noisy_pair(0, (), 100)
    d = differences(fc)
    z, result = sm.add_constant(d), jfe.giacomini_white(fc)
    explained = sm.OLS(np.ones(99), z[:-1] * d[1:, None]).fit().fittedvalues
    assert result.statistic == pytest.approx(np.sum(explained**2))
    assert result.pvalue == pytest.approx(stats.chi2.sf(result.statistic, 2))
    rule = sm.OLS(d[1:], z[:-1]).fit()
    assert result.estimate == pytest.approx(rule.params)
    assert result.rival_share == pytest.approx(np.mean(rule.fittedvalues > 0))
    assert result.next_difference == pytest.approx(z[-1] @ rule.params)
    assert "assumed to come from a rolling or fixed window" in result.notes[0]


def test_instruments_are_shifted_by_the_horizon_and_overlap_gets_unit_weights():
    fc = noisy_pair(1, (), 100, horizon=2, scheme="rolling")
    known = np.random.default_rng(2).standard_normal((100, 2))
    Z = sm.add_constant(known)[:-2] * differences(fc)[2:, None]
    omega = Z.T @ Z + Z[1:].T @ Z[:-1] + Z[:-1].T @ Z[1:]
    expected = Z.sum(axis=0) @ np.linalg.solve(omega, Z.sum(axis=0))
    assert jfe.giacomini_white(fc, instruments=known).statistic == pytest.approx(expected)
    with pytest.warns(jfe.InferenceWarning, match="left out"):
        result = jfe.giacomini_white(fc, instruments={"x": known[:, 0], "one": np.ones(100)})
    assert result.degrees_of_freedom == 2


def test_unconditional_statistic_is_the_newey_west_t():
    fc = noisy_pair(0, (), 100)
    d = differences(fc)
    expected = d.mean() / (bartlett(d[:, None], 4)[0, 0] / 100) ** 0.5
    assert jfe.giacomini_white(fc, conditional=False).statistic == pytest.approx(expected)


@pytest.mark.slow
def test_size():
    null = noisy_pair(3, (2000,), 500)
    for conditional in (True, False):
        assert_rate(jfe.giacomini_white(null, conditional=conditional).pvalue < 0.1, 0.1)


@pytest.mark.slow
def test_power_is_that_of_a_regression_on_the_state():
    noise, state = np.random.default_rng(4).standard_normal((2000, 500)), (-1.0) ** np.arange(500)

    def rejections(expected, **options):
        losses = jfe.Forecasts(0 * noise, {"a": expected + noise, "b": 0 * noise})
        return jfe.giacomini_white(losses, loss=lambda _, loss: loss, **options).pvalue < 0.1

    # With a mean of +-0.1 in two states, the statistic is about n R^2 of a normal regression.
    n, critical = 499, stats.chi2.isf(0.1, 2)
    power = stats.ncf.sf(critical / (n - critical) * (n - 2) / 2, 2, n - 2, n * 0.1**2)
    assert_rate(rejections(0.1 * state, instruments=state), power)
    assert_rate(rejections(0.1 * state, conditional=False), 0.1)
    power = stats.ncx2.sf(stats.chi2.isf(0.1, 1), 1, 500 * 0.1**2)
    assert_rate(rejections(0.1, conditional=False), power)


def test_undefined_combinations_name_the_alternative():
    for options in ({"scheme": "recursive"}, {"window": 50}):
        with pytest.raises(jfe.InputError, match="scheme='rolling' or 'fixed'"):
            jfe.giacomini_white(noisy_pair(0, (), 100, **options))
    with pytest.raises(jfe.InputError, match="use conditional=False"):
        jfe.giacomini_white(noisy_pair(0, (), 100), alternative="greater")
    with pytest.raises(jfe.InputError, match="need more than 3 forecasts"):
        jfe.giacomini_white(noisy_pair(0, (), 3))
    with pytest.warns(jfe.InferenceWarning, match="identical"):
        assert jfe.giacomini_white(jfe.Forecasts(np.arange(9), np.ones((9, 2)))).pvalue == 1
