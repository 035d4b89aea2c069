import jax
import jax.numpy as jnp
import numpy as np
import pytest
from resampled import resampled_rows, share_above
from scipy import stats

import jaxfeval as jfe

COUNT, MODELS = 200, 21


@pytest.fixture(scope="module")
def losses():
    return np.random.default_rng(0).normal(size=(COUNT, MODELS)) - np.linspace(0, 0.4, MODELS)


def test_qvalues_are_benjamini_and_hochbergs_times_the_share_of_nulls(losses):
    d = losses[:, :1] - losses[:, 1:]
    draws = d[resampled_rows(COUNT, 999, 2)].mean(axis=1) - d.mean(axis=0)
    pvalues = share_above(draws, d.mean(axis=0))
    share = (1 + np.sum(pvalues > 0.05)) / (0.95 * (MODELS - 1))
    result = jfe.false_discovery_rate(losses, block_length=2)
    np.testing.assert_array_equal(result.pvalue, pvalues)
    assert result.null_share == pytest.approx(share)
    assert share < 1
    np.testing.assert_allclose(result.qvalues, share * stats.false_discovery_control(pvalues))
    np.testing.assert_array_equal(result.superior, result.qvalues <= 0.05)
    storeys = jfe.false_discovery_rate(losses, block_length=2, threshold=0.5)
    assert storeys.null_share == pytest.approx((1 + np.sum(pvalues > 0.5)) / (0.5 * (MODELS - 1)))
    plain = jfe.false_discovery_rate(losses, block_length=2, threshold=0)
    np.testing.assert_allclose(plain.qvalues, stats.false_discovery_control(pvalues))
    assert "false discovery rate of 5%" in str(result)


def test_a_copy_of_the_benchmark_is_not_counted(losses):
    with pytest.warns(jfe.InferenceWarning, match="identical for 'model 21'"):
        result = jfe.false_discovery_rate(losses[:, [*range(MODELS - 1), 0]], block_length=2)
    without = jfe.false_discovery_rate(losses[:, :-1], block_length=2)
    np.testing.assert_array_equal(result.qvalues, [*without.qvalues, 1])


def test_it_takes_a_one_sided_result(losses):
    fc = jfe.Forecasts(np.zeros(COUNT), 9 + losses)
    each = jfe.diebold_mariano(fc, alternative="greater")
    found = jfe.false_discovery_rate(each, threshold=0).qvalues
    np.testing.assert_allclose(found, stats.false_discovery_control(each.pvalue))
    one = jfe.diebold_mariano(fc.select(0, 20), alternative="greater")
    assert list(jfe.false_discovery_rate(one).to_frame()["qvalue"]) == [one.pvalue]
    with pytest.raises(jfe.InputError, match="one-sided"):
        jfe.false_discovery_rate(jfe.diebold_mariano(fc))
    with pytest.raises(jfe.InputError, match="as they are"):
        jfe.false_discovery_rate(each, draws=99)


@pytest.mark.parametrize("threshold", [1, -0.1, np.nan, "half"])
def test_an_impossible_threshold_is_an_error(losses, threshold):
    with pytest.raises(jfe.InputError, match="threshold"):
        jfe.false_discovery_rate(losses, threshold=threshold)


@pytest.mark.slow
def test_float32_under_jit_agrees(losses):
    found = jax.jit(jfe.false_discovery_rate)(jnp.asarray(losses, jnp.float32))
    np.testing.assert_allclose(found.qvalues, jfe.false_discovery_rate(losses).qvalues, atol=2e-3)


@pytest.mark.slow
def test_the_rate_is_the_level_on_independent_rivals_and_winners_are_found():
    noise = np.random.default_rng(1).normal(size=(512, 250, MODELS))
    noise[..., 0] = 0
    noise[..., 1:6] -= 0.3
    named = jfe.false_discovery_rate(noise, level=0.1, block_length=1, draws=499).superior
    false = named[:, 5:].sum(axis=1) / np.maximum(named.sum(axis=1), 1)
    assert false.mean() == pytest.approx(0.1, abs=3.5 * false.std() / 512**0.5)
    assert named[:, :5].mean() > 0.98


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.01, 0.05])
def test_the_default_holds_its_rate_with_a_noisy_benchmark_and_storeys_threshold_does_not(level):
    noise = np.random.default_rng(2).normal(size=(4000, 100, MODELS))
    noise[..., 0] *= 3
    fc = jfe.Forecasts(np.zeros((4000, 100)), 100 + noise)
    each = jfe.diebold_mariano(fc, loss="absolute", alternative="greater")
    most = level + 3.5 * np.sqrt(level * (1 - level) / 4000)
    assert jfe.false_discovery_rate(each, level=level).superior.any(axis=1).mean() < most
    storeys = jfe.false_discovery_rate(each, level=level, threshold=0.5)
    assert storeys.superior.any(axis=1).mean() > most
