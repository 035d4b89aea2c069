"""The full-sample test of Granger causality, the yardstick for the out-of-sample tests."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxfeval._boundary.arrays import namespace
from jaxfeval._boundary.dispatch import bind
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import choice
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import check_design, check_forecasts, on_samples
from jaxfeval._forecasts.selected import at_full_sample_orders
from jaxfeval._hypotheses.nested_driver import NULL, not_nested, pairwise_tails
from jaxfeval._hypotheses.result import TestResult, Wording, conclude
from jaxfeval._inference.bootstrap import NullBootstrap
from jaxfeval._inference.variance import overlap_variance, resolve_variance, variance_text
from jaxfeval._kernels import nested
from jaxfeval._kernels.distributions import chi_squared_sf, f_sf
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.status import Status
from jaxfeval._kernels.variance import Estimator


def granger_causality(
    forecasts: Forecasts, *, inference: Any = "normal", variance: Any = None
) -> TestResult:
    """The in-sample F test that a rival's extra regressors are all zero, on the whole sample.

    Parameters
    ----------
    forecasts
        Made by `forecast`, with the benchmark nested in each rival. A rival that selects its lags
        chooses them again on the whole sample, and the benchmark takes those of them that it has.
    inference
        "normal" for the F distribution (chi-squared with a robust variance), or a bootstrap such
        as `FixedRegressorBootstrap`.
    variance
        By default the classical F test at one step, and above it a Wald test with Bartlett's kernel
        and floor(1.5 h) lags. "sample" is White's heteroskedasticity-robust variance; a kernel's
        name or a `HAC` also works. A Wald statistic is divided by the number of restrictions.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> models = [jfe.Model(lags=2), jfe.Model(lags=2, predictors={"unemp": 2})]
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", models, window=100)
    >>> print(f"{jfe.granger_causality(fc).statistic:.3f}")
    0.476
    """
    check_forecasts(forecasts, "granger_causality")
    each_pair = [forecasts.select(0, rival) for rival in range(1, len(forecasts.names))]
    selected = forecasts._adaptive is not None and not isinstance(inference, NullBootstrap)
    if selected:
        each_pair = [at_full_sample_orders(pair) for pair in each_pair]
    what = "granger_causality" + " with a bootstrap" * isinstance(inference, NullBootstrap)
    for pair in each_pair:
        check_design(pair, what, "use clark_west")
    reason = not_nested(forecasts)
    if reason is not None:
        raise InputError(f"granger_causality needs nested models. {reason}")
    if not isinstance(inference, NullBootstrap):
        choice("inference", inference, ("normal",))
    assert each_pair[0].design is not None
    pairs, estimator = each_pair[0].design.target.shape[-1], None
    if variance is not None or forecasts.horizon > 1:
        estimator = resolve_variance(variance, overlap_variance(forecasts.horizon, pairs), pairs)
    kernel = bind(_observed, variance=estimator)
    each = [on_samples(kernel, pair, design=True) for pair in each_pair]
    xp = namespace(forecasts.actual)
    statistic, pvalue, status = (xp.stack(part, axis=-1) for part in zip(*each, strict=True))
    if selected:  # The lags that were not chosen are columns of zeros.
        status = status & ~int(Status.DROPPED_COLUMN)
    method, draws = "F distribution" if estimator is None else "chi-squared distribution", None
    if isinstance(inference, NullBootstrap):
        tails = pairwise_tails(
            forecasts, bind(_statistic, variance=estimator), statistic, inference
        )
        pvalue, draws, method = tails.upper, tails.draws, inference._name(forecasts)
    method += "" if estimator is None else f"; robust, {variance_text(estimator)}"
    method += "; lags chosen on the same pairs" * selected
    wording = Wording("Granger causality", NULL, f"in sample, on all {pairs:,} pairs; {method}")
    return conclude(forecasts, wording, statistic, pvalue, status, null_draws=draws)


def _statistic(sample: Sample, *, variance: Estimator | None) -> Array:
    assert sample.design is not None
    return nested.granger_causality(sample.design, variance)[0][None]


def _observed(sample: Sample, *, variance: Estimator | None) -> tuple[Array, Array, Array]:
    assert sample.design is not None
    statistic, restrictions, residual, status = nested.granger_causality(sample.design, variance)
    restrictions = jnp.maximum(restrictions, 1)
    if variance is None:
        return statistic, f_sf(statistic, restrictions, residual), status
    wald = statistic * restrictions.astype(statistic.dtype)
    return statistic, chi_squared_sf(wald, restrictions), status
