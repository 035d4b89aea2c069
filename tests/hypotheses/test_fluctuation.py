import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from simulated import assert_rate

import jaxfeval as jfe

COUNT = 200


@pytest.fixture(scope="module")
def losses():
    values = np.random.default_rng(0).normal(size=(COUNT, 2))
    values[120:170, 1] += 0.8
    return pd.DataFrame(values, pd.period_range("2000", periods=COUNT, freq="M"), ["old", "new"])


def test_the_path_is_the_standardised_moving_sum(losses):
    d = losses["old"] - losses["new"]
    expected = (d.rolling(60).sum() / (d.std(ddof=0) * 60**0.5)).dropna()
    result = jfe.fluctuation(losses)
    np.testing.assert_allclose(result.path, expected)
    assert result.dates.equals(expected.index)
    assert result.statistic == pytest.approx(expected.abs().max())
    assert f"to {expected.idxmin()}, which favours 'old'" in str(result)
    assert jfe.fluctuation(losses, alternative="greater").statistic == pytest.approx(expected.max())
    less = jfe.fluctuation(losses, alternative="less")
    assert less.pvalue == jfe.fluctuation(losses[["new", "old"]], alternative="greater").pvalue


def test_the_critical_value_and_the_pvalue_agree(losses):
    result = jfe.fluctuation(losses)
    assert jfe.fluctuation(losses, level=result.pvalue).critical_value < result.statistic
    assert jfe.fluctuation(losses, level=result.pvalue - 2e-5).critical_value >= result.statistic


def test_a_share_of_one_is_the_normal_test(losses):
    # The standard error of this quantile of 50,000 draws is 0.008.
    assert jfe.fluctuation(losses, share=1).critical_value == pytest.approx(1.96, abs=0.03)


# Giacomini and Rossi (2010), Table I: two-sided 5% and 10%, one-sided 5% and 10%.
TABLE = {
    0.1: (3.393, 3.170, 3.176, 2.928),
    0.3: (3.012, 2.766, 2.770, 2.482),
    0.5: (2.779, 2.500, 2.475, 2.168),
    0.9: (2.248, 1.950, 1.975, 1.600),
}


@pytest.mark.parametrize("share", TABLE)
def test_critical_values_match_the_published_table(losses, share):
    # The table is itself a simulation on a grid that the article does not give, and the grid alone
    # moves the first entry from 3.35 (200 steps) to 3.46 (2,000).
    found = [
        jfe.fluctuation(losses, share=share, level=level, alternative=side).critical_value
        for side in ("two-sided", "greater")
        for level in (0.05, 0.1)
    ]
    np.testing.assert_allclose(found, TABLE[share], atol=0.11)


def test_degenerate_rivals_keep_the_conventions(losses):
    values = losses.assign(copy=losses["old"], ahead=losses["old"] - 1)
    with pytest.warns(jfe.InferenceWarning, match="identical for 'copy'.*no variance for 'ahead'"):
        result = jfe.fluctuation(values)
    assert list(result.statistic[1:]) == [0, np.inf]
    assert list(result.pvalue) == [jfe.fluctuation(losses).pvalue, 1, 2e-5]
    assert result.path.shape == (3, 141)


@pytest.mark.parametrize("share", [0, 0.001, 1.2, 30, np.nan, "half", True])
def test_an_impossible_share_is_an_error(losses, share):
    with pytest.raises(jfe.InputError, match=r"from 0\.005 to 1"):
        jfe.fluctuation(losses, share=share)


def test_float32_under_jit_agrees_and_lowers_for_cuda_without_a_loop(losses):
    values, test = jnp.asarray(losses.to_numpy(), jnp.float32), jax.jit(jfe.fluctuation)
    np.testing.assert_allclose(test(values).path, jfe.fluctuation(losses).path, atol=2e-3)
    cuda = jax.export.export(jax.jit(lambda x: test(x).pvalue), platforms=["cuda"])(values)
    assert "while" not in cuda.mlir_module()


def test_size_on_noise_and_power_against_a_reversal_that_averages_out():
    noise = np.random.default_rng(1).normal(size=(4096, COUNT, 2))
    assert_rate(jfe.fluctuation(noise).pvalue <= 0.05, 0.05)
    noise[..., 1] += np.repeat([-0.7, 0.7], COUNT // 2)
    assert np.mean(jfe.fluctuation(noise).pvalue <= 0.05) > 0.95
