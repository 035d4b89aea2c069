import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from simulated import assert_rate

import jaxfeval as jfe

ACTUAL = np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8])
OLD = np.array([2, 3, 2, 3, 3, 5, 5, 4, 6, 5, 3, 5])
NEW = np.array([4, 4, 3, 2, 4, 7, 4, 5, 3, 6, 5, 6])


def pair(unit=1, **options):
    return jfe.Forecasts(ACTUAL * unit, {"old": OLD * unit, "new": NEW * unit}, **options)


@pytest.mark.parametrize("unit", [1, 1e-5, 1e8, 1e-150, 1e150])
@pytest.mark.parametrize(
    ("horizon", "loss", "expected"),
    [
        (1, "squared", (1.505071, 0.160468)),
        (2, "squared", (1.091278, 0.298477)),
        (1, "absolute", (1.864784, 0.089094)),
    ],
)
def test_the_pair_matches_r_in_any_units(unit, horizon, loss, expected):
    result = jfe.diebold_mariano(pair(unit, horizon=horizon), loss=loss)
    assert (result.statistic, result.pvalue) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "alternative",
    ["two.sided", *(pytest.param(a, marks=pytest.mark.slow) for a in ("greater", "less"))],
)
def test_statistics_match_r_forecast(r_figures, alternative):
    errors = np.array(r_figures["x"])[:, :2]
    cases = [case for case in r_figures["diebold_mariano"] if case["alternative"] == alternative]
    assert len(cases) == 6
    for case in cases:
        result = jfe.diebold_mariano(
            jfe.Forecasts(np.zeros(150), -errors, horizon=case["horizon"]),
            loss=["absolute", "squared"][case["power"] - 1],
            alternative=alternative.replace(".", "-"),
            variance=jfe.HAC(lags=case["horizon"] - 1) if case["estimator"] == "bartlett" else None,
        )
        assert result.statistic == pytest.approx(case["statistic"], rel=1e-10)
        assert result.pvalue == pytest.approx(case["pvalue"], rel=1e-9)


def test_swapping_the_pair_flips_the_sign_and_names_the_same_winner():
    one, other = jfe.diebold_mariano(pair()), jfe.diebold_mariano(pair().select(1, 0))
    assert other.statistic == pytest.approx(-one.statistic)
    assert "favours 'new'" in str(one)
    assert "favours 'new'" in str(other)


def test_normal_inference_drops_the_small_sample_factor():
    d = (ACTUAL - OLD) ** 2 - (ACTUAL - NEW) ** 2
    result = jfe.diebold_mariano(pair(), inference="normal", alternative="greater")
    assert result.estimate == pytest.approx(d.mean())
    assert result.standard_error == pytest.approx(d.std() / 12**0.5)
    assert result.pvalue == pytest.approx(stats.norm.sf(d.mean() / d.std() * 12**0.5))


@pytest.mark.parametrize(
    "loss", [np.abs, jnp.abs, lambda e: np.where(e > 0, e, -e), lambda y, f: jnp.abs(y - f)]
)
def test_a_users_own_loss_may_be_numpy_or_jax(loss):
    assert jfe.diebold_mariano(pair(), loss=loss).statistic == pytest.approx(1.864784, abs=1e-6)


def test_a_negative_variance_falls_back_to_bartlett_weights():
    fc = jfe.Forecasts(np.zeros(20), {"a": [2, 0] * 10, "b": np.ones(20)}, horizon=2)
    with pytest.warns(jfe.InferenceWarning, match="Bartlett") as caught:
        result = jfe.diebold_mariano(fc)
    assert len(caught) == 1
    assert result.statistic == pytest.approx(9.246621, abs=1e-6)
    assert "Bartlett" in str(result)


@pytest.mark.parametrize("rival", [OLD, OLD * 0.1 * 10, 2 * ACTUAL - OLD])
def test_identical_forecasts_or_losses_give_zero_and_one(rival):
    with pytest.warns(jfe.InferenceWarning, match="identical"):
        result = jfe.diebold_mariano(jfe.Forecasts(ACTUAL, {"a": OLD, "b": rival}))
    assert (result.statistic, result.pvalue) == (0, 1)


@pytest.mark.parametrize("unit", [1, 1e-5])
@pytest.mark.parametrize("horizon", [1, 2])
def test_a_constant_advantage_is_infinite(unit, horizon):
    predictions = np.column_stack([ACTUAL - 2, ACTUAL - 1]) * unit
    with pytest.warns(jfe.InferenceWarning, match="no variance"):
        result = jfe.diebold_mariano(jfe.Forecasts(ACTUAL * unit, predictions, horizon=horizon))
    assert (result.statistic, result.pvalue) == (np.inf, 0)


def test_each_rival_gets_its_own_value_and_a_twin_spoils_no_other():
    with pytest.warns(jfe.InferenceWarning, match="identical for 'twin'"):
        result = jfe.diebold_mariano(jfe.Forecasts(ACTUAL, {"old": OLD, "twin": OLD, "new": NEW}))
    np.testing.assert_allclose(result.pvalue, [1, 0.160468], atol=1e-6)


def test_nested_models_run_and_point_to_clark_west():
    data = {"y": np.random.default_rng(0).normal(size=60)}
    fc = jfe.forecast(data, "y", [jfe.Model(), jfe.Model(lags=1)], window=30)
    with pytest.warns(jfe.InferenceWarning, match="undersized.*clark_west"):
        assert np.isfinite(jfe.diebold_mariano(fc, inference="normal").statistic)


@pytest.mark.parametrize(
    ("forecasts", "options", "message"),
    [
        (pair(horizon=12), {}, "horizon=12 needs more than 12 forecasts and there are 12"),
        (pair().between(0, 1), {}, "at least 3 forecasts and has 2"),
        (pair().select(0), {}, "at least 2 models"),
        (ACTUAL, {}, "takes a Forecasts"),
        (pair(), {"loss": "sqared"}, "Did you mean 'squared'"),
        (pair(), {"loss": lambda e: e.mean()}, "not their mean"),
        (pair(), {"loss": lambda e: 1 / e}, "not finite for 'new' at row 10"),
        (pair(-1), {"loss": "qlike"}, "positive variance forecasts"),
        (pair(), {"alternative": "two.sided"}, "Did you mean 'two-sided'"),
        (pair(), {"variance": 4}, "jfe.HAC"),
    ],
)
def test_bad_input_names_cause_and_remedy(forecasts, options, message):
    with pytest.raises(jfe.InputError, match=message):
        jfe.diebold_mariano(forecasts, **options)


def test_size_is_nominal_and_power_is_high():
    errors = np.random.default_rng(0).normal(size=(8000, 200, 2))
    size = jfe.diebold_mariano(jfe.Forecasts(np.zeros(200), errors))
    assert_rate(size.pvalue <= 0.10, 0.10)
    power = jfe.diebold_mariano(jfe.Forecasts(np.zeros(200), errors * [1.4, 1]))
    assert np.mean(power.pvalue <= 0.10) > 0.99
