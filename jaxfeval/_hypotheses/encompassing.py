"""Tests that the benchmark's forecast encompasses a rival's (West 2006, Tables 3B and 3C)."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfeval._boundary.dispatch import bind
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import ALTERNATIVES, choice
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import check_forecasts, relations
from jaxfeval._hypotheses.nested_driver import check_inference, pairwise_tails
from jaxfeval._hypotheses.result import TestResult, Wording, conclude
from jaxfeval._inference.bootstrap import NullBootstrap
from jaxfeval._inference.estimation_error import (
    Source,
    account,
    correction_of,
    on_corrected,
    source_of,
)
from jaxfeval._inference.variance import moving_average_variance, resolve_variance, variance_text
from jaxfeval._kernels.distributions import symmetric_pvalue
from jaxfeval._kernels.estimation_error import (
    Correction,
    average,
    chosen,
    pairs,
    rescaled,
)
from jaxfeval._kernels.influences import Estimation
from jaxfeval._kernels.orthogonality import regress_errors
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.status import Status
from jaxfeval._kernels.variance import Estimator, Studentized

FORMS = {
    "harvey-leybourne-newbold": ("Harvey-Leybourne-Newbold", "the rival's forecast less its own"),
    "chong-hendry": ("Chong-Hendry", "the rival's forecast"),
}
SIGNS = {"two-sided": "correlated (two-sided)", "greater": "positively", "less": "negatively"}
NESTED = (
    "For a nested pair the variance takes no correction, and the normal p-value is Clark and "
    "West's approximation; enc_t has the exact limit."
)
MESSAGES = (
    (
        Status.IDENTICAL,
        "The forecasts are identical, or the tested product is always zero{where}, so there is "
        "nothing to test: the statistic is 0 and the p-value 1.",
    ),
)


def encompassing(
    forecasts: Forecasts,
    *,
    form: str = "harvey-leybourne-newbold",
    inference: Any = "normal",
    variance: Any = None,
    alternative: str | None = None,
    estimation_error: bool = True,
) -> TestResult:
    """The test that a rival's forecast adds nothing to the benchmark's.

    With e the errors and f the forecasts, Harvey, Leybourne and Newbold's form is the t statistic
    of the mean of e_1 (e_1 - e_2), and Chong and Hendry's that of the slope of e_1 on f_2. That
    mean or slope is the `estimate`. The variance allows for both models' estimated parameters.

    Where the benchmark is nested in the rival, the first form is Clark and West's test, apart from
    the default variance, and takes no correction; the second allows for the benchmark's parameters
    alone.

    Parameters
    ----------
    forecasts
        The benchmark first, then the rivals. To ask the reverse, swap them with `select`.
    form
        "harvey-leybourne-newbold" or "chong-hendry".
    inference
        "normal", or for nested models a bootstrap such as `FixedRegressorBootstrap`.
    variance
        "sample", a kernel's name or a `HAC`. By default the sample variance at one step, and
        the rectangular kernel with h - 1 lags above it.
    alternative
        "greater" (the rival's forecast helps), "less" or "two-sided". By default "greater", but
        "two-sided" in Chong and Hendry's form unless the models are nested.
    estimation_error
        False leaves West's correction out.

    References
    ----------
    West (2006), Forecast evaluation, eqs. 4.7c and 4.7d, and Tables 3B and 3C.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> models = {"ar": jfe.Model(lags=2), "unemployment": jfe.Model(predictors=["unemp"])}
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", models, window=100)
    >>> print(f"t = {jfe.encompassing(fc).statistic:.2f}")
    t = 1.60
    """
    check_forecasts(forecasts, "encompassing")
    title, regressor = FORMS[choice("form", form, FORMS)]
    slope, count = form == "chong-hendry", forecasts.actual.shape[-1]
    check_inference(inference, forecasts, "encompassing")
    related = relations(forecasts) or ("non-nested",) * (len(forecasts.names) - 1)
    nested = np.array([relation == "nested" for relation in related])
    if alternative is None:
        alternative = "two-sided" if slope and not nested.all() else "greater"
    choice("alternative", alternative, ALTERNATIVES)
    resampled = isinstance(inference, NullBootstrap)
    if slope and nested.any() and not resampled:
        _check_benchmark(forecasts)
    estimator = resolve_variance(variance, moving_average_variance(forecasts.horizon), count)
    source = source_of(forecasts, estimation_error)
    if nested.all() and not slope:
        source, estimation_error = None, False
    elif resampled and source and source.kind == "adaptive":
        source = source.assumed()  # The draws keep no regressions, and the data must fare alike.
    options = {"slope": slope, "variance": estimator}
    fitted = forecasts._about.specification is not None
    kernel = bind(_observed, alternative=alternative, fitted=fitted, **options)
    t, pvalue = on_corrected(kernel, forecasts, source, nested)
    method, draws = "standard normal", None
    if resampled:
        statistic = bind(_drawn, source=source, window=forecasts.window, **options)
        tails = pairwise_tails(forecasts, statistic, t.statistic, inference)
        pvalue, draws, method = tails.pvalue(alternative), tails.draws, inference._name(forecasts)
    told = account(forecasts, estimation_error)
    wording = Wording(
        f"{title} encompassing",
        f"the benchmark encompasses the rival: its error is uncorrelated with {regressor}",
        f"{method}; {variance_text(estimator)}; {told.method}",
        alternative,
        cautions=told.cautions,
        notes=told.notes + (NESTED,) * bool(nested.any() and not slope and not resampled),
        messages=MESSAGES,
        against=f"they are {SIGNS[alternative]}" + " correlated" * (alternative != "two-sided"),
        estimand="Slope" if slope else "Mean product",
    )
    fields = {"estimate": t.mean, "standard_error": t.standard_error, "null_draws": draws}
    return conclude(forecasts, wording, t.statistic, pvalue, t.status, **fields)


def _check_benchmark(forecasts: Forecasts) -> None:
    specification = forecasts._about.specification
    assert specification is not None
    if not specification.columns[0] and forecasts.scheme == "recursive":
        raise InputError(
            "Against a zero forecast in the recursive scheme, Chong and Hendry's statistic is not "
            "normal; use inference=jfe.FixedRegressorBootstrap(), a rolling window, or clark_west."
        )


def _statistics(
    sample: Sample,
    correction: Correction | None,
    nested: Array,
    *,
    slope: bool,
    variance: Estimator,
) -> Studentized:
    def pair(models: Array, nested: Array) -> Studentized:
        own, fitted, unit = rescaled(*chosen(sample, correction, models))
        if fitted is not None:
            # Under a nested null, the terms that are left out are zero or degenerate.
            counted = jnp.stack([slope | ~nested, ~nested])[:, None, None]
            gradients, influences = fitted.estimation
            estimation = Estimation(gradients, jnp.where(counted, influences, 0))
            fitted = fitted._replace(estimation=estimation)
        if slope:
            fit = regress_errors(lambda predictions: predictions[:, 1:], own, fitted, variance)
            return Studentized(
                fit.statistic, fit.coefficients[0], fit.standard_errors[0], fit.status
            )

        def moments(predictions: Array) -> Array:
            benchmark, rival = predictions.T
            return ((own.actual - benchmark) * (rival - benchmark))[:, None]

        t = average(moments, own, fitted, variance).studentized()
        return t._replace(mean=t.mean * unit**2, standard_error=t.standard_error * unit**2)

    return jax.vmap(pair)(pairs(sample), nested)


def _observed(
    sample: Sample,
    correction: Correction | None,
    nested: Array,
    *,
    alternative: str,
    fitted: bool,
    **options: Any,
) -> tuple[Studentized, Array]:
    t = _statistics(sample, correction, nested, **options)
    t = t._replace(status=t.status | sample.pair_status(fitted=fitted))
    return t, symmetric_pvalue(t.statistic, alternative)


def _drawn(sample: Sample, *, source: Source | None, window: int, **options: Any) -> Array:
    # A draw is of one pair, of which only the benchmark's estimates count.
    source = source and source._replace(constants=source.constants[:2])
    correction = correction_of(sample, source, jnp.int32(window))
    return _statistics(sample, correction, jnp.ones(1, bool), **options).statistic
