"""West's general test: any moment of the forecasts, allowing for their estimated parameters."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxfeval._boundary.arrays import is_traced
from jaxfeval._boundary.dispatch import bind
from jaxfeval._boundary.errors import InputError, one_warning, warn
from jaxfeval._boundary.options import ALTERNATIVES, choice, flag, whole
from jaxfeval._boundary.staging import Staged, stage
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.per_period import per_period
from jaxfeval._forecasts.samples import check_forecasts, relations
from jaxfeval._hypotheses.adequacy import MOST_LAGS, SIGNS
from jaxfeval._hypotheses.result import TestResult, Wording, conclude
from jaxfeval._hypotheses.vector_result import VectorResult
from jaxfeval._inference.estimation_error import account, on_corrected, source_of
from jaxfeval._inference.losses import arity
from jaxfeval._inference.variance import moving_average_variance, resolve_variance, variance_text
from jaxfeval._kernels.distributions import chi_squared_sf, symmetric_pvalue
from jaxfeval._kernels.estimation_error import (
    Correction,
    any_slopes,
    average,
    filled,
    secant_slopes,
)
from jaxfeval._kernels.padding import masked, root
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.status import Status
from jaxfeval._kernels.status import flag as status_flag
from jaxfeval._kernels.variance import Estimator
from jaxfeval._kernels.wald import quadratic_form

DEGENERATE = (
    "The models are nested, and the moment vanishes where their forecasts agree. If the extra "
    "regressors are useless it is then not normal; use clark_west, or a test with a bootstrap."
)
MESSAGES = (
    (
        Status.NOT_FINITE,
        "The moment or its derivative is not finite{where}; make it so for these data, or use "
        "smooth=False, which takes no derivative.",
    ),
    (
        Status.IDENTICAL,
        "The moment is always zero{where}, so there is nothing to test: the statistic is 0 and the "
        "p-value 1.",
    ),
    (
        Status.SINGULAR,
        "The moments' covariance is singular{where}: one is constant, or a combination of the "
        "others; drop it.",
    ),
)


def moment_test(
    forecasts: Forecasts,
    moment: Callable[..., Any],
    *,
    data: Any = None,
    lags: int = 0,
    smooth: bool = True,
    variance: Any = None,
    alternative: str = "two-sided",
    estimation_error: bool = True,
) -> TestResult:
    """West's test that a function of the forecasts has mean zero.

    The variance is V* + fh (F B S_fh' + S_fh B' F') + hh F V_beta F', with the weights of
    `lambda_factors`. F, the moment's slope in the parameters, comes from automatic differentiation.
    B and h come from each model's estimator: least squares, or a `MomentModel`'s conditions. One
    moment gives a t statistic and several a Wald statistic; `estimate` holds their means.

    The moments must vary at the true parameters, which rules out a difference in loss between
    nested models.

    Parameters
    ----------
    forecasts
        One model or more.
    moment
        A function of one period, written with `jax.numpy`, that returns a number or a vector:
        `moment(errors)`, `moment(actual, predictions)` or `moment(actual, predictions, data)`.
        `errors` and `predictions` have an entry for each model.
    data
        Further series: a table, or an array (..., P) or (..., P, q). The moment gets the row of the
        outcome's date, as a vector.
    lags
        Also hand the moment this many earlier periods: each argument gains a first axis, whose
        entry j is from j periods before.
    smooth
        False for a moment with jumps, such as an indicator: F is then a central difference of the
        moment's mean. A pure step function gets that in any case, and a kink does not need it.
    variance
        "sample", a kernel's name or a `HAC`. By default the sample variance at one step, and
        the rectangular kernel with h - 1 lags above it.
    alternative
        For one moment, "two-sided", "greater" (its mean is positive) or "less".
    estimation_error
        False leaves West's correction out.

    References
    ----------
    West (2006), Forecast evaluation, section 5.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> models = {"unemployment": jfe.Model(predictors=["unemp"]), "ar": jfe.Model(lags=2)}
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", models, window=100)
    >>> result = jfe.moment_test(fc, lambda e: abs(e[0]) - abs(e[1]))
    >>> print(f"{result.estimate:.2f} +- {result.standard_error:.2f}")
    0.40 +- 0.15
    """
    check_forecasts(forecasts, "moment_test", models=1)
    choice("alternative", alternative, ALTERNATIVES)
    count, lags = forecasts.actual.shape[-1], whole("lags", lags, 0, MOST_LAGS)
    extra = None if data is None else per_period(forecasts, "data", data)[0]
    function, arguments = _staged(moment, forecasts, extra, lags)
    size = math.prod(function.shape)
    _check_size(size, count, lags, alternative)
    estimator = resolve_variance(variance, moving_average_variance(forecasts.horizon), count)
    twins = [i for i, r in enumerate(relations(forecasts) or (), 1) if r in ("nested", "nesting")]
    kernel = bind(
        _kernel,
        arguments=arguments,
        lags=lags,
        smooth=flag("smooth", smooth),
        variance=estimator,
        alternative=alternative,
        twins=tuple(twins),
    )
    source = source_of(forecasts, estimation_error)
    parts, fields, degenerate = on_corrected(kernel, forecasts, source, function, series=(extra,))
    told = account(forecasts, estimation_error)
    distribution = "standard normal" if size == 1 else "chi-squared distribution"
    wording = Wording(
        "West's moment",
        "the moment has mean zero" if size == 1 else f"the {size} moments have mean zero",
        f"{distribution}; {variance_text(estimator)}; {told.method}",
        alternative if size == 1 else None,
        each=None,
        cautions=told.cautions,
        notes=told.notes,
        messages=MESSAGES,
        against=f"its mean is {SIGNS[alternative]}" if size == 1 else None,
        estimand="Mean" if size == 1 else None,
    )
    if size > 1:
        fields |= {"kind": VectorResult, "terms": tuple(f"moment {i + 1}" for i in range(size))}
    with one_warning():
        warn([DEGENERATE] * (not is_traced(degenerate) and bool(degenerate.all())))
        return conclude(forecasts, wording, *parts, **fields)


def _staged(moment: Any, forecasts: Forecasts, data: Any, lags: int) -> tuple[Staged, int]:
    arguments = arity(moment) if callable(moment) else 0
    if arguments not in ((1, 2) if data is None else (3,)):
        raise InputError(
            "moment must be a function moment(errors) or moment(actual, predictions), or with "
            "data= a function moment(actual, predictions, data)."
        )
    models = (len(forecasts.names),)
    shapes = (
        [models] if arguments == 1 else [(), models, *([] if data is None else [data.shape[-1:]])]
    )
    periods = (lags + 1,) * (lags > 0)
    return stage("moment", moment, *(periods + s for s in shapes), like=forecasts.actual), arguments


def _check_size(size: int, count: int, lags: int, alternative: str) -> None:
    if size == 0 or count - lags <= max(size, 2):
        raise InputError(
            f"moment gives {size} values, and with lags={lags} there are {max(count - lags, 0)} "
            "periods; give at least one moment, and more periods than moments, 3 or more."
        )
    if size > 1 and alternative != "two-sided":
        raise InputError(
            f"alternative={alternative!r} needs one moment and there are {size}; leave it out, or "
            "test them one at a time."
        )


def _kernel(
    sample: Sample,
    correction: Correction | None,
    data: Array | None,
    function: Staged,
    *,
    arguments: int,
    lags: int,
    smooth: bool,
    variance: Estimator,
    alternative: str,
    twins: tuple[int, ...],
) -> tuple[tuple[Array, Array, Array], dict[str, Array], Array]:
    def recent(values: Array) -> Array:
        values = filled(values, sample.size)
        each = [values[lags - lag : len(values) - lag] for lag in range(lags + 1)]
        return jnp.stack(each, axis=1) if lags else values

    def moments(predictions: Array) -> Array:
        every = [sample.actual, predictions, data][:arguments]
        if arguments == 1:
            every = [sample.actual[:, None] - predictions]
        values = jax.vmap(function)(*map(recent, every))  # type: ignore[arg-type]
        return masked(values.reshape(len(values), -1), sample.size - lags)

    means = average(moments, sample, correction, variance, any_slopes if smooth else secant_slopes)
    degenerate = jnp.bool_(False)
    for twin in twins:
        agreeing = sample.predictions.at[:, twin].set(sample.predictions[:, 0])
        degenerate |= jnp.any(jnp.all(moments(agreeing) == 0, axis=0))
    if len(means.mean) == 1:
        t = means.studentized()
        parts = t.statistic, symmetric_pvalue(t.statistic, alternative), t.status | means.status
        return parts, {"estimate": t.mean, "standard_error": t.standard_error}, degenerate
    statistic, _, status = quadratic_form(means.mean, means.covariance)
    status |= status_flag(Status.IDENTICAL, jnp.all(moments(sample.predictions) == 0))
    fields = {
        "estimate": means.mean * means.units,
        "standard_error": root(jnp.diagonal(means.covariance)) * means.units,
        "degrees_of_freedom": jnp.int32(len(means.mean)),
    }
    pvalue = chi_squared_sf(statistic, len(means.mean))
    return (statistic, pvalue, status | means.status), fields, degenerate
