"""From `Forecasts` to the `Sample` that kernels take, and the checks that tests make on the way."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxfeval._boundary.arrays import is_host
from jaxfeval._boundary.dispatch import capacity, padded, run
from jaxfeval._boundary.errors import InputError
from jaxfeval._forecasts.engine import windows_for
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.specification import Relation
from jaxfeval._kernels.sample import Design, Sample
from jaxfeval._kernels.windows import Windows

FEWEST_FORECASTS = 3


def check_forecasts(forecasts: Any, test: str, *, models: int = 2) -> None:
    """Refuse anything but a `Forecasts` with enough models and periods for a test."""
    if not isinstance(forecasts, Forecasts):
        raise InputError(
            f"{test} takes a Forecasts, not a {type(forecasts).__name__}; make one with "
            "jfe.forecast(data, target, models, window=...) or jfe.Forecasts(actual, predictions)."
        )
    count, horizon = forecasts.actual.shape[-1], forecasts.horizon
    if len(forecasts.names) < models:
        raise InputError(
            f"{test} needs at least {models} models and there is {len(forecasts.names)}; "
            "give the benchmark first, then its rivals."
        )
    if count < FEWEST_FORECASTS:
        raise InputError(
            f"{test} needs at least {FEWEST_FORECASTS} forecasts and has {count}; "
            "use a shorter window or a longer sample."
        )
    if horizon >= count:
        raise InputError(
            f"horizon={horizon} needs more than {horizon} forecasts and there are {count}; "
            "use a shorter horizon or a longer sample."
        )


def check_design(forecasts: Forecasts, what: str, instead: str) -> None:
    """Refuse forecasts without their regressions. `instead` says what works without them."""
    specification = forecasts._about.specification
    if specification is not None and specification.adaptive:
        raise InputError(
            f"{what} needs direct regressions with fixed lags, and some model here has select= or "
            "iterated=True; leave those out, or use diebold_mariano, or for nested models "
            "clark_west or any nested test with inference=jfe.WildBootstrap()."
        )
    if forecasts.design is None:
        raise InputError(
            f"{what} needs the regressions behind the forecasts, and these have none; "
            f"make them with jfe.forecast, or {instead}."
        )


def relations(forecasts: Forecasts) -> tuple[Relation, ...] | None:
    """How the benchmark stands to each rival; None for forecasts made elsewhere."""
    specification = forecasts._about.specification
    if specification is None:
        return None
    return tuple(specification.relation(0, i) for i in range(1, len(forecasts.names)))


def batch_of(forecasts: Forecasts) -> tuple[int, ...]:
    """The leading batch axes."""
    return forecasts.actual.shape[:-1]


def room_for(forecasts: Forecasts) -> int:
    """The padded length of a `Sample`'s rows; pad any other per-period input to it."""
    return capacity(forecasts.actual.shape[-1], batch_of(forecasts), host=is_host(forecasts.actual))


def on_samples(
    kernel: Callable[..., Any],
    forecasts: Forecasts,
    *shared: Any,
    design: bool = False,
    series: tuple[Any, ...] = (),
    chunk: int | None = None,
) -> Any:
    """`kernel(sample, *series, *shared)` for each series of the batch, through `dispatch.run`.

    `series` are further arrays with the batch axes. The sample has its `Design` if `design` is set.
    """
    batch, room, count = batch_of(forecasts), room_for(forecasts), forecasts.actual.shape[-1]
    arrays = padded(forecasts.actual, room), padded(forecasts.predictions, room, axis=-2)
    sizes: Any = np.int32(count)
    columns, careful = None, False
    if design:
        regression, about = forecasts.design, forecasts._about
        assert regression is not None
        assert about.specification is not None
        assert about.window is not None
        pairs = regression.target.shape[-1]
        length = capacity(pairs, batch, host=is_host(forecasts.actual))
        arrays += padded(regression.target, length), padded(regression.regressors, length, axis=-2)  # type: ignore[assignment]
        sizes = windows_for(pairs, about.window, forecasts.scheme, about.horizon, room)
        columns, careful = about.specification.columns, regression.careful
    assembled = _OnSample((kernel, columns, careful))
    return run(assembled, (arrays, series), sizes, *shared, batch=batch, chunk=chunk)


class _OnSample(tuple):
    """(kernel, columns, careful) as a hashable kernel of bare arrays."""

    def __call__(self, inputs: tuple[Any, Any], sizes: Any, *shared: Any) -> Any:
        kernel, columns, careful = self
        (actual, predictions, *regression), series = inputs
        if isinstance(sizes, Windows):
            # Windows that passed in float64 may not once a caller's `jit` has rounded them.
            careful = careful or actual.dtype != np.float64
            design = Design(regression[0], regression[1], sizes, columns, careful)
            return kernel(Sample(actual, predictions, sizes.count, design), *series, *shared)
        return kernel(Sample(actual, predictions, sizes), *series, *shared)
