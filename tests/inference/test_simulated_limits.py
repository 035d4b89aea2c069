"""The papers' random walks, against the exact limits and their own repetition."""

import jax
import numpy as np
import pytest

import jaxfeval as jfe


@pytest.mark.parametrize(
    ("statistic", "scheme"),
    [
        ("enc_new", "recursive"),
        pytest.param("mse_f", "fixed", marks=pytest.mark.slow),
        pytest.param("mse_t", "rolling", marks=pytest.mark.slow),
    ],
)
def test_walks_agree_with_the_exact_limit_within_their_standard_errors(statistic, scheme):
    setting = {"n_extra": 3, "p_over_r": 1.5, "scheme": scheme}
    simulated = jfe.simulate_limit(statistic, draws=8000, steps=2000, **setting)
    exact = jfe.limit_distribution(statistic, **setting)
    for q in (0.1, 0.5, 0.95):
        x = exact.ppf(q)
        assert abs(simulated.ppf(q) - x) < 3.5 * simulated.quantile_error(q)
        assert abs(simulated.sf(x) - (1 - q)) < 3.5 * simulated.probability_error(x)
    assert simulated.isf(0.05) == pytest.approx(simulated.ppf(0.95))


def test_quantile_error_is_the_spread_over_keys():
    setting = {"n_extra": 1, "p_over_r": 1, "draws": 500, "steps": 2000}
    runs = [jfe.simulate_limit("enc_new", key=key, **setting) for key in range(60)]
    spread = np.std([run.ppf(0.9) for run in runs], ddof=1)
    # The standard deviation of 60 values has a relative standard error of 9%.
    assert np.mean([run.quantile_error(0.9) for run in runs]) == pytest.approx(spread, rel=0.3)


def test_more_draws_extend_the_same_walks():
    setting = {"n_extra": 2, "p_over_r": 1, "steps": 2000}
    few, many = (jfe.simulate_limit("enc_new", draws=n, **setting).values for n in (100, 700))
    assert np.isin(few, many).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"draws": 10**12}, "from 2 to"),
        ({"draws": 10**7, "n_extra": 200}, "take fewer draws"),
        ({"steps": 10, "p_over_r": 100}, "use at least 101"),
        ({"p_over_r": 0}, "from 0.01 to 100"),
        ({"n_extra": [1, 2]}, "takes one n_extra"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(jfe.InputError, match=message):
        jfe.simulate_limit("enc_t", **{"n_extra": 1, "p_over_r": 1} | changes)


def test_a_tracer_is_refused():
    with pytest.raises(jfe.InputError, match="cannot be traced"):
        jax.jit(lambda ratio: jfe.simulate_limit("enc_t", n_extra=1, p_over_r=ratio))(1.0)
