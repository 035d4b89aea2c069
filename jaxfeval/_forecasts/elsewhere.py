"""Reading forecasts that were made elsewhere."""

from collections.abc import Collection, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxfeval._boundary.arrays import AnyArray, is_host, namespace, numbers
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.faults import react
from jaxfeval._boundary.frames import (
    absent_rows,
    align,
    columns_of,
    common_sample,
    is_pandas,
    is_table,
)
from jaxfeval._boundary.labels import Labels
from jaxfeval._boundary.options import choice
from jaxfeval._forecasts.model import distinct_names
from jaxfeval._kernels.status import Status

MISSING = ("error", "drop")


class Read(NamedTuple):
    """Checked outcomes and predictions."""

    actual: AnyArray
    predictions: AnyArray
    status: AnyArray
    names: tuple[str, ...]
    labels: Labels | None
    notes: tuple[str, ...]


def read_forecasts(
    actual: Any, predictions: Any, names: Sequence[str] | None, dates: Any, missing: str
) -> Read:
    """Align, sort and trim outcomes and predictions, and flag what is still not finite."""
    choice("missing", missing, MISSING)
    relabel = dates is not None
    if is_table(predictions):
        columns, dated = columns_of("predictions", predictions, numbered=True)
        if np.isscalar(dates):
            dated = choice("dates", dates, columns) if isinstance(dates, str) else dates
        if dated in columns and (dates is None or np.isscalar(dates)):
            dates, relabel = columns[dated], False
        columns = {name: values for name, values in columns.items() if name != dated}
    else:
        columns = _split(actual, predictions)
    if not columns:
        raise InputError("predictions holds no model; give at least one series of forecasts.")
    if names is not None and not _are_names(names, len(columns)):
        raise InputError(f"names={names!r} does not fit {len(columns)} models; give one name each.")
    names = distinct_names(columns if names is None else names)
    titled = {f"column {n!r}": values for n, values in zip(names, columns.values(), strict=True)}
    panel = align({"actual": actual} | titled, dates, relabel=relabel)
    if panel.length == 0:
        raise InputError("actual has 0 rows; give an outcome for each forecast.")
    if panel.length == 1 and panel.series[0].size > 1:
        raise InputError(
            f"actual has shape {panel.series[0].shape}, which is a batch of series with one period "
            "each; time is the last axis, so give a column as actual[..., 0]."
        )
    panel = common_sample(panel, missing=missing)
    if missing == "drop" and is_host(panel.series):
        absent = absent_rows(panel.series).any(axis=0)
        if absent.any():
            panel = panel.take(np.flatnonzero(~absent), dropped_note(int(absent.sum()), "row"))
    xp = namespace(*panel.series)
    actual, predictions = panel.series[0], xp.stack(panel.series[1:], axis=-1)
    finite = xp.isfinite(predictions).all(axis=-2) & xp.isfinite(actual).all(axis=-1)[..., None]
    status = (~finite).astype(np.int32) * int(Status.NOT_FINITE)
    react(status, actual.shape[:-1], names)
    actual = actual.copy() if xp is np else actual
    return Read(actual, predictions, status, names, panel.labels, panel.notes)


def _are_names(names: Any, count: int) -> bool:
    listed = isinstance(names, Collection) and not isinstance(names, str)
    return listed and len(names) == count and all(isinstance(name, Hashable) for name in names)


def dropped_note(count: int, what: str) -> str:
    """The note that `missing="drop"` leaves."""
    return f"Dropped {count} {what}{'s' * (count != 1)} with a missing value."


def _split(actual: Any, predictions: Any) -> dict[str, Any]:
    """An array's models, along its last axis; or one model, or a list of models."""
    if is_pandas(predictions, "Series"):
        return {"model 1" if predictions.name is None else predictions.name: predictions}
    shape = numbers("actual", actual).shape
    if isinstance(predictions, list | tuple) and _lists_models(predictions, shape):
        return {f"model {i}": values for i, values in enumerate(predictions, 1)}
    array = numbers("predictions", predictions)
    if array.shape == shape or array.ndim == 1:
        return {"model 1": array}
    if array.ndim < 2 or not shape or array.shape[-2] != shape[-1]:
        raise InputError(
            f"actual has shape {shape} and predictions has shape {array.shape}; they must be "
            "(..., P) and (..., P, M), with a row for each period and a column for each model."
        )
    return {f"model {i + 1}": array[..., i] for i in range(array.shape[-1])}


def _lists_models(listed: Sequence[Any], shape: tuple[int, ...]) -> bool:
    """Whether a list has an item for each model, and not for each period or series."""
    if listed and is_pandas(listed[0], "Series"):
        return True
    if not listed or not shape or numbers("predictions", listed[0]).shape != shape:
        return False
    if (len(listed), *shape[:-1]) == shape and shape[-1] > 1:
        raise InputError(
            f"predictions is a square list of {len(listed)}, whose items could be models or rows; "
            "give a mapping from name to forecasts, or an array of shape (..., P, M)."
        )
    return True
