"""Giacomini and Rossi's test of whether one model was better at some time."""

import functools
import math
import numbers
from typing import Any

import equinox as eqx
import numpy as np

from jaxfeval._boundary.arrays import AnyArray, as_key, namespace
from jaxfeval._boundary.dispatch import bind, capacity, run, spread
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.labels import Labels
from jaxfeval._boundary.options import ALTERNATIVES, choice, probability
from jaxfeval._boundary.tables import Block, number
from jaxfeval._forecasts.samples import on_samples
from jaxfeval._hypotheses.many_driver import scores, unless_broken
from jaxfeval._hypotheses.result import TestResult, Wording, conclude
from jaxfeval._inference.variance import overlap_variance, resolve_variance, variance_text
from jaxfeval._kernels import fluctuation as kernels
from jaxfeval._kernels.status import Status

DRAWS = 49_999
MOST_STEPS = 1 << 15
NESTED = (
    "The models are nested and the window is recursive, so the fluctuation test is badly sized; "
    "pass adjusted=True and alternative='greater', or use a rolling window."
)
AGAINST = {
    "two-sided": "either model is better at some time (two-sided)",
    "greater": "the rival is better at some time (one-sided)",
    "less": "the benchmark is better at some time (one-sided)",
}


class FluctuationResult(TestResult):
    """The outcome of `fluctuation`.

    Attributes
    ----------
    path
        The standardised advantage of the rival in each run of `width` forecasts, on a last axis.
    dates
        The last date of each run.
    critical_value
        The test rejects at `level` where the path rises above it ("greater"), falls below its
        negative ("less"), or does either ("two-sided").
    """

    path: AnyArray = eqx.field(kw_only=True)
    critical_value: float = eqx.field(static=True, kw_only=True)
    level: float = eqx.field(static=True, kw_only=True)
    width: int = eqx.field(static=True, kw_only=True)

    @property
    def dates(self) -> Any:
        """The label of each run's last forecast, or its row number."""
        return self._labels().values[self.width - 1 :]

    def _labels(self) -> Labels:
        return self._about.labels or Labels(np.arange(self._count))

    def _findings(self) -> list[Block]:
        text = f"The {100 * self.level:g}% critical value is {number(self.critical_value)}."
        if np.ndim(self.path) == 1 and np.any(self.path):
            path = np.asarray(self.path)
            sides = {"two-sided": np.abs(path), "greater": path, "less": -path}
            at = int(np.argmax(sides[str(self.alternative)]))
            text += f"\nThe extreme is the run of {self._labels()[at : at + self.width].span()}, "
            text += f"which favours {self.names[int(path[at] > 0)]!r}."
        return [*super()._findings(), text]


def fluctuation(
    forecasts: Any,
    *,
    share: float = 0.3,
    level: float = 0.05,
    loss: Any = None,
    adjusted: bool = False,
    variance: Any = None,
    alternative: str = "two-sided",
) -> FluctuationResult:
    """Giacomini and Rossi's (2010) test that two models are equally good at every date.

    With d the benchmark's loss less the rival's, the path is the sum of d over each run of m
    forecasts, divided by sqrt(m) and by one long-run standard deviation from the whole sample. The
    statistic is its largest absolute value, its maximum or its minimum. The null distribution is
    simulated once for this P and m, so any share works.

    Parameters
    ----------
    forecasts
        A `Forecasts`, or the losses as a frame or a (..., P, M) array; the benchmark first.
    share
        m / P, above 0 and at most 1. m is rounded to the nearest whole number.
    level
        The significance level of the result's `critical_value`.
    loss, adjusted
        As in `reality_check`.
    variance
        "sample", a kernel's name or a `HAC`. By default the sample variance at one step, and above
        it Bartlett's kernel with floor(1.5 h) lags.
    alternative
        "two-sided", "greater" (the rival is better at some time) or "less".

    Examples
    --------
    >>> import numpy as np, jaxfeval as jfe
    >>> losses = np.random.default_rng(0).normal(size=(200, 2))
    >>> losses[:, 1] += np.repeat([-1, 1], 100)
    >>> result = jfe.fluctuation(losses)
    >>> print(result.pvalue < 0.01, result.path.shape)
    True (141,)
    """
    scored, level = scores(forecasts, "fluctuation", loss, adjusted), probability("level", level)
    choice("alternative", alternative, ALTERNATIVES)
    forecasts = scored.forecasts
    count = forecasts.actual.shape[-1]
    width = _width(share, count)
    estimator = resolve_variance(variance, overlap_variance(forecasts.horizon, count), count)
    # JAX remembers the dtype that it gave a NumPy array, so a cached one is never handed over.
    null = _null(count, width)[alternative == "two-sided"].copy()
    options = {"variance": estimator, "alternative": alternative, "fitted": scored.fitted}
    kernel = bind(kernels.fluctuation, loss=scored.loss, **options)
    statistic, pvalue, status, path = on_samples(kernel, forecasts, np.int32(width), null)
    scored.name_the_fault(status)
    same = status[..., None] & int(Status.IDENTICAL) != 0
    path = unless_broken(namespace(path).where(same, 0, path)[..., : count - width + 1], status)
    wording = Wording(
        "Fluctuation",
        f"the two models have the same expected {scored.name} at every date",
        f"runs of {width:,} forecasts; {DRAWS:,} simulated paths; {variance_text(estimator)}",
        alternative,
        cautions=(NESTED,) * (scored.nested and forecasts.scheme == "recursive"),
        against=AGAINST[alternative],
    )
    rank = math.floor(level * (DRAWS + 1) + 1e-9)
    return conclude(
        forecasts,
        wording,
        statistic,
        pvalue,
        status,
        kind=FluctuationResult,
        path=path,
        critical_value=float(null[-rank]) if rank else math.inf,
        level=level,
        width=width,
    )


def _width(share: Any, count: int) -> int:
    least = max(1, math.ceil(64 * count / MOST_STEPS)) if count > MOST_STEPS else 1
    usable = isinstance(share, numbers.Real) and not isinstance(share, bool)
    if not (usable and 0 < share <= 1 and round(share * count) >= least):
        raise InputError(
            f"share={share!r} cannot be used; give the share of the {count:,} forecasts that each "
            f"run holds, from {least / count:.2g} to 1."
        )
    return round(share * count)


@functools.lru_cache(maxsize=32)
def _null(count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Sorted draws of the one-sided and the two-sided statistic.

    The maximum depends on how finely a run is sampled, so a short sample keeps its own grid. A long
    one is thinned to 2,048 steps, or to as many as leave 64 in a run.
    """
    steps = min(count, max(2048, math.ceil(64 * count / width)))
    kernel = bind(kernels.null_draws, room=capacity(steps, (), host=True))
    shared = as_key(0), np.int32(steps), np.int32(round(width * steps / count))
    pieces = np.arange(DRAWS + 1, dtype=np.int32).reshape(8, -1)
    parts = spread(lambda numbers: run(kernel, numbers, *shared), list(pieces))
    highest, lowest = np.concatenate(parts, axis=1)[:, :DRAWS].astype(np.float64)
    return np.sort(highest), np.sort(np.maximum(highest, -lowest))
