"""Diebold and Mariano's test of equal expected loss."""

from dataclasses import replace
from typing import Any

from jax import Array

from jaxfeval._boundary.dispatch import bind
from jaxfeval._boundary.options import ALTERNATIVES, choice, flag
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import check_forecasts, on_samples, relations
from jaxfeval._hypotheses.result import TestResult, Wording, conclude, student_critical_value
from jaxfeval._inference.losses import resolve_loss, scored
from jaxfeval._inference.variance import resolve_variance, variance_text
from jaxfeval._kernels.distributions import symmetric_pvalue
from jaxfeval._kernels.losses import Loss, harvey_leybourne_newbold, mean_differences
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.variance import Estimator, Studentized

UNDERSIZED = (
    "The models are nested, so the Diebold-Mariano test is undersized and has little power; "
    "use clark_west."
)


def diebold_mariano(
    forecasts: Forecasts,
    *,
    loss: Any = "squared",
    inference: Any = "t",
    variance: Any = None,
    alternative: str = "two-sided",
    correction: bool | None = None,
) -> TestResult:
    """Diebold and Mariano's test that two forecasts have the same expected loss.

    The statistic is the mean of d, the benchmark's loss less the rival's, over its long-run
    standard error. The defaults give what R's `forecast::dm.test` gives. It suits non-nested
    models and forecasts that come from no model; for nested models use `clark_west`.

    Parameters
    ----------
    forecasts
        The benchmark first, then the rivals.
    loss
        "squared", "absolute", "qlike", "pinball" or "linex"; a `Pinball` or `Linex` with its
        parameter; or a function, `loss(error)` or `loss(actual, forecast)`.
    inference
        "t" for Student's t with P - 1 degrees of freedom, or "normal".
    variance
        "sample", a kernel's name or a `HAC`. By default the rectangular kernel with h - 1 lags. If
        that gives a negative variance, it warns and uses Bartlett's weights on the same lags.
    alternative
        "two-sided", "greater" (the rival is better) or "less".
    correction
        Whether to multiply by sqrt((P + 1 - 2h + h (h - 1) / P) / P), the small-sample factor of
        Harvey, Leybourne and Newbold (1997). By default, with "t" only.

    References
    ----------
    West (2006), Forecast evaluation, section 3.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> actual = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]
    >>> old, new = [2, 3, 2, 3, 3, 5, 5, 4, 6, 5, 3, 5], [4, 4, 3, 2, 4, 7, 4, 5, 3, 6, 5, 6]
    >>> result = jfe.diebold_mariano(jfe.Forecasts(actual, {"old": old, "new": new}))
    >>> print(f"DM = {result.statistic:.4f}, p = {result.pvalue:.4f}")
    DM = 1.5051, p = 0.1605
    """
    check_forecasts(forecasts, "diebold_mariano")
    choice("alternative", alternative, ALTERNATIVES)
    student = choice("inference", inference, ("t", "normal")) == "t"
    corrected = student if correction is None else flag("correction", correction)
    count, horizon = forecasts.actual.shape[-1], forecasts.horizon
    estimator = resolve_variance(variance, Estimator("rectangular", max(horizon - 1.0, 0.5)), count)
    chosen = resolve_loss(loss)
    values, function = scored(forecasts, chosen)
    kernel = bind(
        _kernel,
        loss=function,
        variance=estimator,
        horizon=horizon if corrected else None,
        student=student,
        alternative=alternative,
        fitted=forecasts._about.specification is not None,
    )
    t, pvalue = on_samples(kernel, values)
    method = f"Student's t with {count - 1:,} degrees of freedom" if student else "standard normal"
    method += f"; {variance_text(estimator)}" + "; Harvey-Leybourne-Newbold factor" * corrected
    nested = {"nested", "nesting"} & set(relations(forecasts) or ())
    null = f"the two models have the same expected {chosen.name}"
    wording = Wording(
        "Diebold-Mariano", null, method, alternative, cautions=(UNDERSIZED,) * bool(nested)
    )
    if student:
        wording = replace(wording, critical_value=bind(student_critical_value, freedom=count - 1))
    fields = {"estimate": t.mean, "standard_error": t.standard_error}
    return conclude(forecasts, wording, t.statistic, pvalue, t.status, **fields)


def _kernel(
    sample: Sample,
    *,
    loss: Loss,
    variance: Estimator,
    horizon: int | None,
    student: bool,
    alternative: str,
    fitted: bool,
) -> tuple[Studentized, Array]:
    t = mean_differences(sample, loss=loss, variance=variance)
    t = t._replace(status=t.status | sample.pair_status(fitted=fitted))
    if horizon is not None:
        factor = harvey_leybourne_newbold(sample.size.astype(t.mean.dtype), horizon)
        t = t._replace(statistic=t.statistic * factor, standard_error=t.standard_error / factor)
    return t, symmetric_pvalue(t.statistic, alternative, sample.size - 1 if student else None)
