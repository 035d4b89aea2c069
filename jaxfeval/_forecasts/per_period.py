"""Further series that a test takes beside its forecasts, matched to their rows."""

from typing import Any

import numpy as np

from jaxfeval._boundary.arrays import AnyArray, is_host, is_traced, namespace, numbers, row_name
from jaxfeval._boundary.dispatch import padded
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.frames import Panel, align, columns_of, is_pandas, is_table, read_columns
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import batch_of, room_for


def per_period(
    forecasts: Forecasts, argument: str, values: Any
) -> tuple[AnyArray, tuple[str, ...]]:
    """A table, a series or an array as (..., P, q), padded like a `Sample`, and its names.

    Labelled rows are looked up by the outcomes' dates; others must be as many as the outcomes.
    """
    batch, count = batch_of(forecasts), forecasts.actual.shape[-1]
    panel, names = _read(argument, values, forecasts.actual.shape)
    dates = forecasts._about.labels
    if panel.labels is not None and dates is not None:
        rows = {panel.labels.text(row): row for row in range(panel.length)}
        wanted = [dates.text(row) for row in range(count)]
        absent = next((date for date in wanted if date not in rows), None)
        if absent is not None:
            raise InputError(
                f"{argument} ({panel.labels.span()}) has no row for {absent}; cover the dates "
                f"forecast, {dates.span()}, or give a bare array with a row for each."
            )
        panel = panel.take(np.array([rows[date] for date in wanted], np.int32))
    found = panel.series[0].shape
    if found[-1] != count or found[:-1] not in ((), batch):
        raise InputError(
            f"{argument} holds series of shape {found} and the outcomes have shape "
            f"{forecasts.actual.shape}; give a row for each outcome, as (..., P) or (..., P, q)."
        )
    if is_host(forecasts.actual) and is_traced(panel.series):
        raise InputError(f"{argument} is traced; give the forecasts as JAX arrays too.")
    xp = namespace(forecasts.actual)
    array = xp.stack([xp.asarray(x, forecasts.actual.dtype) for x in panel.series], axis=-1)
    if not batch and not is_traced(array) and not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0]
        place = f"in {names[column]!r} at {row_name(int(row), dates)}"
        raise InputError(
            f"{argument} is missing or infinite {place}; "
            "correct it, or cut the forecasts with their between method."
        )
    array = xp.broadcast_to(array, (*batch, count, len(names)))
    return padded(array, room_for(forecasts), axis=-2), names


def _read(argument: str, values: Any, shape: tuple[int, ...]) -> tuple[Panel, tuple[str, ...]]:
    if is_pandas(values, "Series"):
        return align({argument: values}), (argument if values.name is None else str(values.name),)
    if not is_table(values):
        array = numbers(argument, values)
        if array.ndim < 2 or array.shape == shape:
            return align({argument: array}), (argument,)
        if array.shape[-2] != shape[-1]:
            raise InputError(
                f"{argument} has shape {array.shape} and the outcomes have shape {shape}; give a "
                "row for each outcome, as (..., P) or (..., P, q)."
            )
        values = {f"{argument} {i + 1}": array[..., i] for i in range(array.shape[-1])}
    columns, dated = columns_of(argument, values)
    names = [name for name in columns if name != dated]
    if not names:
        raise InputError(f"{argument} has no column of numbers; give at least one, or None.")
    return read_columns(argument, values, names), tuple(map(str, names))
