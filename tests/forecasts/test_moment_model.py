import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import least_squares
from simulated import assert_rate
from west_reference import table_1, west_variance

import jaxfeval as jfe


def line(b, x):
    return b[0] + b[1] * x[1]


def instrumented(b, x, y):
    return jnp.concatenate([x[:1], x[2:]]) * (y - line(b, x))


def instrumental(regressor, *instruments):
    columns = [regressor, *instruments]
    return jfe.MomentModel(predictors=columns, predict=line, conditions=instrumented, start=[0, 0])


EXPONENTIAL = jfe.MomentModel(
    predictors=["z1"], predict=lambda b, x: b[0] * jnp.exp(b[1] * x[1]), start=[0, 0]
)


def endogenous(seed, batch, rows):
    """West's (1996) design: two regressors share the error, and have equal mean squared error."""
    z1, z2, v = np.random.default_rng(seed).standard_normal((3, *batch, rows))
    w1, w2 = z1 + v, z2 + v
    return {"y": np.roll(w1 + w2 + v, 1, axis=-1), "w1": w1, "w2": w2, "z1": z1, "z2": z2}


def curved(seed, batch, rows):
    z, error = np.random.default_rng(seed).standard_normal((2, *batch, rows))
    return {"y": np.roll(2 * np.exp(0.5 * z), 1, axis=-1) + error, "z1": z}


DATA = endogenous(0, (), 101)


def columns(*names):
    return np.column_stack([np.ones(100), *(DATA[name][:-1] for name in names)])


def test_instrumental_variables_match_the_closed_form_and_eq_5_10():
    models = {"iv": instrumental("w1", "z1"), "zero": jfe.Model(constant=False)}
    fc = jfe.forecast(DATA, "y", models, window=60, scheme="rolling")
    x, z, y = columns("w1"), columns("z1"), DATA["y"][1:]
    spans = [slice(i, i + 60) for i in range(40)]
    betas = np.array([np.linalg.solve(z[s].T @ x[s], z[s].T @ y[s]) for s in spans])
    assert fc.parameters["iv"] == pytest.approx(betas, rel=1e-9)
    assert fc.predictions == pytest.approx(np.outer(np.sum(x[60:] * betas, axis=1), [1, 0]))
    e = fc.errors[:, :1]
    F, B = -2 * np.mean(e * x[60:], axis=0)[None], np.linalg.inv(z.T @ x / 100)
    V = west_variance(e**2, F, B, z[60:] * e, table_1("rolling", 40, 60))
    result = jfe.moment_test(fc.select("zero", "iv"), lambda e: e[1] ** 2)
    assert result.standard_error == pytest.approx((V[0, 0] / 40) ** 0.5)


@pytest.mark.slow
def test_more_conditions_than_parameters_give_iterated_gmm():
    models = {"iv": instrumental("w1", "z1", "w2"), "ols": jfe.Model(predictors=["w1"])}
    fc = jfe.forecast(DATA, "y", models, window=60, scheme="fixed")
    x, z, y = columns("w1")[:60], columns("z1", "w2")[:60], DATA["y"][1:61]
    beta = np.zeros(2)
    for _ in range(500):
        h = z * (y - x @ beta)[:, None]
        weighted = x.T @ z @ np.linalg.inv(h.T @ h) @ z.T
        beta = np.linalg.solve(weighted @ x, weighted @ y)
    assert fc.parameters["iv"][0] == pytest.approx(beta, rel=1e-7)
    assert fc.parameters["ols"][0] == pytest.approx(np.linalg.lstsq(x, y)[0], rel=1e-9)


def test_nonlinear_least_squares_matches_scipy_in_any_units_without_looking_ahead():
    data = curved(1, (), 101)

    def parameters(y):
        return jfe.forecast(data | {"y": y}, "y", {"m": EXPONENTIAL}, window=60).parameters["m"]

    found = parameters(data["y"])
    for origin in (0, 39):
        z, y = data["z1"][: 60 + origin], data["y"][1 : 61 + origin]
        tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "args": (z, y)}
        fit = least_squares(lambda b, z, y: y - b[0] * np.exp(b[1] * z), [1, 0], **tight)
        assert found[origin] == pytest.approx(fit.x, rel=1e-7)
    assert parameters(data["y"] * 1e-9) == pytest.approx(found * [1e-9, 1], rel=1e-8, abs=0)
    later = np.where(np.arange(101) > 80, data["y"] + 1, data["y"])
    assert np.array_equal(parameters(later)[:21], found[:21])


@pytest.mark.slow
def test_equal_mse_of_instrumental_variables_has_its_size_only_with_the_correction():
    models = {"1": instrumental("w1", "z1"), "2": instrumental("w2", "z2")}
    fc = jfe.forecast(endogenous(2, (2000,), 601), "y", models, window=400, scheme="fixed")

    def rejections(**options):
        return jfe.moment_test(fc, lambda e: e[0] ** 2 - e[1] ** 2, **options).pvalue < 0.1

    assert_rate(rejections(), 0.1)
    assert rejections(estimation_error=False).mean() > 0.3


@pytest.mark.slow
def test_bias_and_efficiency_of_a_nonlinear_model_have_their_size():
    fc = jfe.forecast(curved(3, (2000,), 601), "y", [EXPONENTIAL], window=200, scheme="fixed")
    for test in (jfe.bias, jfe.efficiency):
        assert_rate(test(fc).pvalue < 0.1, 0.1)
        assert np.mean(test(fc, estimation_error=False).pvalue < 0.1) > 0.25


@pytest.mark.slow
def test_forecasts_are_differentiable_under_jit_and_lower_for_cuda(x64):
    data = jax.tree.map(jnp.asarray, curved(4, (), 41))

    @jax.jit
    def mse(y):
        return jfe.forecast(data | {"y": y}, "y", [EXPONENTIAL], window=30).mse[0]

    step = np.random.default_rng(5).standard_normal(41) * 1e-5
    rise = (mse(data["y"] + step) - mse(data["y"] - step)) / 2
    assert float(jax.grad(mse)(data["y"]) @ step) == pytest.approx(float(rise), rel=1e-4)
    assert "callback" not in jax.export.export(mse, platforms=["cuda"])(data["y"]).mlir_module()


@pytest.mark.slow
def test_a_fit_that_fails_says_so():
    undefined = jfe.MomentModel(predict=lambda b, x: jnp.log(b[0]), start=[-1])
    with pytest.raises(jfe.InputError, match="defined at start"):
        jfe.forecast(DATA, "y", [undefined], window=60, scheme="fixed")
    rootless = jfe.MomentModel(conditions=lambda b, x, y: b[0] ** 2 + y**2, start=[1])
    with pytest.warns(jfe.InferenceWarning, match="did not converge"):
        jfe.forecast(DATA, "y", [rootless], window=60, scheme="fixed")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"predict": line}, "needs start="),
        ({"predict": 3, "start": [0]}, "give a function"),
        ({"start": [0, np.nan]}, "finite numbers"),
        ({"start": [0]}, "1 values for 2 regressors"),
        ({"predict": lambda b, x: b * x, "start": [0, 0]}, "return one number"),
        ({"conditions": lambda b, x, y: y - b @ x}, "gives 1 for 2 parameters"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused(options, message):
    with pytest.raises(jfe.InputError, match=message):
        jfe.forecast(DATA, "y", [jfe.MomentModel(lags=1, **options)], window=60)
