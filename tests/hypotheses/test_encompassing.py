import numpy as np
import pytest
from scipy import stats
from simulated import assert_rate
from west_reference import block_diagonal_bread, regressors, table_1, two_predictors, west_variance

import jaxfeval as jfe

DATA = two_predictors(0, (), 181)
APART = {"x": jfe.Model(predictors=["x"]), "z": jfe.Model(predictors=["z"])}
NESTED = {"x": APART["x"], "both": jfe.Model(predictors=["x", "z"])}


def test_both_forms_match_eq_5_10_written_out():
    fc = jfe.forecast(DATA, "y", APART, window=60, scheme="rolling")
    (e1, e2), x1, x2 = fc.errors.T[..., None], regressors(fc, 0), regressors(fc, 1)
    rival, B, h = fc.predictions[:, 1:], block_diagonal_bread(x1, x2), np.hstack([x1 * e1, x2 * e2])
    slope = np.sum(e1 * rival) / np.sum(rival**2)
    forms = {
        "harvey-leybourne-newbold": (e1 * (e1 - e2), 0, [(e2 - 2 * e1) * x1, e1 * x2]),
        "chong-hendry": (e1 * rival, slope, [-rival * x1, (e1 - 2 * slope * rival) * x2]),
    }
    for form, (product, slope, derivatives) in forms.items():
        f, F = product - slope * rival**2, np.hstack(derivatives).mean(axis=0)[None]
        V = west_variance(f, F, B, h, table_1("rolling", 120, 60))[0, 0]
        result = jfe.encompassing(fc, form=form)
        assert result.statistic == pytest.approx(product.mean() / (V / 120) ** 0.5)
        assert result.estimate == pytest.approx(slope or product.mean())


def test_a_nested_rival_gets_clark_and_wests_statistic_beside_a_corrected_one():
    fc = jfe.forecast(DATA, "y", APART | NESTED, window=60, scheme="rolling")
    apart, nested = jfe.encompassing(fc).statistic
    assert apart == pytest.approx(jfe.encompassing(fc.select("x", "z")).statistic)
    # Clark and West's t divides its variance by P - 1.
    assert nested == pytest.approx(jfe.clark_west(fc.select(0, 2)).statistic * (120 / 119) ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["recursive", "rolling", "fixed"])
def test_size_and_power(scheme):
    def rejections(weights, models=APART, **options):
        data = two_predictors(1, (2000,), 801, weights)
        fc = jfe.forecast(data, "y", models, window=400, scheme=scheme)
        return jfe.encompassing(fc, alternative="two-sided", **options).pvalue < 0.1

    assert_rate(rejections((1, 0)), 0.1)
    assert_rate(rejections((1, 0), form="chong-hendry"), 0.1)
    # With a weight of 0.4 on z the moment's mean is 0.16, and eq. 5.14 works out as follows.
    fh, hh = table_1(scheme, 400, 400)
    shift = 0.16 * (400 / (1.371 - 2 * 1.16 * fh + 1.8 * hh)) ** 0.5
    assert rejections((1, 0.4)).mean() == pytest.approx(stats.norm.sf(1.645 - shift), abs=0.05)
    assert rejections((1, 1), form="chong-hendry").mean() > 0.9
    if scheme == "fixed":
        assert_rate(rejections((1, 0), NESTED, form="chong-hendry"), 0.1)
        assert rejections((1, 0), form="chong-hendry", estimation_error=False).mean() > 0.2


@pytest.mark.slow
def test_a_zero_benchmark_in_the_recursive_scheme_needs_the_bootstrap():
    data = two_predictors(2, (1000,), 101, (0, 0))
    models = [jfe.Model(constant=False), APART["x"]]
    fc = jfe.forecast(data | {"y": data["y"] - 1}, "y", models, window=50)
    with pytest.raises(jfe.InputError, match="FixedRegressorBootstrap"):
        jfe.encompassing(fc, form="chong-hendry")
    result = jfe.encompassing(fc, form="chong-hendry", inference=jfe.FixedRegressorBootstrap(99))
    assert_rate(result.pvalue <= 0.1, 0.1)


def test_identical_forecasts_and_bad_options():
    twins = jfe.Forecasts(DATA["y"], {"a": DATA["x"], "b": DATA["x"]})
    with pytest.warns(jfe.InferenceWarning, match="identical"):
        assert jfe.encompassing(twins).pvalue == 1
    with pytest.raises(jfe.InputError, match="Did you mean 'chong-hendry'"):
        jfe.encompassing(twins, form="chong_hendry")
    with pytest.raises(jfe.InputError, match="needs the regressions"):
        jfe.encompassing(twins, estimation_error=False, inference=jfe.FixedRegressorBootstrap())
