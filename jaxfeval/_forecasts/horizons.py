"""`forecast_horizons`: the same models' forecasts at several horizons."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from jaxfeval._boundary.errors import InputError, one_warning
from jaxfeval._boundary.options import whole
from jaxfeval._forecasts.forecast import forecast
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.model import Model

MOST_HORIZONS = 1000


def forecast_horizons(
    data: Any,
    target: Hashable,
    models: Mapping[str, Model] | Sequence[Model],
    *,
    horizons: int | Iterable[int],
    window: int | None = None,
    start: Any = None,
    scheme: str = "recursive",
    aggregate: str | None = None,
    dates: Any = None,
    missing: str = "error",
) -> dict[int, Forecasts]:
    """`forecast` at each of several horizons, by horizon, as `multi_horizon_spa` takes them.

    With `start` every horizon forecasts the same dates. With `window` the longer ones begin later.

    Parameters
    ----------
    horizons
        A number H, for 1 to H, or the horizons themselves.
    data, target, models, window, start, scheme, aggregate, dates, missing
        As in `forecast`.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> data, models = jfe.datasets.us_macro(), [jfe.Model(), jfe.Model(lags=2)]
    >>> by_horizon = jfe.forecast_horizons(data, "infl", models, horizons=[1, 4], start="1985Q1")
    >>> by_horizon[4].predictions.shape
    (99, 2)
    """
    if not isinstance(horizons, Iterable) or getattr(horizons, "ndim", 1) == 0:
        horizons = range(1, whole("horizons", horizons, 1, MOST_HORIZONS) + 1)
    steps = [whole("horizons", step, 1) for step in islice(horizons, MOST_HORIZONS + 1)]
    if not 1 <= len(steps) <= MOST_HORIZONS or len(set(steps)) < len(steps):
        raise InputError(f"horizons must hold 1 to {MOST_HORIZONS:,} different whole numbers.")
    options = {"window": window, "start": start, "scheme": scheme, "aggregate": aggregate}
    options |= {"dates": dates, "missing": missing}
    with one_warning():
        # The longest goes first: if the sample is too short, that is the one to fail.
        made = {
            h: forecast(data, target, models, horizon=h, **options) for h in sorted(steps)[::-1]
        }
    return {h: made[h] for h in sorted(steps)}
