import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from simulated import assert_rate, autoregression

import jaxfeval as jfe

COUNT = 200


@pytest.fixture(scope="module")
def pair():
    actual, noise = np.random.default_rng(0).normal(0.3, size=(2, COUNT))
    return actual, 0.2 * actual + noise


def test_statistic_is_the_articles_formula(pair):
    p, r = (np.mean(values > 0) for values in pair)
    hits, chance = np.mean((pair[0] > 0) == (pair[1] > 0)), p * r + (1 - p) * (1 - r)
    second = ((2 * p - 1) ** 2 * r * (1 - r) + (2 * r - 1) ** 2 * p * (1 - p)) / COUNT
    second += 4 * p * r * (1 - p) * (1 - r) / COUNT**2
    expected = (hits - chance) / np.sqrt(chance * (1 - chance) / COUNT - second)
    result = jfe.pesaran_timmermann(jfe.Forecasts(*pair))
    assert (result.statistic, result.hit_rate) == pytest.approx((expected, hits))
    assert result.pvalue == pytest.approx(stats.norm.sf(expected))
    assert f"right in {hits:.1%} of periods" in str(result)


def test_a_model_of_one_sign_is_flagged_and_spoils_no_other(pair):
    fc = jfe.Forecasts(pair[0], {"up": np.ones(COUNT), "model": pair[1]})
    with pytest.warns(jfe.InferenceWarning, match="never change sign for 'up'"):
        result = jfe.pesaran_timmermann(fc)
    assert list(result.pvalue) == [1, jfe.pesaran_timmermann(jfe.Forecasts(*pair)).pvalue]


def test_float32_under_jit_agrees_and_lowers_for_cuda(pair):
    test = jax.jit(lambda *series: jfe.pesaran_timmermann(jfe.Forecasts(*series)).statistic)
    single = [jnp.asarray(values, jnp.float32) for values in pair]
    expected = jfe.pesaran_timmermann(jfe.Forecasts(*pair)).statistic
    assert test(*single) == pytest.approx(expected, rel=2e-3)
    assert "callback" not in jax.export.export(test, platforms=["cuda"])(*single).mlir_module()


def test_size_under_independence_and_power():
    actual, noise = np.random.default_rng(1).normal(0.3, size=(2, 4096, COUNT))
    assert_rate(jfe.pesaran_timmermann(jfe.Forecasts(actual, noise)).pvalue <= 0.05, 0.05)
    informed = jfe.pesaran_timmermann(jfe.Forecasts(actual, 0.5 * actual + noise))
    assert np.mean(informed.pvalue <= 0.05) > 0.95


def test_serial_correlation_needs_the_robust_variance():
    shocks = np.random.default_rng(2).normal(size=(2, 2048, 1100))
    fc = jfe.Forecasts(*autoregression(shocks, 0.7))
    assert np.mean(jfe.pesaran_timmermann(fc).pvalue <= 0.05) > 0.08
    assert_rate(jfe.pesaran_timmermann(fc, variance="bartlett").pvalue <= 0.05, 0.05)
