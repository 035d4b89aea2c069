import warnings

import numpy as np
import pandas as pd
import pytest

import jaxfeval as jfe

ROWS, WINDOW = 120, 40
AR = jfe.Model(lags=1)


@pytest.fixture
def data():
    values = np.random.default_rng(0).normal(size=(ROWS, 4))
    return pd.DataFrame(values, pd.period_range("2000", periods=ROWS, freq="M"), [*"yabc"])


@pytest.fixture
def ragged(data):
    data.iloc[:45, 2] = data.iloc[100:, 3] = data.iloc[60, 3] = np.nan
    return data


def test_a_search_is_forecast_on_every_subset(data):
    found = jfe.specification_search(data, "y", benchmark=AR, size=2, window=WINDOW)
    subsets = ["", "a", "b", "c", "ab", "ac", "bc"]
    listed = jfe.forecast(data, "y", [jfe.Model(1, [*own]) for own in subsets], window=WINDOW)
    assert found.names == ("AR(1)", "a", "b", "c", "a + b", "a + c", "b + c")
    np.testing.assert_array_equal(found.predictions, listed.predictions)
    assert found.design is not None


def test_a_column_of_years_is_not_searched(data):
    yearly = data.reset_index(drop=True).assign(year=1900 + np.arange(ROWS))
    assert jfe.specification_search(yearly, "y", window=WINDOW).names == ("mean", *"abc")


def plain_forecast(data, names, row, scheme, horizon, lags):
    """A least-squares forecast of a row from the complete pairs so far; None if there is none."""
    shifted = [data[name].shift(horizon + lag) for name in names for lag in range(lags)]
    pairs = np.column_stack([data["y"], np.ones(ROWS), data["y"].shift(horizon), *shifted])
    known = np.flatnonzero(np.isfinite(pairs).all(axis=1))
    if row not in known:
        return None
    earlier = known[known < row]
    past = pairs[earlier[: max(0, len(earlier) - horizon + 1)]]
    if len(past) < (15 if scheme == "recursive" else WINDOW):
        return None
    past = {"recursive": past, "rolling": past[-WINDOW:], "fixed": past[:WINDOW]}[scheme]
    return pairs[row, 1:] @ np.linalg.lstsq(past[:, 1:], past[:, 0])[0]


@pytest.mark.parametrize(
    ("scheme", "horizon", "lags", "names"),
    [
        ("recursive", 1, 1, "abc"),
        pytest.param("rolling", 3, 2, "bc", marks=pytest.mark.slow),
        pytest.param("fixed", 1, 1, "bc", marks=pytest.mark.slow),
    ],
)
def test_an_incomplete_rival_uses_its_own_rows_and_cuts_nobodys_sample(
    ragged, scheme, horizon, lags, names
):
    options = {"window": WINDOW, "scheme": scheme, "horizon": horizon, "lags": lags}
    extents = "'b' covers 2003-10 to 2009-12; 'c' covers 2000-01 to 2008-04, with 1 missing inside"
    with pytest.warns(jfe.InferenceWarning, match=extents):
        fc = jfe.specification_search(
            ragged, "y", [*names], benchmark=AR, size=2, min_window=15, **options
        )
    assert extents in " ".join(fc.notes)
    count = ROWS - (lags - 1) - WINDOW - 2 * horizon + 1
    assert fc.dates.equals(ragged.index[-count:])
    for name, found in zip(fc.names[1:], fc.predictions.T[1:], strict=True):
        own = [
            plain_forecast(ragged, name.split(" + "), row, scheme, horizon, lags)
            for row in range(ROWS - count, ROWS)
        ]
        expected = [b if f is None else f for f, b in zip(own, fc.predictions[:, 0], strict=True)]
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_other_policies_say_what_they_did(ragged):
    with pytest.warns(jfe.InferenceWarning, match="left out: 'b' covers"):
        fc = jfe.specification_search(ragged, "y", incomplete="leave-out", window=WINDOW)
    assert (fc.names, len(fc.actual)) == (("mean", "a"), ROWS - WINDOW - 1)
    with pytest.warns(jfe.InferenceWarning, match="sample was cut.*45 at the start"):
        fc = jfe.specification_search(ragged, "y", "b", incomplete="trim", window=WINDOW)
    assert len(fc.actual) == ROWS - 45 - WINDOW - 1
    with pytest.raises(jfe.InputError, match="'c' covers"):
        jfe.specification_search(ragged, "y", incomplete="error", window=WINDOW)


def test_impossible_requests_are_refused_before_the_data_are_read():
    unreadable = dict.fromkeys(["y", *range(100)], "text")
    with pytest.raises(jfe.InputError, match=r"limit here is 100,000; use size=2"):
        jfe.specification_search(unreadable, "y", size=100, window=WINDOW)


def test_bad_input_is_named(ragged):
    for options, message in [
        ({"predictors": ["aa"]}, "Did you mean 'a'"),
        ({"predictors": ["y"]}, "the target's"),
        ({"predictors": []}, "no column"),
        ({"size": 0}, "size"),
        ({"benchmark": "mean"}, "benchmark must be"),
        ({"min_window": 1}, "min_window"),
    ]:
        with pytest.raises(jfe.InputError, match=message):
            jfe.specification_search(ragged, "y", window=WINDOW, **options)
    ragged.iloc[70, 2] = np.inf
    with pytest.raises(jfe.InputError, match="'b' is infinite at 2005-11"):
        jfe.specification_search(ragged, "y", window=WINDOW)


@pytest.mark.slow
def test_no_goyal_welch_predictor_beats_the_mean(shared_data):
    data = jfe.read_table(shared_data / "goyal-welch-monthly.csv")
    data["premium"] = data["CRSP_SPvw"] - data["Rfree"]
    data = jfe.transform(data, "log_growth", columns=["Index", "D12", "E12"])
    with pytest.warns(jfe.InferenceWarning, match="'csp' covers 1937-05 to 2002-12"):
        fc = jfe.specification_search(data, "premium", start="1965-01")
    assert fc.predictions.shape == (12 * (2022 - 1964), 18)
    assert np.all(fc.predictions[-239:, fc.names.index("csp")] == fc.predictions[-239:, 0])
    with pytest.warns(jfe.InferenceWarning, match="nested"):
        assert jfe.spa(fc).pvalue > 0.1


@pytest.mark.slow
def test_some_fred_md_series_help_to_forecast_industrial_production(shared_data):
    data = jfe.transform(jfe.read_table(shared_data / "fred-md.csv"), "fred").loc[:"2019-12"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fc = jfe.specification_search(data, "INDPRO", benchmark=jfe.Model(lags=4), start="1970-01")
    assert ["'ACOGNO' covers 1992-03" in str(warning.message) for warning in caught] == [True]
    assert fc.predictions.shape == (600, 126)
    assert jfe.stepm(fc, adjusted=True).superior.any()
