"""`forecast`: data and models in, every model's out-of-sample forecasts out."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jax import Array

from jaxfeval._boundary.arrays import AnyArray, is_host, namespace
from jaxfeval._boundary.dispatch import bind, capacity, padded
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.faults import react
from jaxfeval._boundary.frames import Panel, absent_rows, common_sample, read_columns
from jaxfeval._boundary.labels import Labels
from jaxfeval._boundary.options import SCHEMES, choice, whole
from jaxfeval._forecasts.elsewhere import MISSING, dropped_note
from jaxfeval._forecasts.engine import checked_window, fit, windows_for
from jaxfeval._forecasts.forecasts import Forecasts, Provenance, Regression, assemble
from jaxfeval._forecasts.model import Model, named_models
from jaxfeval._forecasts.moment_model import MomentModel, moment_forecasts
from jaxfeval._forecasts.plan import plan_of
from jaxfeval._forecasts.specification import Specification
from jaxfeval._kernels.adaptive import Plan, adaptive_forecasts
from jaxfeval._kernels.padding import masked
from jaxfeval._kernels.sample import Columns, Design
from jaxfeval._kernels.status import Status, merge
from jaxfeval._kernels.windows import Windows


def forecast(
    data: Any,
    target: Hashable,
    models: Mapping[str, Model] | Sequence[Model],
    *,
    window: int | None = None,
    start: Any = None,
    scheme: str = "recursive",
    horizon: int = 1,
    aggregate: str | None = None,
    dates: Any = None,
    missing: str = "error",
) -> Forecasts:
    """Refit each model at every origin, and forecast the target `horizon` periods ahead.

    Row t of the data holds what is known at t; the shifting is done here. All models share one
    sample, so rows lost to the longest lag are lost to all.

    Parameters
    ----------
    data
        A pandas, Polars or Arrow frame, or a mapping from name to array. Arrays may have leading
        batch axes, with time last.
    target
        The column to forecast.
    models
        A list of `Model` or `MomentModel`, or a mapping by name. The first is the benchmark.
        Lags that a model selects are in the result's `orders`.
    window
        R, the number of pairs in the first fit.
    start
        In place of `window`, the label of the first date to forecast.
    scheme
        "recursive" (a growing window), "rolling" (the last R pairs) or "fixed" (the first R).
    horizon
        h, the number of periods ahead.
    aggregate
        "sum" or "mean" to forecast that over the next h periods, instead of the value at t + h.
    dates
        The column that holds the dates, or the labels themselves. By default the frame's index,
        or its column of dates.
    missing
        Missing values at either end are trimmed. One inside is an error, or with "drop" the
        regression pairs that need it are left out.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> models = {"ar": jfe.Model(lags=2), "phillips": jfe.Model(lags=2, predictors={"unemp": 2})}
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", models, start="1985Q1")
    >>> fc.predictions.shape
    (99, 2)
    """
    choice("scheme", scheme, SCHEMES)
    choice("missing", missing, MISSING)
    horizon = whole("horizon", horizon, 1)
    if aggregate is not None:
        choice("aggregate", aggregate, ("sum", "mean"))
    if (window is None) == (start is None):
        raise InputError(
            "Give either window= (the number of pairs in the first fit) or start= (the first date "
            "to forecast), and not both."
        )
    if not isinstance(target, Hashable):
        raise InputError("target must be the name of a column of data, not the values themselves.")
    named = named_models(models)
    specification = Specification.of(target, tuple(named.values()), horizon, aggregate)
    panel = read_columns("data", data, specification.variables, dates)
    panel = common_sample(panel, missing=missing) if panel.length else panel
    size = max(map(len, specification.columns))
    limits = {"rows": panel.length, "regressors": size, "horizon": horizon}
    checked_window(max(1, size), pairs=panel.length - specification.lost - horizon, **limits)

    design, labels, notes = _regression(panel, specification, horizon, missing)
    if start is not None:
        window = _window_before(start, labels, max(1, size), horizon)
    window = checked_window(window, pairs=len(labels), **limits)
    first = window + horizon - 1
    gap = labels.gap() if design.series is not None else ()
    dated = labels[first:] if panel.labels is not None else None
    about = Provenance(tuple(named), horizon, window, scheme, dated, notes + gap, specification)
    if any(isinstance(model, MomentModel) for model in named.values()):
        if specification.adaptive:
            raise InputError(
                "A MomentModel cannot select its lags, nor stand beside a model that selects or "
                "iterates; forecast them apart, and join the predictions with jfe.Forecasts."
            )
        return moment_forecasts(design, about, gap)
    predictions, orders, status = _predict(design, specification, window, scheme, horizon)
    actual = design.target[..., first:]
    xp = namespace(actual)
    unknown = ~xp.isfinite(actual).all(axis=-1, keepdims=True)
    # A JAX caller's pytree has one structure, traced or not and whatever the data.
    design = replace(design, careful=status is not None or xp is not np)
    status = xp.zeros((*actual.shape[:-1], len(named)), np.int32) if status is None else status
    status = status | unknown.astype(np.int32) * int(Status.NOT_FINITE)
    react(status, actual.shape[:-1], tuple(named), cautions=gap)
    return assemble(actual, predictions, status, design, about, orders)


def _regression(
    panel: Panel, specification: Specification, horizon: int, missing: str
) -> tuple[Regression, Labels, tuple[str, ...]]:
    """The regression pairs, the label of each one's target, and the notes so far."""
    host = is_host(panel.series)
    series = tuple(values.copy() for values in panel.series) if host else panel.series
    target, regressors = specification.pairs(series, horizon)
    labels = (panel.labels or Labels(np.arange(panel.length)))[specification.lost + horizon :]
    if missing == "drop" and host and absent_rows(series).any():
        absent = absent_rows([target, regressors.sum(axis=-1)]).any(axis=0)
        kept = np.flatnonzero(~absent)
        design = Regression(target[..., kept], regressors[..., kept, :], None, True)
        return design, labels[kept], (*panel.notes, dropped_note(int(absent.sum()), "pair"))
    return Regression(target, regressors, series, True), labels, panel.notes


def _window_before(start: Any, labels: Labels, least: int, horizon: int) -> int:
    possible = labels[least + horizon - 1 :]
    if not len(possible):
        raise InputError("Too few complete rows are left to forecast any date; give more data.")
    refusal = InputError(
        f"start={start!r} is not a date that can be forecast; use {possible.span()}."
    )
    try:
        window = labels.find("start", start) - horizon + 1
    except InputError as error:
        raise refusal from error
    if window < least:
        raise refusal
    return window


def _kernel(
    series: tuple[Array, Array, Array | None],
    windows: Windows,
    *,
    columns: Columns,
    plan: Plan | None,
    careful: bool,
) -> tuple[tuple[Array, Array | None], Array]:
    target, regressors, leads = series
    design = Design(target, regressors, windows, columns, careful)
    if plan is None:
        (forecasts, status), orders = design.forecasts(), None
    else:
        forecasts, status, orders = adaptive_forecasts(design, leads, plan)
    return (forecasts, orders), merge(masked(status, windows.count), axis=0)


def _predict(
    design: Regression, specification: Specification, window: int, scheme: str, horizon: int
) -> tuple[AnyArray, AnyArray | None, AnyArray | None]:
    """The forecasts, any orders that were chosen, and the status unless all windows are sound."""
    *axes, pairs = design.target.shape
    count = pairs - window - horizon + 1
    length = capacity(pairs, tuple(axes), host=is_host(design.target))
    windows = windows_for(pairs, window, scheme, horizon, count if length == pairs else length)
    plan, leads = plan_of(specification) if specification.adaptive else None, None
    if plan is not None:
        _check_room(plan, window, horizon)
    if specification.uses_leads:
        if design.series is None:
            raise InputError(
                "iterated=True and system=True need consecutive rows, and missing='drop' has left "
                "gaps; fill the missing values, or use direct forecasts with system=False."
            )
        leads = padded(specification.leads(design.series, horizon), length, axis=-2)
    series = padded(design.target, length), padded(design.regressors, length, axis=-2), leads
    kernel = bind(_kernel, columns=specification.columns, plan=plan)
    (predictions, orders), status = fit(kernel, series, windows, tuple(axes))
    orders = orders[..., :count, :, :] if specification.selects else None
    return predictions[..., :count, :], orders, status


def _check_room(plan: Plan, window: int, horizon: int) -> None:
    """A criterion needs a residual for each equation of the largest candidate."""
    for rule in (recipe.rule for recipe in plan.recipes if recipe.rule):
        equations = len(rule.equations) - (horizon - 1) if rule.equations else 1
        if window < len(rule.columns) + equations:
            raise InputError(
                f"A first window of {window} pairs is too short to choose among lags with up to "
                f"{len(rule.columns)} regressors; use at least {len(rule.columns) + equations}, "
                "or allow fewer lags."
            )
