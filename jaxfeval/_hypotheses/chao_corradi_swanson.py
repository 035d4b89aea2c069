"""Chao, Corradi and Swanson's test that a rival's predictors miss the benchmark's errors."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxfeval._boundary.arrays import namespace
from jaxfeval._boundary.dispatch import bind
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import flag
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import check_design, check_forecasts, on_samples
from jaxfeval._hypotheses.nested_driver import check_inference, pairwise_tails
from jaxfeval._hypotheses.result import TestResult, Wording, conclude
from jaxfeval._inference.bootstrap import NullBootstrap
from jaxfeval._inference.estimation_error import account
from jaxfeval._inference.variance import overlap_variance, resolve_variance, variance_text
from jaxfeval._kernels import orthogonality
from jaxfeval._kernels.distributions import chi_squared_sf
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.status import Status
from jaxfeval._kernels.variance import Estimator

NULL = "the benchmark's errors are uncorrelated with the rival's extra regressors"
MESSAGES = (
    (
        Status.DROPPED_COLUMN,
        "Some regressors are zero, or a combination of earlier ones, in a window or over the "
        "forecasts{where}; they are left out there.",
    ),
    (
        Status.SINGULAR,
        "The products of the benchmark's errors and the extra regressors have a singular "
        "covariance{where}; check that the errors are not constant, or test fewer regressors.",
    ),
)


def chao_corradi_swanson(
    forecasts: Forecasts,
    *,
    inference: Any = "normal",
    variance: Any = None,
    estimation_error: bool = True,
) -> TestResult:
    """Chao, Corradi and Swanson's test: do a rival's regressors predict the benchmark's error?

    With z the regressors that the rival has and the benchmark lacks, it is the Wald test of
    E[e_1 z] = 0, with West's correction for the benchmark's estimated parameters. The models may be
    nested or not. As in the papers z is not centred, so centre a regressor whose mean is large
    beside its spread: otherwise this is mostly a test of the benchmark's bias.

    Parameters
    ----------
    forecasts
        Made by `forecast`, the benchmark first.
    inference
        "normal" for the chi-squared distribution, with a degree of freedom for each column of z.
        For nested models also a bootstrap, such as `FixedRegressorBootstrap`.
    variance
        "sample", a kernel's name or a `HAC`. By default the centred sample covariance at one step,
        and Bartlett's kernel with floor(1.5 h) lags above it.
    estimation_error
        False leaves West's correction out.

    References
    ----------
    West (2006), Forecast evaluation, section 7 and Tables 3B and 3C. Clark and West (2007),
    Approximately normal tests for equal predictive accuracy in nested models, eq. 5.3.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> models = [jfe.Model(lags=2), jfe.Model(lags=2, predictors={"unemp": 2})]
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", models, window=100)
    >>> result = jfe.chao_corradi_swanson(fc)
    >>> print(f"{result.statistic:.2f} on {result.degrees_of_freedom}, p = {result.pvalue:.2f}")
    1.42 on 2, p = 0.49
    """
    check_forecasts(forecasts, "chao_corradi_swanson")
    check_design(forecasts, "chao_corradi_swanson", "use encompassing")
    corrected, count = flag("estimation_error", estimation_error), forecasts.actual.shape[-1]
    estimator = resolve_variance(variance, overlap_variance(forecasts.horizon, count), count)
    pairs = [forecasts.select(0, rival) for rival in range(1, len(forecasts.names))]
    for pair in pairs:
        _check_extra(pair)
    check_inference(inference, forecasts, "chao_corradi_swanson")
    options = {"variance": estimator, "corrected": corrected}
    each = [on_samples(bind(_observed, **options), pair, design=True) for pair in pairs]
    xp = namespace(forecasts.actual)
    statistic, pvalue, freedom, status = (xp.stack(x, axis=-1) for x in zip(*each, strict=True))
    method, draws = "chi-squared distribution", None
    if isinstance(inference, NullBootstrap):
        tails = pairwise_tails(forecasts, bind(_statistic, **options), statistic, inference)
        pvalue, draws, method = tails.upper, tails.draws, inference._name(forecasts)
    method += f"; {variance_text(estimator)}; {account(forecasts, corrected).method}"
    wording = Wording("Chao-Corradi-Swanson", NULL, method, messages=MESSAGES)
    return conclude(
        forecasts, wording, statistic, pvalue, status, degrees_of_freedom=freedom, null_draws=draws
    )


def _check_extra(pair: Forecasts) -> None:
    specification, count = pair._about.specification, pair.actual.shape[-1]
    assert specification is not None
    benchmark, rival = pair.names
    if specification.relation(0, 1) == "nesting":
        raise InputError(
            f"{rival!r} has no regressor that the benchmark {benchmark!r} lacks, so there is "
            "nothing to test; put the smaller model first."
        )
    if specification.n_extra(1) >= count:
        raise InputError(
            f"{rival!r} has {specification.n_extra(1)} extra regressors, whose covariance is "
            f"singular with {count} forecasts; use a shorter window, or encompassing."
        )


def _statistic(sample: Sample, *, variance: Estimator, corrected: bool) -> Array:
    return orthogonality.chao_corradi_swanson(sample, variance, corrected=corrected)[0][None]


def _observed(sample: Sample, *, variance: Estimator, corrected: bool) -> tuple[Array, ...]:
    sample, _ = sample.rescaled()
    statistic, freedom, status = orthogonality.chao_corradi_swanson(
        sample, variance, corrected=corrected
    )
    return statistic, chi_squared_sf(statistic, jnp.maximum(freedom, 1)), freedom, status
