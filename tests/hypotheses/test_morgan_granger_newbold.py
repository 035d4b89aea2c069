import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from simulated import assert_rate
from west_reference import two_predictors

import jaxfeval as jfe


def from_errors(first, second):
    return jfe.Forecasts(0 * first, {"a": -first, "b": -second})


def test_statistic_is_the_t_of_the_difference_on_the_sum():
    first, second = np.random.default_rng(0).standard_normal((2, 30))
    fit = sm.OLS(first - second, first + second).fit()
    result = jfe.morgan_granger_newbold(from_errors(first, second))
    assert (result.statistic, result.pvalue) == pytest.approx((fit.tvalues[0], fit.pvalues[0]))
    with pytest.raises(jfe.InputError, match="no interval"):
        result.confidence_interval()


def test_size_is_exact_in_eight_periods_and_power_is_near_the_f_tests():
    common, first, second = np.random.default_rng(1).standard_normal((3, 10_000, 8))
    null = from_errors(common + first, common + second)
    assert_rate(jfe.morgan_granger_newbold(null).pvalue < 0.1, 0.1)
    power = np.mean(jfe.morgan_granger_newbold(from_errors(3 * first, second)).pvalue < 0.1)
    # The F test is the most powerful, because it knows that these errors are independent.
    best = stats.f.sf(stats.f.isf(0.05, 8, 8) / 9, 8, 8)
    assert best - 0.06 < power < best


def test_nested_models_warn():
    models = [jfe.Model(), jfe.Model(predictors=["x"])]
    fc = jfe.forecast(two_predictors(0, (), 100), "y", models, window=60)
    with pytest.warns(jfe.InferenceWarning, match="use mse_reg"):
        jfe.morgan_granger_newbold(fc)
