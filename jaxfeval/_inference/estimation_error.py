"""West's correction for users: his factors, and what a test knows of how forecasts were made."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from jaxfeval._boundary.arrays import AnyArray, is_traced, numbers, same_kind
from jaxfeval._boundary.dispatch import bind, padded, run
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import SCHEMES, choice, flag
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.moment_model import MomentForecasts
from jaxfeval._forecasts.samples import on_samples, room_for
from jaxfeval._kernels.estimation_error import (
    Correction,
    Estimation,
    assumed_estimation,
    fitted_estimation,
    lambdas,
)
from jaxfeval._kernels.sample import Sample


class LambdaFactors(NamedTuple):
    """West's lambda_fh, lambda_hh and lambda, which is 1 + lambda_hh - 2 lambda_fh."""

    fh: AnyArray
    hh: AnyArray
    total: AnyArray


def lambda_factors(p_over_r: Any, *, scheme: str = "recursive") -> LambdaFactors:
    """West's weights on the variance that estimated parameters add to a mean of P forecasts.

    The variance is V* + fh (F B S_fh' + S_fh B' F') + hh F V_beta F'. For a least-squares model's
    bias or efficiency that is `total` times V*, so the t statistic is divided by its square root.

    Parameters
    ----------
    p_over_r
        The number of forecasts over the length of the first window; a number or an array.
    scheme
        "recursive", "rolling" or "fixed".

    References
    ----------
    West (2006), Forecast evaluation, Table 1 and eq. 5.10.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> print(*jfe.lambda_factors(2, scheme="fixed"))
    0.0 2.0 3.0
    """
    choice("scheme", scheme, SCHEMES)
    (ratio,) = same_kind([numbers("p_over_r", p_over_r)])
    if not is_traced(ratio) and not np.all(np.isfinite(ratio) & (np.asarray(ratio) >= 0)):
        raise InputError("p_over_r is negative, missing or infinite; give P / R, such as 0.5.")
    return run(bind(_factors, scheme=scheme), ratio)


def _factors(p_over_r: Array, *, scheme: str) -> LambdaFactors:
    weights = lambdas(p_over_r, scheme)
    return LambdaFactors(*weights, weights.total)


def source_of(forecasts: Forecasts, estimation_error: Any) -> str | None:
    """Where the correction learns of the estimator: "fitted", "moments", "assumed" or None."""
    if not flag("estimation_error", estimation_error) or forecasts.window is None:
        return None
    if forecasts.design is not None:
        return "fitted"
    return "moments" if isinstance(forecasts, MomentForecasts) else "assumed"


class Account(NamedTuple):
    """What a result says of the correction."""

    method: str
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


def account(forecasts: Forecasts, estimation_error: bool, *, exact: bool = False) -> Account:
    """The correction in words. It is `exact` if it does not depend on the models' regressors."""
    source, uncorrected = source_of(forecasts, estimation_error), "no correction for estimation"
    if source is None and not estimation_error:
        return Account(uncorrected)
    if forecasts.window is None and forecasts.scheme != "recursive":
        caution = (
            f"With scheme={forecasts.scheme!r} the test is badly sized unless it allows for "
            "estimated parameters, and that needs the window's length; give window= to Forecasts."
        )
        return Account(uncorrected, cautions=(caution,))
    if forecasts.window is None:
        cases = "a recursive least-squares fit, or from none" if exact else "no estimated model"
        note = (
            f"The forecasts are assumed to come from {cases}. Otherwise give window= and scheme= "
            "to Forecasts, unless there are fewer forecasts than a tenth of the window."
        )
        return Account(uncorrected, (note,))
    method = f"West's correction, P/R = {forecasts.actual.shape[-1] / forecasts.window:.3g}"
    if source != "assumed":
        return Account(method)
    note = f"Each forecast is assumed to come from a {forecasts.scheme} least-squares fit with a "
    note += "constant." if exact else "constant and one regressor; any others' error is left out."
    return Account(method, (note,))


def on_corrected(
    kernel: Callable[..., Any],
    forecasts: Forecasts,
    source: str | None,
    *shared: Any,
    series: tuple[Any, ...] = (),
) -> Any:
    """`kernel(sample, correction, *series, *shared)`, as in `on_samples`."""
    known = None
    if source == "moments":
        assert isinstance(forecasts, MomentForecasts)
        parts = forecasts._gradients, forecasts._influences
        known = Estimation(*(padded(part, room_for(forecasts), axis=-2) for part in parts))
    return on_samples(
        bind(_with_correction, kernel=kernel, source=source, scheme=forecasts.scheme),
        forecasts,
        np.int32(forecasts.window or 1),
        shared,
        design=source == "fitted",
        series=(known, series),
    )


def correction_of(
    sample: Sample, source: str | None, scheme: str, window: Array, known: Estimation | None = None
) -> Correction | None:
    """The correction from its source."""
    if source is None:
        return None
    if known is None:
        known = fitted_estimation(sample) if source == "fitted" else assumed_estimation(sample)
    dtype = sample.actual.dtype
    return Correction(known, lambdas(sample.size.astype(dtype) / window.astype(dtype), scheme))


def _with_correction(
    sample: Sample,
    known: Estimation | None,
    series: tuple[Array, ...],
    window: Array,
    shared: tuple[Any, ...],
    *,
    kernel: Callable[..., Any],
    source: str | None,
    scheme: str,
) -> Any:
    return kernel(sample, correction_of(sample, source, scheme, window, known), *series, *shared)
