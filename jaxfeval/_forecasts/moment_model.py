"""`MomentModel`: a forecasting equation with an estimator of the user's own, and its forecasts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfeval._boundary.arrays import AnyArray, is_host, namespace, numbers, refuse_tracers
from jaxfeval._boundary.dispatch import bind, capacity, padded, run
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.faults import react
from jaxfeval._boundary.records import build, light_pytree
from jaxfeval._boundary.staging import Staged, stage
from jaxfeval._forecasts.engine import windows_for
from jaxfeval._forecasts.forecasts import Forecasts, Provenance, Regression, assemble, position_of
from jaxfeval._forecasts.model import MOST_REGRESSORS, Model
from jaxfeval._kernels.gmm import Equation, Refitted, refit
from jaxfeval._kernels.sample import Design
from jaxfeval._kernels.status import Status
from jaxfeval._kernels.windows import Windows

MESSAGES = {
    Status.NOT_FINITE: (
        "A forecast or a condition is not finite{where}; check the data, and that predict and "
        "conditions are defined at start."
    ),
    Status.DROPPED_COLUMN: (
        "Some windows cannot identify a parameter{where}, which keeps its starting value there; "
        "check that the conditions are differentiable and depend on every parameter."
    ),
}


@dataclass(frozen=True, init=False, repr=False)
class MomentModel(Model):
    """A model for `forecast` that is not linear, or not fitted by least squares.

    The functions are written with `jax.numpy`, for one period. `x` holds what is known at the
    origin, in the order of `Model`: the constant, the target's lags, then each predictor's. `y` is
    the outcome. The model is refitted in every window, and `bias`, `moment_test` and the other
    tests with West's correction allow for its estimator.

    Parameters
    ----------
    lags, predictors, constant
        As in `Model`. Instruments go among the predictors.
    predict
        `predict(parameters, x)`, the forecast. By default `x @ parameters`.
    conditions
        `conditions(parameters, x, y)`, a differentiable vector whose mean is zero at the true
        parameters: instruments times the error, or a likelihood's score. With more conditions than
        parameters the estimator is iterated GMM, weighted by the inverse of their mean outer
        product. By default it is nonlinear least squares.
    start
        The parameters from which the first window's search starts. By default a zero for each
        entry of `x`. The search is local.

    Examples
    --------
    >>> import jax.numpy as jnp, jaxfeval as jfe
    >>> damped = jfe.MomentModel(
    ...     lags=1, predict=lambda b, x: b[0] + b[1] * jnp.tanh(x[1] / 10), start=[0, 1]
    ... )
    >>> models = {"linear": jfe.Model(lags=1), "damped": damped}
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", models, window=100)
    >>> fc.parameters["damped"][-1].round(2)
    array([1.08, 8.37])
    """

    predict: Callable[..., Any] | None
    conditions: Callable[..., Any] | None
    start: tuple[float, ...] | None

    def __init__(
        self,
        lags: int = 0,
        predictors: Iterable[Any] | Mapping[Any, int] = (),
        constant: bool = True,
        *,
        predict: Callable[..., Any] | None = None,
        conditions: Callable[..., Any] | None = None,
        start: Any = None,
    ) -> None:
        super().__init__(lags, predictors, constant)
        for name, function in {"predict": predict, "conditions": conditions}.items():
            if function is not None and not callable(function):
                raise InputError(f"{name}={function!r} cannot be used; give a function, or None.")
            object.__setattr__(self, name, function)
        if predict is not None and start is None:
            raise InputError("predict needs start=, a first guess at each parameter; give a list.")
        object.__setattr__(self, "start", None if start is None else _checked_start(start))

    def __repr__(self) -> str:
        own = {name: getattr(self, name) for name in ("predict", "conditions", "start")}
        parts = [super().__repr__().removeprefix("Model(")[:-1]]
        parts += [f"{name}={getattr(v, '__name__', v)}" for name, v in own.items() if v is not None]
        return f"MomentModel({', '.join(filter(None, parts))})"


def _checked_start(start: Any) -> tuple[float, ...]:
    refuse_tracers("start", start)
    values = np.atleast_1d(np.asarray(numbers("start", start), float))
    if values.ndim != 1 or not 0 < values.size <= MOST_REGRESSORS or not np.isfinite(values).all():
        raise InputError(
            f"start cannot be used; give a flat list of 1 to {MOST_REGRESSORS} finite numbers."
        )
    return tuple(values.tolist())


@light_pytree
class MomentForecasts(Forecasts):
    """Forecasts of which some come from a `MomentModel`. Their nesting is not known.

    Attributes
    ----------
    parameters
        For each model's name, its estimate at each origin, (..., P, p).
    """

    parameters: dict[str, AnyArray]
    _gradients: AnyArray
    """(..., M, P, p), filled with zeros to the largest p; see `Estimation`."""
    _influences: AnyArray

    def select(self, *models: str | int) -> "MomentForecasts":
        """The forecasts of some models, by name or position. The first given is the benchmark."""
        plain = super().select(*models)
        chosen = np.array([position_of(self, model) for model in models], np.int32)
        return _assembled(
            plain,
            parameters={name: self.parameters[name] for name in plain.names},
            _gradients=self._gradients[..., chosen, :, :],
            _influences=self._influences[..., chosen, :, :],
        )


def _assembled(plain: Forecasts, **parts: Any) -> MomentForecasts:
    return build(MomentForecasts, **vars(plain), **parts)


def moment_forecasts(design: Regression, about: Provenance, gap: tuple[str, ...]) -> Forecasts:
    """Refit every model of `about`'s specification by its own estimator."""
    specification, window = about.specification, about.window
    assert specification is not None
    assert window is not None
    if specification.adaptive:
        raise InputError(
            "A MomentModel cannot be fitted beside a model that selects its lags or iterates, nor "
            "do so itself; fix the lags, or forecast apart and join the predictions in Forecasts."
        )
    target, xp = design.target, namespace(design.target)
    batch, pairs = target.shape[:-1], target.shape[-1]
    count, length = pairs - window - about.horizon + 1, capacity(pairs, batch, host=is_host(target))
    room = count if length == pairs else length
    windows = windows_for(pairs, window, about.scheme or "recursive", about.horizon, room)
    series = padded(target, length), padded(design.regressors, length, axis=-2)
    fits = []
    for name, model, own in zip(
        about.names, specification.models, specification.columns, strict=True
    ):
        equation = _staged(name, model, len(own), window, target)
        fits.append(
            run(bind(_kernel, columns=own), series, equation, windows, batch=batch, chunk=8)
        )
    actual = target[..., pairs - count :]
    unknown = ~xp.isfinite(actual).all(axis=-1, keepdims=True)
    status = xp.stack([fit.status for fit in fits], axis=-1)
    status = status | unknown.astype(np.int32) * int(Status.NOT_FINITE)
    react(status, batch, about.names, messages=MESSAGES, cautions=gap)
    parameters = [fit.parameters[..., :count, :] for fit in fits]
    predictions = xp.stack([fit.predictions[..., :count] for fit in fits], axis=-1)
    return _assembled(
        assemble(actual, predictions, status, None, replace(about, specification=None)),
        parameters=dict(zip(about.names, parameters, strict=True)),
        _gradients=_stacked([fit.gradients[..., :count, :] for fit in fits]),
        _influences=_stacked([fit.influences[..., :count, :] for fit in fits]),
    )


def _stacked(parts: list[AnyArray]) -> AnyArray:
    xp, width = namespace(*parts), max(1, *(part.shape[-1] for part in parts))
    leading = [(0, 0)] * (parts[0].ndim - 1)
    return xp.stack([xp.pad(x, [*leading, (0, width - x.shape[-1])]) for x in parts], axis=-3)


def _linear(parameters: Array, regressors: Array) -> Array:
    return jnp.sum(parameters * regressors)


def _staged(name: str, model: Model, k: int, window: int, like: AnyArray) -> Equation:
    """The model's functions, checked. A plain `Model` is linear least squares."""
    own = model if isinstance(model, MomentModel) else MomentModel()
    start = np.zeros(k) if own.start is None else np.array(own.start)
    p = len(start)
    if own.predict is None and p != k:
        raise InputError(
            f"start of {name!r} has {p} values for {k} regressors; give one for each, or predict=."
        )
    predict = stage(f"predict of {name!r}", own.predict or _linear, (p,), (k,), like=like)
    if predict.shape != ():
        raise InputError(f"predict of {name!r} returned shape {predict.shape}; return one number.")
    conditions: Staged | None = None
    if own.conditions is not None:
        conditions = stage(f"conditions of {name!r}", own.conditions, (p,), (k,), (), like=like)
    q = p if conditions is None else int(np.prod(conditions.shape))
    if q < p:
        raise InputError(
            f"conditions of {name!r} gives {q} for {p} parameters, which cannot identify them; "
            f"give at least {p}."
        )
    if window < q:
        raise InputError(f"window={window} is too short to fit {name!r}; use {q} or more.")
    return Equation(predict, conditions, start.astype(like.dtype))  # type: ignore[arg-type]


def _kernel(
    series: tuple[Array, Array], equation: Equation, windows: Windows, *, columns: tuple[int, ...]
) -> Refitted:
    if len(equation.start):
        return refit(equation, Design(*series, windows, (columns,)))
    nothing = jnp.zeros((windows.capacity, 0), series[0].dtype)
    return Refitted(nothing.sum(axis=1), nothing, nothing, nothing, jnp.int32(0))
