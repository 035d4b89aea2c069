"""West's correction for users: his factors, and what a test knows of how forecasts were made."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from jax import Array

from jaxfeval._boundary.arrays import AnyArray, is_traced, namespace, numbers, same_kind
from jaxfeval._boundary.dispatch import bind, padded, run
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import SCHEMES, choice, flag
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.model import Model
from jaxfeval._forecasts.moment_model import MomentForecasts
from jaxfeval._forecasts.plan import layout_of
from jaxfeval._forecasts.samples import on_samples, room_for
from jaxfeval._kernels.estimation_error import Correction, lambdas
from jaxfeval._kernels.influences import (
    Estimation,
    adaptive_estimation,
    assumed_estimation,
    fitted_estimation,
    orthonormalised,
)
from jaxfeval._kernels.sample import Sample

UNCORRECTED = "no correction for estimation"
CUT = (
    "Forecasts cut from a longer run have lost their regressions, and each is corrected as a "
    "direct fit with one regressor beside any constant"
)
REFIT = ". For the full correction, call forecast on these dates."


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


class Source(NamedTuple):
    """Where the correction learns how the forecasts were made."""

    kind: Literal["fitted", "adaptive", "moments", "assumed"]
    """From their design; from the data behind selected or iterated ones; from a `MomentModel`'s
    conditions; or from the forecasts alone."""
    scheme: str
    constants: tuple[bool, ...]
    """Which models have a constant, or are assumed to."""

    def assumed(self) -> "Source":
        """The source that needs nothing but a `Sample`."""
        return self._replace(kind="assumed")


def source_of(forecasts: Forecasts, estimation_error: Any) -> Source | None:
    """The most that is known of the estimator, or None if there is to be no correction."""
    if not flag("estimation_error", estimation_error) or forecasts.window is None:
        return None
    constants = tuple(model.constant for model in models_of(forecasts))
    source = Source("assumed", forecasts.scheme, constants)
    if forecasts.design is not None:
        return source._replace(kind="fitted")
    if forecasts._adaptive is not None:
        return source._replace(kind="adaptive")
    return source._replace(kind="moments") if isinstance(forecasts, MomentForecasts) else source


def models_of(forecasts: Forecasts) -> tuple[Model, ...]:
    """The models; where they are not known, direct regressions on a constant and one regressor."""
    specification = forecasts._about.specification
    return (
        (Model(lags=1),) * len(forecasts.names) if specification is None else specification.models
    )


class Account(NamedTuple):
    """What a result says of the correction."""

    method: str
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


def account(forecasts: Forecasts, estimation_error: bool, *, exact: bool = False) -> Account:
    """The correction in words. It is `exact` if it does not depend on the models' regressors."""
    if not estimation_error:
        return Account(UNCORRECTED)
    source = source_of(forecasts, estimation_error)
    if source is None:
        return _without_window(forecasts.scheme, exact=exact)
    assert forecasts.window is not None
    method = f"West's correction, P/R = {forecasts.actual.shape[-1] / forecasts.window:.3g}"
    if source.kind != "assumed":
        return Account(method)
    if forecasts._about.specification is None:
        note = f"Each forecast is assumed to come from a {source.scheme} least-squares fit with a "
        note += "constant" if exact else "constant and one regressor; any others' error is left out"
        return Account(method, (f"{note}. One that is always zero has estimated nothing.",))
    if exact:
        return Account(method)
    if source.scheme != "recursive" and any(model.iterated for model in models_of(forecasts)):
        return Account(method, cautions=(CUT + ", so the test is badly sized" + REFIT,))
    return Account(method, (CUT + "; any others' error is left out" + REFIT,))


def _without_window(scheme: str, *, exact: bool) -> Account:
    if scheme != "recursive":
        caution = (
            f"With scheme={scheme!r} the test is badly sized unless it allows for "
            "estimated parameters, and that needs the window's length; give window= to Forecasts."
        )
        return Account(UNCORRECTED, cautions=(caution,))
    cases = "a recursive least-squares fit, or from none" if exact else "no estimated model"
    note = (
        f"The forecasts are assumed to come from {cases}. Otherwise give window= and scheme= "
        "to Forecasts, unless there are fewer forecasts than a tenth of the window."
    )
    return Account(UNCORRECTED, (note,))


def on_corrected(
    kernel: Callable[..., Any],
    forecasts: Forecasts,
    source: Source | None,
    *shared: Any,
    series: tuple[Any, ...] = (),
) -> Any:
    """`kernel(sample, correction, *series, *shared)`, as in `on_samples`."""
    kind, known = source and source.kind, None
    if kind == "adaptive":
        known = _adaptive_estimation(forecasts)
    elif kind == "moments":
        assert isinstance(forecasts, MomentForecasts)
        parts = forecasts._gradients, forecasts._influences
        known = Estimation(*(padded(part, room_for(forecasts), axis=-2) for part in parts))
    return on_samples(
        bind(_with_correction, kernel=kernel, source=source),
        forecasts,
        np.int32(forecasts.window or 1),
        shared,
        design=kind == "fitted",
        series=(known, series),
    )


def correction_of(
    sample: Sample, source: Source | None, window: Array, known: Estimation | None = None
) -> Correction | None:
    """The correction from its source. An "adaptive" or "moments" one must bring what is `known`."""
    if source is None:
        return None
    if source.kind == "fitted":
        known = fitted_estimation(sample)
    elif known is None:
        known = assumed_estimation(sample, source.constants)
    elif source.kind == "moments":
        known = orthonormalised(known, sample.size)
    p_over_r = sample.size.astype(sample.actual.dtype) / window.astype(sample.actual.dtype)
    return Correction(known, lambdas(p_over_r, source.scheme))


def _with_correction(
    sample: Sample,
    known: Estimation | None,
    series: tuple[Array, ...],
    window: Array,
    shared: tuple[Any, ...],
    *,
    kernel: Callable[..., Any],
    source: Source | None,
) -> Any:
    return kernel(sample, correction_of(sample, source, window, known), *series, *shared)


def _adaptive_estimation(forecasts: Forecasts) -> Estimation:
    """Lags that were chosen again at every origin count at their median."""
    specification, regression = forecasts._about.specification, forecasts._adaptive
    assert specification is not None
    assert regression is not None
    count, horizon, orders = forecasts.actual.shape[-1], forecasts.horizon, forecasts._orders
    iterated = tuple(model.iterated for model in specification.models)
    target, regressors, rows = regression.target, regression.regressors, count
    if any(iterated):
        assert regression.series is not None
        target, regressors = replace(specification, aggregate=None).pairs(regression.series, 0)
        rows += horizon
    if orders is not None:
        orders = namespace(orders).sort(orders, axis=-3)[..., count // 2, :, :]
    room = room_for(forecasts) + horizon
    series = padded(target[..., -rows:], room), padded(regressors[..., -rows:, :], room, axis=-2)
    kernel = bind(
        adaptive_estimation,
        layout=layout_of(specification),
        columns=specification.columns,
        iterated=iterated,
        aggregate=specification.aggregate,
    )
    return on_samples(kernel, forecasts, series=(*series, orders))
