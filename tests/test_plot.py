import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import jaxfeval as jfe

NAMES = ["_first", r"$\bad{ and $", "R&D_1"]


@pytest.fixture
def ax():
    """An axes whose figure must also draw: that is when matplotlib parses text as mathematics."""
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="svg")


@pytest.fixture(scope="module")
def fc():
    errors = np.random.default_rng(0).normal(size=(80, 3)) * [2, 1, 1.1]
    dates = pd.period_range("2000Q1", periods=80, freq="Q")
    return jfe.Forecasts(
        np.arange(80.0), np.arange(80.0)[:, None] - errors, names=NAMES, dates=dates
    )


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_forecasts_are_drawn_against_their_dates(fc, ax):
    assert jfe.plot.forecasts(fc, ax=ax) is ax
    assert legend(ax) == ["outcome", *NAMES]
    np.testing.assert_array_equal(ax.lines[2].get_ydata(), fc.predictions[:, 1])
    assert ax.lines[0].get_xdata()[1] == np.datetime64("2000-04-01")


def test_the_cumulative_difference_rises_for_a_better_rival(fc, ax):
    jfe.plot.cumulative_loss_difference(fc, loss="absolute", ax=ax)
    expected = np.cumsum(np.abs(fc.errors[:, 0]) - np.abs(fc.errors[:, 2]))
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), expected)


def test_of_many_rivals_each_has_one_colour_in_both_pictures():
    errors = np.random.default_rng(0).normal(size=(80, 14)) * np.arange(14, 0, -1)
    fc = jfe.Forecasts(
        np.zeros(80), errors, dates=[f"Q{1 + q % 4} {2000 + q // 4}" for q in range(80)]
    )
    above, below = Figure().subplots(2)
    jfe.plot.forecasts(fc, ax=above), jfe.plot.cumulative_loss_difference(fc, ax=below)
    colours = [[line.get_color() for line in ax.get_legend().get_lines()] for ax in (above, below)]
    assert (legend(above)[2:], colours[0][2:]) == (legend(below), colours[1])
    assert (legend(above)[1], len(set(colours[0]))) == (fc.names[0], 11)
    assert above.lines[0].get_xdata()[1] == np.datetime64("2000-04-01")


def test_the_null_distribution_has_its_density_and_the_statistic(fc, ax):
    bootstrap = jfe.StationaryBootstrap(keep_draws=True)
    result = jfe.diebold_mariano(fc.select(0, 1), inference=bootstrap)
    jfe.plot.null_distribution(result, distribution=stats.norm(), ax=ax)
    x, density = ax.lines[0].get_data()
    np.testing.assert_allclose(density, stats.norm.pdf(x), atol=1e-4)
    assert ax.lines[1].get_xdata()[0] == result.statistic
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(0.998, abs=0.002)


def test_the_fluctuation_path_lies_between_its_critical_values(fc, ax):
    result = jfe.fluctuation(fc)
    jfe.plot.fluctuation(result, ax=ax)
    np.testing.assert_array_equal(ax.lines[2].get_ydata(), result.path[1])
    assert [line.get_ydata()[0] for line in ax.lines[3:]] == [
        result.critical_value,
        -result.critical_value,
    ]


def test_the_confidence_set_marks_who_is_in(fc, ax):
    result = jfe.model_confidence_set(fc)
    jfe.plot.confidence_set(result, ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), np.sort(fc.mse[result.included]))
    assert ax.get_yticklabels()[-1].get_text() == "_first"


def test_size_and_power_curves_show_the_rejection_rates(ax):
    def study(data):
        predictions = {"zero": 0 * data["y"][1:], "x": 0.3 * data["x"][:-1]}
        return {
            "DM": jfe.diebold_mariano(jfe.Forecasts(data["y"][1:], predictions), inference="normal")
        }

    designs = {b: jfe.dgp.clark_mccracken_2001(1, b=b) for b in (0.4, 0.15)}
    studies = {
        b: jfe.simulate(dgp, study, length=50, replications=200) for b, dgp in designs.items()
    }
    jfe.plot.power_curve(studies, level=0.1, ax=ax)
    expected = [np.mean(studies[b].draws["DM"].pvalue <= 0.1) for b in (0.15, 0.4)]
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), expected)
    jfe.plot.size_curve(studies[0.15], ax=ax)
    assert dict(zip(*ax.lines[-1].get_data(), strict=True))[0.1] == expected[0]


def test_what_cannot_be_drawn_says_why(fc):
    with pytest.raises(jfe.InputError, match="keep_draws=True"):
        jfe.plot.null_distribution(jfe.diebold_mariano(fc.select(0, 1)))
    with pytest.raises(jfe.InputError, match="one series"):
        jfe.plot.forecasts(jfe.Forecasts(np.ones((2, 9)), np.ones((2, 9, 2))))
    with pytest.raises(jfe.InputError, match=r"jfe\.model_confidence_set"):
        jfe.plot.confidence_set(fc)
