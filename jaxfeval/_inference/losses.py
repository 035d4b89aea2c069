"""The `loss=` option: a name, a loss with parameters, or the user's own function."""

import inspect
import math
import numbers as number_types
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxfeval._boundary.arrays import AnyArray, is_host, is_traced, namespace, row_name
from jaxfeval._boundary.dispatch import bind, float64
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import choice, probability
from jaxfeval._forecasts.forecasts import Forecasts, assemble
from jaxfeval._kernels import losses
from jaxfeval._kernels.losses import Loss


@dataclass(frozen=True)
class Pinball:
    """A quantile forecast's loss: e (quantile - [e < 0]), with e the outcome less the forecast.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> fc = jfe.Forecasts([1, 4, 2, 5], {"low": [2, 2, 2, 2], "high": [5, 5, 5, 5]})
    >>> print(f"{jfe.diebold_mariano(fc, loss=jfe.Pinball(0.9)).estimate:.2f}")
    0.95
    """

    quantile: float = 0.5

    def __post_init__(self) -> None:
        probability("quantile", self.quantile)


@dataclass(frozen=True)
class Linex:
    """The loss exp(a e) - a e - 1. With `asymmetry` a > 0, forecasting too low costs the more.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> fc = jfe.Forecasts([1, 4, 2, 5], {"low": [2, 2, 2, 2], "high": [5, 5, 5, 5]})
    >>> print(f"{jfe.diebold_mariano(fc, loss=jfe.Linex(1.0)).estimate:.2f}")
    3.85
    """

    asymmetry: float = 1.0

    def __post_init__(self) -> None:
        a = self.asymmetry
        if not isinstance(a, number_types.Real) or not 0 < abs(a) < math.inf:
            raise InputError(f"asymmetry={a!r} cannot be used; give a finite number other than 0.")


class ChosenLoss(NamedTuple):
    """A loss as a hashable function of (actual, forecast), and what to call it."""

    function: Loss
    name: str
    built_in: bool = True

    @property
    def homogeneous(self) -> bool:
        """Whether a change of units only multiplies the loss."""
        function = getattr(self.function, "func", self.function)
        return function in (losses.squared, losses.absolute, losses.pinball)


_NAMED: dict[str, Any] = {
    "squared": ChosenLoss(losses.squared, "squared error"),
    "absolute": ChosenLoss(losses.absolute, "absolute error"),
    "pinball": Pinball(),
    "linex": Linex(),
    "qlike": ChosenLoss(losses.qlike, "QLIKE loss"),
}
LOSSES = tuple(_NAMED)


def resolve_loss(loss: Any) -> ChosenLoss:
    """A name, `Pinball`, `Linex`, or a function of the error or of (actual, forecast)."""
    if isinstance(loss, str):
        loss = _NAMED[choice("loss", loss, _NAMED)]
    if isinstance(loss, ChosenLoss):
        return loss
    if isinstance(loss, Pinball):
        function = bind(losses.pinball, quantile=float(loss.quantile))
        return ChosenLoss(function, f"pinball loss at quantile {loss.quantile:g}")
    if isinstance(loss, Linex):
        function = bind(losses.linex, asymmetry=float(loss.asymmetry))
        return ChosenLoss(function, f"linex loss with asymmetry {loss.asymmetry:g}")
    arguments = arity(loss) if callable(loss) else 0
    if arguments not in (1, 2):
        raise InputError(
            f"loss={loss!r} cannot be used; give one of {', '.join(LOSSES)}, or a function "
            "loss(error) or loss(actual, forecast)."
        )
    return ChosenLoss(loss if arguments == 2 else bind(_of_error, loss), "loss", built_in=False)


def arity(function: Callable[..., Any]) -> int:
    """How many arguments a function needs; two if it does not say."""
    if hasattr(function, "nin"):
        return function.nin
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 2
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return 2
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)


def _of_error(
    loss: Callable[[AnyArray], AnyArray], actual: AnyArray, forecast: AnyArray
) -> AnyArray:
    return loss(actual - forecast)


def scored(forecasts: Forecasts, loss: ChosenLoss) -> tuple[Forecasts, Loss]:
    """Forecasts and a kernel loss that together give the chosen loss.

    A user's function is called here, outside any trace of ours, so it may be written in NumPy. The
    forecasts returned then hold its values in place of predictions, and have no design.
    """
    if loss.function is losses.qlike:
        _check_variances(forecasts)
    if loss.built_in:
        return forecasts, loss.function
    xp, predictions = namespace(forecasts.actual), forecasts.predictions
    actual = xp.broadcast_to(forecasts.actual[..., None], predictions.shape)
    if is_host(predictions):
        try:
            with float64(), np.errstate(all="ignore"):
                values = np.asarray(loss.function(actual, predictions))
        except (jax.errors.UnexpectedTracerError, jax.errors.TracerArrayConversionError) as error:
            raise InputError(
                "loss uses a traced value; give the forecasts as JAX arrays too."
            ) from error
    else:
        values = xp.asarray(loss.function(actual, predictions))
    if values.shape != predictions.shape or values.dtype.kind not in "fiub":
        raise InputError(
            f"loss returned shape {values.shape} of {values.dtype} for forecasts of shape "
            f"{predictions.shape}; it must give one real number for each forecast, not their mean."
        )
    values = values.astype(predictions.dtype)
    _refuse(forecasts, ~xp.isfinite(values), "loss is not finite", "make it finite for these data")
    zeros = xp.zeros_like(forecasts.actual)
    return assemble(zeros, values, forecasts.status, None, forecasts._about), losses.given


def _check_variances(forecasts: Forecasts) -> None:
    bad = (forecasts.predictions <= 0) | (forecasts.actual < 0)[..., None]
    remedy = "it needs positive variance forecasts, and outcomes that are not negative"
    _refuse(forecasts, bad, "The QLIKE loss is undefined", remedy)


def _refuse(forecasts: Forecasts, bad: AnyArray, cause: str, remedy: str) -> None:
    """Name the first bad loss of a single series. In a batch, kernels flag the series instead."""
    if bad.ndim == 2 and not is_traced(bad) and bad.any():
        row, model = np.argwhere(np.asarray(bad))[0]
        place = row_name(int(row), forecasts._about.labels)
        raise InputError(f"{cause} for {forecasts.names[model]!r} at {place}; {remedy}.")
