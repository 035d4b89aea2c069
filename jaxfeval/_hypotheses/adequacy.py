"""Tests of each model alone: bias, efficiency and serial correlation (West 2006, Table 3A)."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxfeval._boundary.dispatch import bind
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import ALTERNATIVES, choice, flag, whole
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import check_forecasts
from jaxfeval._hypotheses.result import TestResult, Wording, conclude
from jaxfeval._hypotheses.vector_result import VectorResult
from jaxfeval._inference.estimation_error import account, on_corrected, source_of
from jaxfeval._inference.variance import overlap_variance, resolve_variance, variance_text
from jaxfeval._kernels.distributions import chi_squared_sf, symmetric_pvalue
from jaxfeval._kernels.estimation_error import Correction, chosen, rescaled
from jaxfeval._kernels.orthogonality import Regressed, regress_errors
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.status import Status
from jaxfeval._kernels.variance import Estimator

MOST_LAGS = 100
SIGNS = {"two-sided": "not zero (two-sided)", "greater": "positive", "less": "negative"}
MESSAGES = (
    (
        Status.IDENTICAL,
        "The errors, or what they are regressed on, are all zero{where}, so there is nothing to "
        "test: the statistic is 0 and the p-value 1.",
    ),
    (
        Status.SINGULAR,
        "The test's regression fits the errors exactly{where}, so its covariance is singular; "
        "check that the forecasts are the intended ones.",
    ),
)


def bias(
    forecasts: Forecasts,
    *,
    variance: Any = None,
    alternative: str = "two-sided",
    estimation_error: bool = True,
) -> TestResult:
    """The test that a model's mean error is zero, allowing for its estimated parameters.

    For a least-squares fit with a constant, the usual t statistic is divided by the square root of
    West's lambda (see `lambda_factors`). The result's `estimate` is the mean of the outcomes less
    the forecasts. With several models there is one value for each, on a last axis.

    Parameters
    ----------
    forecasts
        One model or more. Forecasts made elsewhere are corrected if they have a `window`.
    variance
        "sample", a kernel's name or a `HAC`. By default the sample variance at one step, and
        Bartlett's kernel with floor(1.5 h) lags above it.
    alternative
        "two-sided", "greater" (the estimate is positive) or "less".
    estimation_error
        False leaves West's correction out.

    References
    ----------
    West (2006), Forecast evaluation, Table 3A.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", [jfe.Model(lags=2)], window=100)
    >>> result = jfe.bias(fc)
    >>> print(f"mean error {result.estimate:.2f}, p = {result.pvalue:.2f}")
    mean error -0.30, p = 0.24
    """
    check_forecasts(forecasts, "bias", models=1)
    words = "Bias", "the mean error is zero", ("the mean error",)
    options = variance, alternative, estimation_error
    return _test(forecasts, _constant, words, *options, spanned=_have_constants(forecasts))


def efficiency(
    forecasts: Forecasts,
    *,
    joint: bool = False,
    variance: Any = None,
    alternative: str = "two-sided",
    estimation_error: bool = True,
) -> TestResult:
    """The test that a model's errors are uncorrelated with its own forecasts.

    The errors are regressed on the forecasts, with no constant; the slope is the `estimate`. For a
    least-squares fit its robust t statistic is divided by the square root of West's lambda. The
    other options are those of `bias`.

    Parameters
    ----------
    joint
        Add a constant, and test that both coefficients are zero, by a chi-squared statistic. This
        is the Mincer-Zarnowitz test, and `estimate` then holds the intercept and the slope.

    References
    ----------
    West (2006), Forecast evaluation, Table 3A.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", [jfe.Model(lags=2)], window=100)
    >>> print(f"t = {jfe.efficiency(fc).statistic:.2f}")
    t = -2.83
    """
    check_forecasts(forecasts, "efficiency", models=1)
    options = variance, alternative, estimation_error
    null = "the errors are uncorrelated with the forecasts"
    if flag("joint", joint):
        words = "Mincer-Zarnowitz", f"{null}, and have mean zero", ("intercept", "slope")
        return _test(forecasts, _line, words, *options, spanned=_have_constants(forecasts))
    spanned = source_of(forecasts, True) != "moments"
    slope = ("the slope of error on forecast",)
    return _test(forecasts, _forecast, ("Efficiency", null, slope), *options, spanned=spanned)


def serial_correlation(
    forecasts: Forecasts,
    *,
    lags: int = 1,
    variance: Any = None,
    alternative: str = "two-sided",
    estimation_error: bool = True,
) -> TestResult:
    """The test that a model's errors are uncorrelated with those known at the origin.

    Each error is regressed on the one h periods earlier, since nearer ones overlap it even in the
    best forecast; the slope is the `estimate`. The variance is West's general one, which holds
    under heteroskedasticity and in every scheme. The other options are those of `bias`.

    Parameters
    ----------
    lags
        How many earlier errors to use, from lag h on. More than one gives a chi-squared test.

    References
    ----------
    West (2006), Forecast evaluation, Table 3A.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", [jfe.Model(lags=2)], window=100)
    >>> print(f"t = {jfe.serial_correlation(fc).statistic:.2f}")
    t = -0.56
    """
    check_forecasts(forecasts, "serial_correlation", models=1)
    count, first = forecasts.actual.shape[-1], forecasts.horizon
    lags = whole("lags", lags, 1, MOST_LAGS)
    if count < first + 2 * lags + 1:
        raise InputError(
            f"lags={lags} at horizon={first} needs at least {first + 2 * lags + 1} forecasts and "
            f"there are {count}; use fewer lags, or a longer sample."
        )
    terms = tuple(f"lag {first + i}" for i in range(lags))
    null = f"the errors are uncorrelated at {terms[0]}" + f" to {terms[-1]}" * (lags > 1)
    words = "Serial correlation", null, terms if lags > 1 else ("the autocorrelation",)
    earlier = bind(_earlier_errors, first=first, lags=lags)
    return _test(forecasts, earlier, words, variance, alternative, estimation_error, spanned=False)


def _constant(actual: Array, forecast: Array) -> Array:
    return jnp.ones_like(forecast)[:, None]


def _forecast(actual: Array, forecast: Array) -> Array:
    return forecast[:, None]


def _line(actual: Array, forecast: Array) -> Array:
    return jnp.stack([jnp.ones_like(forecast), forecast], axis=1)


def _earlier_errors(actual: Array, forecast: Array, *, first: int, lags: int) -> Array:
    errors, rows = actual - forecast, len(actual) - first - lags + 1
    return jnp.stack([errors[lags - 1 - i :][:rows] for i in range(lags)], axis=1)


def _have_constants(forecasts: Forecasts) -> bool:
    """Whether every model is, or is assumed to be, a least-squares fit with a constant."""
    source, specification = source_of(forecasts, True), forecasts._about.specification
    if source == "fitted" and specification is not None:
        return all(model.constant for model in specification.models)
    return source != "moments"


def _test(
    forecasts: Forecasts,
    regressors: Callable[[Array, Array], Array],
    words: tuple[str, str, tuple[str, ...]],
    variance: Any,
    alternative: str,
    estimation_error: bool,
    *,
    spanned: bool,
) -> TestResult:
    """Regress each model's errors on regressors(actual, forecast). `words` end with their names."""
    title, null, terms = words
    joint, count = len(terms) > 1, forecasts.actual.shape[-1]
    if choice("alternative", alternative, ALTERNATIVES) != "two-sided" and joint:
        raise InputError(
            f"alternative={alternative!r} needs a single coefficient, and this test is of "
            f"{len(terms)}; leave it out, or test one."
        )
    estimator = resolve_variance(variance, overlap_variance(forecasts.horizon, count), count)
    source = source_of(forecasts, estimation_error)
    options = {"variance": estimator, "alternative": alternative, "spanned": spanned}
    kernel = bind(_kernel, regressors=regressors, **options)
    # The factor lambda needs no regressors, so they are not handed over.
    fit, pvalue = on_corrected(kernel, forecasts, "assumed" if source and spanned else source)
    told = account(forecasts, estimation_error, exact=spanned)
    distribution = "chi-squared distribution" if joint else "standard normal"
    wording = Wording(
        title,
        null,
        f"{distribution}; {variance_text(estimator)}; {told.method}",
        None if joint else alternative,
        each="model",
        cautions=told.cautions,
        notes=told.notes,
        messages=MESSAGES,
        against=None if joint else f"{terms[0]} is {SIGNS[alternative]}",
        estimand=None if joint else terms[0].removeprefix("the ").capitalize(),
    )
    fields: dict[str, Any] = {"estimate": fit.coefficients, "standard_error": fit.standard_errors}
    if joint:
        fields |= {"kind": VectorResult, "terms": terms, "degrees_of_freedom": fit.freedom}
    else:
        fields = {name: values[..., 0] for name, values in fields.items()}
    return conclude(forecasts, wording, fit.statistic, pvalue, fit.status, **fields)


def _kernel(
    sample: Sample,
    correction: Correction | None,
    *,
    regressors: Callable[[Array, Array], Array],
    variance: Estimator,
    alternative: str,
    spanned: bool,
) -> tuple[Regressed, Array]:
    def one(model: Array) -> Regressed:
        raw, own = chosen(sample, correction, model)
        scaled, own, unit = rescaled(raw, own)

        def columns(predictions: Array) -> Array:
            return regressors(raw.actual, predictions[:, 0] * unit)

        fit = regress_errors(columns, scaled, own, variance, spanned=spanned)
        return fit._replace(
            coefficients=fit.coefficients * unit, standard_errors=fit.standard_errors * unit
        )

    fit = jax.vmap(one)(jnp.arange(sample.predictions.shape[1], dtype=jnp.int32)[:, None])
    if fit.coefficients.shape[1] == 1:
        return fit, symmetric_pvalue(fit.statistic, alternative)
    return fit, chi_squared_sf(fit.statistic, jnp.maximum(fit.freedom, 1))
