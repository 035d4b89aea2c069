import subprocess
import sys

import numpy as np
import pytest
from arch.bootstrap import MCS
from resampled import resampled_rows, share_above, stationary_covariance
from simulated import assert_rate, autoregression

import jaxfeval as jfe

COUNT, MODELS = 200, 6
pytestmark = pytest.mark.parametrize("method", ["range", "max"])


def made_losses(seed, models=MODELS):
    rng = np.random.default_rng(seed)
    values = autoregression(rng.normal(size=(models, COUNT + 100)), 0.3).T
    mixing = np.diag(rng.uniform(0.2, 2, models)) + rng.normal(size=(models, models)) / models
    return 5 + values @ mixing + rng.uniform(0, 0.5, models)


def plain_pvalues(losses, method):
    """The paper's loop, with every standard error worked out afresh in each round."""
    means = losses.mean(axis=0)
    draws = losses[resampled_rows(COUNT, 999, 4)].mean(axis=1) - means
    inside, pvalues, running = list(range(len(means))), np.ones(len(means)), 0
    identity = np.eye(len(means))
    while len(inside) > 1:
        if method == "range":
            pairs = [(i, identity[i] - identity[j]) for i in inside for j in inside if i != j]
        else:
            pairs = [(i, identity[i] - identity[inside].mean(axis=0)) for i in inside]
        contrasts = np.array([contrast for _, contrast in pairs]).T
        contrasts /= np.sqrt(np.diag(stationary_covariance(losses @ contrasts, 4)))
        t = means @ contrasts
        running = max(running, share_above((draws @ contrasts).max(axis=1), t.max()))
        worst = pairs[t.argmax()][0]
        pvalues[worst] = running
        inside.remove(worst)
    return pvalues


@pytest.mark.parametrize(
    ("seed", "models"), [(0, 6), (1, 6), pytest.param(2, 23, marks=pytest.mark.slow)]
)
def test_pvalues_are_the_papers_loop_on_the_same_resamples(method, seed, models):
    losses = made_losses(seed, models)
    result = jfe.model_confidence_set(losses, method=method, block_length=4, level=0.1)
    np.testing.assert_array_equal(result.pvalues, plain_pvalues(losses, method))
    np.testing.assert_array_equal(result.included, result.pvalues > 0.1)
    np.testing.assert_allclose(result.mean_losses, losses.mean(axis=0))
    assert np.all(np.diff(result.pvalues[result.order]) >= 0)


def test_pvalues_match_arch(method):
    losses = made_losses(4)
    peer = MCS(losses, 0.05, 20_000, 4, method.replace("range", "r"), seed=0)
    peer.compute()
    ours = jfe.model_confidence_set(losses, method=method, block_length=4, draws=50_000).pvalues
    errors = np.sqrt(ours * (1 - ours) * (1 / 20_000 + 1 / 50_000))
    assert np.all(np.abs(peer.pvalues["Pvalue"].sort_index() - ours) <= 3.5 * errors + 1e-4)


def test_a_wild_model_leaves_no_trace_on_the_others(method):
    losses = made_losses(5)
    losses[:, 0] = 1e12 * (losses[:, 0] + 100)
    found = jfe.model_confidence_set(losses, method=method, block_length=4).pvalues
    np.testing.assert_array_equal(found[1:], plain_pvalues(losses[:, 1:], method))


@pytest.mark.parametrize("twin", range(MODELS - 1))
@pytest.mark.parametrize("rounding", [0, 2e-16])
def test_identical_columns_stay_or_go_together(method, twin, rounding):
    losses = made_losses(6)
    losses[:, -1] = losses[:, twin] * (1 + rounding)
    result = jfe.model_confidence_set(losses, method=method, block_length=4)
    assert result.pvalues[twin] == result.pvalues[-1]
    assert result.pvalues.max() == 1


@pytest.mark.slow
def test_one_regression_written_in_two_ways_stays_or_goes_together(method):
    x, noise, y = np.random.default_rng(0).normal(size=(3, COUNT))
    x = 1000 + x.cumsum()
    data = {"y": y, "x": x, "near": x + noise / 100, "gap": x - (x + noise / 100)}
    models = [jfe.Model(predictors=["x", "near"]), jfe.Model(predictors=["x", "gap"])]
    fc = jfe.forecast(data, "y", models, window=40)
    assert np.ptp(fc.predictions, axis=1).max() > 1e-12
    with pytest.warns(jfe.InferenceWarning, match="identical"):
        assert list(jfe.model_confidence_set(fc, method=method).pvalues) == [1, 1]


def test_ties_among_discrete_losses_do_not_depend_on_their_level(method):
    wrong = np.random.default_rng(1).random((COUNT, 2)) < 0.3
    wins = wrong @ [1, -1]
    draws = wins[resampled_rows(COUNT, 999, 4)].sum(axis=1) - wins.sum()
    for losses in (wrong, 0.1 * wrong + 100, 0.1 * wrong + 1000.3):
        result = jfe.model_confidence_set(losses, method=method, block_length=4)
        assert result.pvalue == share_above(np.abs(draws), abs(wins.sum()))


def test_identical_models_all_stay(method):
    with pytest.warns(jfe.InferenceWarning, match="identical"):
        result = jfe.model_confidence_set(made_losses(7)[:, [0] * 6], method=method, block_length=4)
    assert result.included.all()


def test_equal_means_both_stay_and_a_constant_gap_decides(method):
    tied = np.tile([[1, 2], [2, 1]], (10, 1))
    assert list(jfe.model_confidence_set(tied, method=method).pvalues) == [1, 1]
    apart = jfe.model_confidence_set(np.tile([2, 1], (20, 1)), method=method)
    assert list(apart.pvalues) == [0.001, 1]


def test_too_many_models_are_refused(method):
    with pytest.raises(jfe.InputError, match="10,000 models"):
        jfe.model_confidence_set(np.zeros((5, 10_001)), method=method)


@pytest.mark.slow
def test_equal_models_are_covered_and_worse_ones_are_dropped(method):
    noise = np.random.default_rng(8).normal(size=(1000, 250, MODELS))
    result = jfe.model_confidence_set(noise + np.repeat([0, 0.6], [4, 2]), method=method, draws=199)
    assert_rate(~result.included[:, :4].all(axis=1), 0.05)
    assert result.included[:, 4:].mean() < 0.01


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux reports it")
def test_whites_3654_models_fit_in_two_gigabytes(method):
    script = (
        "import numpy as np, jaxfeval as jfe\n"
        "losses = np.random.default_rng(0).normal(size=(1560, 3654))\n"
        f"assert jfe.model_confidence_set(losses, method={method!r}).included.any()\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    peak = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert int(peak) * 1024 < 2e9
