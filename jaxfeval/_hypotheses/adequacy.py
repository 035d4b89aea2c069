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
from jaxfeval._forecasts.model import Model
from jaxfeval._forecasts.moment_model import MomentForecasts
from jaxfeval._forecasts.samples import check_forecasts
from jaxfeval._hypotheses.result import TestResult, Wording, conclude
from jaxfeval._hypotheses.vector_result import VectorResult
from jaxfeval._inference.estimation_error import account, models_of, on_corrected, source_of
from jaxfeval._inference.variance import moving_average_variance, resolve_variance, variance_text
from jaxfeval._kernels.distributions import chi_squared_sf, symmetric_pvalue
from jaxfeval._kernels.estimation_error import Correction, chosen, rescaled
from jaxfeval._kernels.orthogonality import Regressed, regress_errors
from jaxfeval._kernels.padding import along_rows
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
        the rectangular kernel with h - 1 lags above it.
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
    return _test(forecasts, _constant, words, *options, spanned=lambda model: model.constant)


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

    The null is about the true coefficients. The noise of estimating them pulls the slope below
    zero, so a right model that explains little is rejected too often, most of all in a rolling
    window.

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
    if not flag("joint", joint):
        words = "Efficiency", null, ("the slope of error on forecast",)
        return _test(forecasts, _forecast, words, *options, spanned=lambda m: not m.iterated)
    return _test(
        forecasts,
        _line,
        ("Mincer-Zarnowitz", f"{null}, and have mean zero", ("intercept", "slope")),
        *options,
        spanned=lambda model: model.constant and not model.iterated,
        cautions=_only_noise(forecasts),
    )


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
    options = variance, alternative, estimation_error
    return _test(forecasts, earlier, words, *options, spanned=lambda _: False)


def _constant(actual: Array, forecast: Array) -> Array:
    return jnp.ones_like(forecast)[:, None]


def _forecast(actual: Array, forecast: Array) -> Array:
    return forecast[:, None]


def _line(actual: Array, forecast: Array) -> Array:
    return jnp.stack([jnp.ones_like(forecast), forecast], axis=1)


def _earlier_errors(actual: Array, forecast: Array, *, first: int, lags: int) -> Array:
    errors, rows = actual - forecast, len(actual) - first - lags + 1
    return jnp.stack([errors[lags - 1 - i :][:rows] for i in range(lags)], axis=1)


def _only_noise(forecasts: Forecasts) -> tuple[str, ...]:
    """A caution for a model whose forecasts move with nothing but its estimate's error."""
    for name, model in zip(forecasts.names, models_of(forecasts), strict=True):
        if model.constant and not (model.lags or model.predictors) and forecasts.scheme != "fixed":
            return (
                f"The forecasts of {name!r} are a mean, and vary only by its estimation error, so "
                "the Mincer-Zarnowitz test rejects that model far too often; use bias for it.",
            )
    return ()


def _test(
    forecasts: Forecasts,
    regressors: Callable[[Array, Array], Array],
    words: tuple[str, str, tuple[str, ...]],
    variance: Any,
    alternative: str,
    estimation_error: bool,
    *,
    spanned: Callable[[Model], bool],
    cautions: tuple[str, ...] = (),
) -> TestResult:
    """Regress each model's errors on regressors(actual, forecast). `words` end with their names.

    `spanned` says for which least-squares models the correction is just the factor lambda.
    """
    title, null, terms = words
    joint, count = len(terms) > 1, forecasts.actual.shape[-1]
    if choice("alternative", alternative, ALTERNATIVES) != "two-sided" and joint:
        raise InputError(
            f"alternative={alternative!r} needs a single coefficient, and this test is of "
            f"{len(terms)}; leave it out, or test one."
        )
    estimator = resolve_variance(variance, moving_average_variance(forecasts.horizon), count)
    source = source_of(forecasts, estimation_error)
    least_squares = not isinstance(forecasts, MomentForecasts)
    simple = tuple(least_squares and spanned(model) for model in models_of(forecasts))
    if source and all(simple):
        source = source.assumed()  # The factor needs no regressors, so they are not handed over.
    options = {"variance": estimator, "alternative": alternative, "spanned": simple}
    fit, pvalue = on_corrected(bind(_kernel, regressors=regressors, **options), forecasts, source)
    told = account(forecasts, estimation_error, exact=all(simple))
    distribution = "chi-squared distribution" if joint else "standard normal"
    wording = Wording(
        title,
        null,
        f"{distribution}; {variance_text(estimator)}; {told.method}",
        None if joint else alternative,
        each="model",
        cautions=cautions + told.cautions,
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
    spanned: tuple[bool, ...],
) -> tuple[Regressed, Array]:
    def one(model: Array, spanned: bool) -> Regressed:
        raw, own = chosen(sample, correction, model)
        scaled, own, unit = rescaled(raw, own)

        def columns(predictions: Array) -> Array:
            return regressors(raw.actual, predictions[:, 0] * unit)

        fit = regress_errors(columns, scaled, own, variance, spanned=spanned)
        return fit._replace(
            coefficients=fit.coefficients * unit, standard_errors=fit.standard_errors * unit
        )

    models, simple = jnp.arange(len(spanned), dtype=jnp.int32)[:, None], jnp.array(spanned)
    fits = [jax.vmap(one, (0, None))(models, kind) for kind in sorted(set(spanned))]
    fit = jax.tree.map(lambda a, b: jnp.where(along_rows(simple, a), b, a), fits[0], fits[-1])
    if fit.coefficients.shape[1] == 1:
        return fit, symmetric_pvalue(fit.statistic, alternative)
    return fit, chi_squared_sf(fit.statistic, jnp.maximum(fit.freedom, 1))
