import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxfeval as jfe

NOISE = jfe.dgp.VAR(0.0)
T = 25


def z(data):
    return data["y"].mean() * T**0.5


def bias_test(data):
    """Clark and West's statistic on these forecasts is Student's t of the mean."""
    y = data["y"]
    return jfe.clark_west(jfe.Forecasts(y, {"zero": 0 * y, "one": jnp.ones(T)}))


def sometimes_broken(data):
    result = bias_test({"y": jnp.where(data["y"][0] > 1, jnp.nan, data["y"])})
    return {"test": result, "decision": result.pvalue <= 0.1, "first": data["y"][0]}


def test_draws_are_the_function_of_the_samples_that_the_dgp_gives():
    study = jfe.simulate(NOISE, bias_test, length=T, replications=150, key=4)
    samples = NOISE.sample(4, T, replications=150)["y"]
    expected = stats.ttest_1samp(samples, 0, axis=1).statistic
    np.testing.assert_allclose(study.draws.statistic, expected, rtol=1e-5, atol=1e-6)
    assert study.draws.statistic.dtype == np.float64
    assert not jax.config.jax_enable_x64


def test_the_rejection_rate_matches_students_distribution():
    rates = jfe.simulate(NOISE, bias_test, length=T, replications=20_000).rejection_rates(level=0.1)
    expected = stats.t.sf(stats.norm.isf(0.1), T - 1)
    error = np.sqrt(expected * (1 - expected) / 20_000)
    assert rates.standard_error == pytest.approx(error, rel=0.05)
    assert abs(rates.rate - expected) < 3.5 * error


def test_size_adjusted_power_and_its_standard_error_match_the_closed_form():
    def estimate(key):
        null = jfe.simulate(NOISE, z, length=T, replications=20_000, key=key)
        shifted = jfe.dgp.VAR(0.0, intercept=0.3)
        study = jfe.simulate(shifted, z, length=T, replications=20_000, key=key + 1)
        return null.critical_values(level=0.1), study.size_adjusted_power(null, level=0.1)

    critical, power = estimate(0)
    cut = stats.norm.isf(0.1)
    expected, slope = stats.norm.sf(cut - 1.5), stats.norm.pdf(cut - 1.5) / stats.norm.pdf(cut)
    error = np.sqrt((expected * (1 - expected) + slope**2 * 0.09) / 20_000)
    assert critical == pytest.approx(cut, abs=0.045)
    assert power.standard_error == pytest.approx(error, rel=0.15)
    assert abs(power.rate - expected) < 3.5 * error


@pytest.mark.parametrize(("alternative", "sign"), [("less", -1), ("two-sided", -1)])
def test_size_adjusted_power_looks_in_the_tests_own_tail(alternative, sign):
    def test(data):
        forecasts = jfe.Forecasts(data["y"], {"zero": jnp.zeros(T), "one": jnp.ones(T)})
        return jfe.clark_west(forecasts, alternative=alternative)

    null = jfe.simulate(NOISE, test, length=T)
    study = jfe.simulate(jfe.dgp.VAR(0.0, intercept=sign), test, length=T, key=1)
    assert null.size_adjusted_power(null).rate == 0.05
    assert study.size_adjusted_power(null).rate > 0.99


def test_results_depend_on_the_key_alone():
    def both(data, key):
        return z(data), jax.random.normal(key)

    def run(**options):
        return np.array(jfe.simulate(NOISE, both, length=T, **options).draws)

    usual = run(replications=300)
    np.testing.assert_allclose(run(replications=100, chunk=7), usual[:, :100], atol=1e-6)
    np.testing.assert_array_equal(run(replications=300, key=jax.random.key(0)), usual)
    assert not np.isin(run(replications=300, key=1), usual).any()
    assert len(np.unique(usual)) == 600


def test_any_function_of_a_key_is_a_dgp_and_float32_is_an_option():
    def uniform(key, length):
        return jax.random.uniform(key, (length,))

    study = jfe.simulate(uniform, jnp.max, length=3, dtype=jnp.float32)
    assert study.draws.dtype == np.float32
    assert stats.kstest(study.draws, stats.beta(3, 1).cdf).pvalue > 1e-3


def test_a_batched_function_gets_numpy_and_gives_the_same_draws(tmp_path):
    def students_t(data, key):
        assert type(data["y"]) is np.ndarray
        word = np.full(len(data["y"]), jax.random.key_data(key)[0])
        return stats.ttest_1samp(data["y"], 0, axis=1).statistic, word

    def run(replications, **options):
        options |= {"length": T, "replications": replications, "batched": True}
        return jfe.simulate(NOISE, students_t, **options).draws

    statistics, words = run(600)
    compiled = jfe.simulate(NOISE, bias_test, length=T, replications=600)
    np.testing.assert_allclose(statistics, compiled.draws.statistic, rtol=1e-5, atol=1e-6)
    assert len(np.unique(words)) == 3
    run(300, checkpoint=tmp_path / "study.npz")
    np.testing.assert_array_equal(run(600, checkpoint=tmp_path / "study.npz"), (statistics, words))


def test_a_changed_variable_that_the_function_reads_is_seen():
    weights = np.ones(T)

    def total(data):
        return data["y"] @ weights

    first = jfe.simulate(NOISE, total, length=T).draws
    weights = np.r_[np.ones(T - 1), 0]
    last = NOISE.sample(0, T, replications=1000)["y"][:, -1]
    np.testing.assert_allclose(jfe.simulate(NOISE, total, length=T).draws, first - last, atol=1e-5)


def test_a_new_key_coefficient_or_number_of_replications_compiles_nothing(caplog):
    jfe.simulate(NOISE, z, length=T)
    with jax.log_compiles():
        jfe.simulate(jfe.dgp.VAR(0.4), z, length=T, replications=77, key=9)
        assert "XLA compilation" not in caplog.text
        jfe.simulate(NOISE, z, length=T + 1)
        assert "XLA compilation" in caplog.text


def test_failed_replications_are_counted_and_are_no_non_rejections():
    with pytest.warns(jfe.InferenceWarning, match=r"\d+ of 1,000 replications failed") as caught:
        study = jfe.simulate(NOISE, sometimes_broken, length=T)
    assert len(caught) == 1
    failed = study.draws["first"] > 1
    np.testing.assert_array_equal(study.failed, failed)
    rates, rejected = study.rejection_rates(level=0.1), study.draws["decision"].sum()
    for name in ("test", "decision"):
        assert rates.failed[name] == failed.sum() > 100
        assert rates.rate[name] == rejected / (~failed).sum()
        assert rates.lowest[name] == rejected / 1000
        assert rates.highest[name] == (rejected + failed.sum()) / 1000
    assert rates.rate["first"] is None
    assert "failed" in str(study)
    assert "lowest" in str(rates)


def test_a_sample_that_overflows_fails_even_if_the_function_hides_it():
    def explosive(key, length):
        return 1e10 ** jnp.arange(length, dtype=float) * jax.random.normal(key)

    with pytest.warns(jfe.InferenceWarning, match="10 of 10 replications failed"):
        study = jfe.simulate(explosive, lambda y: y.std() < 1, length=40, replications=10)
    assert np.isnan(study.rejection_rates().rate)


def test_results_come_in_every_form_with_a_row_for_each_rival():
    def several(data):
        y = data["y"]
        rivals = {"zero": 0 * y, "up": jnp.ones(T), "down": -jnp.ones(T)}
        return {"cw": jfe.clark_west(jfe.Forecasts(y, rivals)), "mean": y.mean()}

    study = jfe.simulate(NOISE, several, length=T)
    rates = study.rejection_rates()
    assert [row["output"] for row in json.loads(study.to_json())["rows"]] == [
        "cw[up]",
        "cw[down]",
        "mean",
    ]
    assert rates.to_frame()["rate"].tolist() == rates.rate["cw"].tolist()
    assert rates.to_csv().startswith("test,rate,standard_error,failed\ncw[up],")
    assert "tabular" in rates.to_latex()


def test_the_progress_bar_shows_only_on_a_terminal_or_when_asked(capsys):
    jfe.simulate(NOISE, z, length=T)
    assert capsys.readouterr().err == ""
    jfe.simulate(NOISE, z, length=T, progress=True)
    assert "/1000" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("dgp", "function", "options", "message"),
    [
        (NOISE, z, {"replications": 0}, "replications=0"),
        (NOISE, z, {"replications": 10**12}, "replications="),
        (NOISE, lambda data: data, {"replications": 10**9}, "the limit is"),
        (NOISE, z, {"length": 10**12}, "length="),
        (NOISE, z, {"key": "seed"}, "key="),
        (NOISE, z, {"dtype": "float16"}, "float32"),
        (NOISE, z, {"checkpoint": 3}, "path of a file"),
        (NOISE, z, {"batched": True}, "on its first axis"),
        (NOISE, lambda d: d["y"][:, : len(d["y"]) // 50], {"batched": True}, "other shapes"),
        (NOISE, "z", {}, "a function of one sample"),
        (None, z, {}, "takes a DGP"),
        (NOISE, lambda data: None, {}, "returned nothing"),
        (NOISE, lambda data: "reject", {}, "returned 'reject'"),
        (NOISE, lambda data: np.asarray(data["y"]), {}, "use jax.numpy"),
        (NOISE, lambda data: 1 if z(data) > 0 else 0, {}, "jnp.where"),
    ],
)
def test_a_study_that_cannot_run_is_refused(dgp, function, options, message):
    with pytest.raises(jfe.InputError, match=message):
        jfe.simulate(dgp, function, **{"length": T} | options)


def test_rates_that_cannot_be_had_are_refused():
    study = jfe.simulate(NOISE, z, length=T, replications=20)
    with pytest.raises(jfe.InputError, match="returned no test"):
        study.rejection_rates()
    with pytest.raises(jfe.InputError, match="too few"):
        study.size_adjusted_power(study)
    with pytest.raises(jfe.InputError, match="same function"):
        study.size_adjusted_power(jfe.simulate(NOISE, bias_test, length=T))
    with pytest.raises(jfe.InputError, match="cannot be traced"):
        jax.jit(lambda key: jfe.simulate(NOISE, z, length=T, key=key))(0)


def test_a_dgp_that_ignores_its_key_warns():
    def numpy_dgp(key, length):
        return np.random.default_rng().normal(size=length)

    with pytest.warns(jfe.InferenceWarning, match="Every replication gave the same"):
        jfe.simulate(numpy_dgp, jnp.mean, length=4, replications=3)


def test_a_design_that_was_not_called_is_refused():
    with pytest.raises(jfe.InputError, match="takes a DGP"):
        jfe.simulate(jfe.dgp.clark_mccracken_2011, jnp.mean, length=4)


def test_arrays_that_went_through_a_float32_jit_enter_a_study_in_float64():
    process, weights = jfe.dgp.VAR(1 / 3, intercept=1e6 / 3), np.array([1 / 3, 1 / 7])

    def total(data):
        return jnp.sum(data["y"] * weights)

    earlier = jax.jit(lambda key: total(process.sample(key, 2)))
    earlier(jax.random.key(0))
    study = jfe.simulate(process, total, length=2, replications=3)
    expected = process.sample(0, 2, replications=3)["y"] @ weights
    np.testing.assert_allclose(study.draws, expected, rtol=1e-13)
