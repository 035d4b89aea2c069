import jax
import jax.numpy as jnp
import numpy as np
import pytest
from resampled import resampled_rows, share_above
from simulated import assert_rate

import jaxfeval as jfe

COUNT, HORIZONS = 200, 3


def made_losses(shape, seed):
    """(..., H, P, 2), with errors that accumulate over the horizons."""
    shocks = np.random.default_rng(seed).normal(size=(*shape, COUNT + HORIZONS, 2))
    lagged = [shocks[..., HORIZONS - h : COUNT + HORIZONS - h, :] for h in range(HORIZONS)]
    return np.cumsum(np.stack(lagged, axis=-3), axis=-3)


def plain_t(d):
    """Quadratic-spectral t ratios along the last axis."""
    u = 1.2 * np.pi * np.arange(1, COUNT) / (1.3 * COUNT**0.2)
    weights = np.append(1, 3 * (np.sin(u) / u - np.cos(u)) / u**2)
    form = weights[np.abs(np.subtract.outer(np.arange(COUNT), np.arange(COUNT)))]
    centred = d - d.mean(axis=-1, keepdims=True)
    return COUNT * d.mean(axis=-1) / np.sqrt(np.sum(centred @ form * centred, axis=-1))


@pytest.fixture(scope="module")
def losses():
    return (made_losses((), 0) - [0, 0.2]) * np.array([1, 30, 4])[:, None, None]


def test_uniform_test_is_the_least_t_ratio_on_the_same_resamples(losses):
    d = losses[..., 0] - losses[..., 1]
    draws = plain_t(
        (d - d.mean(axis=1, keepdims=True))[:, resampled_rows(COUNT, 999, 3, "circular")]
    )
    result = jfe.multi_horizon_spa(losses, block_length=3)
    np.testing.assert_allclose(result.statistics, plain_t(d))
    np.testing.assert_allclose(result.estimates, d.mean(axis=1))
    assert result.pvalue_lower == share_above(draws.min(axis=0), plain_t(d).min())
    assert result.pvalue == share_above(draws.T, plain_t(d)).max()
    assert "at each of 3 horizons" in str(result)


def test_average_test_weighs_the_losses_in_their_own_units(losses):
    d = np.array([3, 1, 2]) @ (losses[..., 0] - losses[..., 1])
    draws = plain_t((d - d.mean())[resampled_rows(COUNT, 999, 3, "circular")])
    options = {"method": "average", "weights": [3, 1, 2], "block_length": 3}
    result = jfe.multi_horizon_spa(list(losses), **options)
    assert result.statistic == pytest.approx(plain_t(d))
    assert result.pvalue == share_above(draws, plain_t(d))


@pytest.mark.parametrize("dated", [True, False])
def test_horizons_from_one_call_are_matched_by_target_date(dated):
    data = jfe.datasets.us_macro()
    data = data if dated else {name: data[name] for name in ("infl", "unemp")}
    models = [jfe.Model(predictors=["unemp"]), jfe.Model(lags=1)]
    made = jfe.forecast_horizons(data, "infl", models, horizons=[4, 1, 2], window=80)
    alone = jfe.forecast(data, "infl", models, horizon=4, window=80)
    np.testing.assert_array_equal(made[4].predictions, alone.predictions)
    result = jfe.multi_horizon_spa(made, block_length=3)
    cut = [fc.errors[-len(alone.actual) :] ** 2 for fc in made.values()]
    assert result.pvalue == jfe.multi_horizon_spa(cut, block_length=3).pvalue
    assert result.horizons == (1, 2, 4)
    assert f"the {len(alone.actual)} that all horizons share" in " ".join(result.notes)


def test_a_horizon_that_starts_late_is_matched_by_row(losses):
    late = losses.copy()
    late[1, :3] = late[2, -2:] = np.nan
    found, expected = (jfe.multi_horizon_spa(x, block_length=3) for x in (late, losses[:, 3:-2]))
    np.testing.assert_array_equal(found.statistics, expected.statistics)


@pytest.mark.slow
def test_kept_draws_are_those_of_the_horizon_that_gives_the_statistic(losses):
    bootstrap = jfe.CircularBlockBootstrap(50, block_length=3, keep_draws=True)
    d = losses[..., 0] - losses[..., 1]
    least = d[plain_t(d).argmin()]
    draws = plain_t((least - least.mean())[resampled_rows(COUNT, 50, 3, "circular")])
    np.testing.assert_allclose(jfe.multi_horizon_spa(losses, inference=bootstrap).null_draws, draws)


def test_identical_models_give_a_pvalue_of_one(losses):
    with pytest.warns(jfe.InferenceWarning, match="identical"):
        assert jfe.multi_horizon_spa(losses[..., [0, 0]], block_length=3).pvalue == 1


def test_bad_input_is_refused(losses):
    for given, options, message in [
        ([], {}, "no horizon"),
        ([losses[0], losses[1, 5:]], {}, "no dates to match"),
        ([losses[0], losses[1][:, [0, 1, 1]]], {}, "differ in their models"),
        (losses, {"weights": [1, 1, 1]}, "belong to"),
        (losses, {"method": "average", "weights": [1, -1, 1]}, "none negative"),
        (losses, {"method": "average", "weights": [1, 1]}, "3 finite numbers"),
        (losses, {"inference": jfe.CorradiSwansonBootstrap()}, "one horizon"),
    ]:
        with pytest.raises(jfe.InputError, match=message):
            jfe.multi_horizon_spa(given, **options)
    for horizons in (0, [], [1, 1], [1.5], 10**12, range(1, 10**12)):
        with pytest.raises(jfe.InputError, match="horizons"):
            jfe.forecast_horizons({"y": np.ones(9)}, "y", jfe.Model(), horizons=horizons, window=3)


@pytest.mark.slow
def test_float32_under_jit_agrees_and_lowers_for_cuda(losses):
    test = jax.jit(lambda values: jfe.multi_horizon_spa(values).pvalue)
    single = jnp.asarray(losses, jnp.float32)
    assert test(single) == pytest.approx(jfe.multi_horizon_spa(losses).pvalue, abs=2e-3)
    assert "callback" not in jax.export.export(test, platforms=["cuda"])(single).mlir_module()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["uniform", "average"])
def test_size_and_power(method):
    noise = made_losses((800,), 1)
    result = jfe.multi_horizon_spa(noise, method=method, draws=99)
    assert_rate(result.pvalue <= 0.05, 0.05)
    better = jfe.multi_horizon_spa(noise[:100] - [0, 1.3], method=method, draws=99)
    assert np.mean(better.pvalue <= 0.05) > 0.95


@pytest.mark.slow
def test_the_papers_pvalue_is_exact_when_all_horizons_are_tied_and_do_not_overlap():
    rng = np.random.default_rng(3)
    noise = rng.normal(size=(800, HORIZONS, COUNT, 2)) + rng.normal(size=(800, 1, COUNT, 2))
    assert_rate(jfe.multi_horizon_spa(noise, draws=99).pvalue_lower <= 0.05, 0.05)


@pytest.mark.slow
def test_the_level_holds_when_one_horizon_is_tied_where_the_papers_pvalue_fails():
    losses = np.random.default_rng(2).normal(size=(800, HORIZONS, COUNT, 2))
    losses[:, 1:, :, 1] -= 3
    result = jfe.multi_horizon_spa(losses, draws=99)
    assert_rate(result.pvalue <= 0.05, 0.05)
    # The 95% point of the least of three independent normals is the 1 - 0.05^(1/3) point of one.
    assert_rate(result.pvalue_lower <= 0.05, 0.05 ** (1 / HORIZONS))
