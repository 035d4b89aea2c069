"""The Morgan-Granger-Newbold test of equal mean squared error."""

from typing import Any

from jax import Array

from jaxfeval._boundary.dispatch import bind
from jaxfeval._boundary.options import ALTERNATIVES, choice
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import check_forecasts, on_samples, relations
from jaxfeval._hypotheses.result import TestResult, Wording, conclude
from jaxfeval._inference.variance import moving_average_variance, resolve_variance, variance_text
from jaxfeval._kernels.distributions import symmetric_pvalue
from jaxfeval._kernels.nested import against_each_rival
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.variance import Estimator

UNDERSIZED = (
    "The models are nested, so the Morgan-Granger-Newbold test is undersized; use mse_reg, which "
    "is the same statistic with the right critical values, or clark_west."
)
NORMAL_ERRORS = (
    "The test takes the errors to be normal, with mean zero. Heavy tails make it reject too often; "
    "diebold_mariano is robust to them."
)


def morgan_granger_newbold(
    forecasts: Forecasts, *, variance: Any = None, alternative: str = "two-sided"
) -> TestResult:
    """The test of equal mean squared error by the correlation of the errors' sum and difference.

    E[(e_1 - e_2)(e_1 + e_2)] is the difference in mean squared error. With r the uncentred
    correlation, r sqrt((P - 1) / (1 - r^2)) has exactly Student's t distribution with P - 1 degrees
    of freedom if the errors are independent over time and normal with mean zero.

    Parameters
    ----------
    forecasts
        The benchmark first, then rivals that it is not nested in.
    variance
        A kernel's name or a `HAC` makes the regression's t statistic robust to heavy tails and
        serial correlation. Above one step the default is the rectangular kernel with h - 1 lags.
    alternative
        "two-sided", "greater" (the rival is better) or "less".

    References
    ----------
    West (2006), Forecast evaluation, section 2.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> actual = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]
    >>> old, new = [2, 3, 2, 3, 3, 5, 5, 4, 6, 5, 3, 5], [4, 4, 3, 2, 4, 7, 4, 5, 3, 6, 5, 6]
    >>> result = jfe.morgan_granger_newbold(jfe.Forecasts(actual, {"old": old, "new": new}))
    >>> print(f"t = {result.statistic:.3f}, p = {result.pvalue:.3f}")
    t = 1.235, p = 0.243
    """
    check_forecasts(forecasts, "morgan_granger_newbold")
    choice("alternative", alternative, ALTERNATIVES)
    count = forecasts.actual.shape[-1]
    estimator = resolve_variance(variance, moving_average_variance(forecasts.horizon), count)
    fitted = forecasts._about.specification is not None
    kernel = bind(_kernel, variance=estimator, alternative=alternative, fitted=fitted)
    method = f"Student's t with {count - 1:,} degrees of freedom"
    wording = Wording(
        "Morgan-Granger-Newbold",
        "the two models have the same mean squared error",
        method if estimator.is_sample else f"{method}; robust, {variance_text(estimator)}",
        alternative,
        cautions=(UNDERSIZED,) * bool({"nested", "nesting"} & set(relations(forecasts) or ())),
        notes=(NORMAL_ERRORS,) * estimator.is_sample,
    )
    return conclude(forecasts, wording, *on_samples(kernel, forecasts))


def _kernel(
    sample: Sample, *, variance: Estimator, alternative: str, fitted: bool
) -> tuple[Array, Array, Array]:
    sample, _ = sample.rescaled()
    (statistic,), (status,) = against_each_rival(sample, names=("mse_reg",), variance=variance)
    pvalue = symmetric_pvalue(statistic, alternative, sample.size - 1)
    return statistic, pvalue, status | sample.pair_status(fitted=fitted)
