"""Bootstraps that rebuild the forecasts under the null, and the driver that they share."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jax import Array, lax

from jaxfeval._boundary.arrays import AnyArray, as_key, is_host, is_traced, namespace
from jaxfeval._boundary.dispatch import bind, workers
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import flag, whole
from jaxfeval._boundary.processes import check_same, from_first, share, team
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import batch_of, check_design, on_samples, room_for
from jaxfeval._kernels import fixed_regressor
from jaxfeval._kernels.counting import Counts, count_draws
from jaxfeval._kernels.distributions import pvalue_from_tails
from jaxfeval._kernels.mapping import chunk_size, vmap_in_chunks
from jaxfeval._kernels.sample import Sample

DEFAULT_DRAWS = 999
MOST_DRAWS = 10**9
MOST_KEPT = 1 << 28
"""The most draws that a result may hold: 2 GiB in float64."""
PIECE = 8192
"""The most draws in one call from the host, which can then share them out and be interrupted."""

Statistic = Callable[[Sample], Array]
"""A hashable kernel. It sees samples in the units of `Sample.rescaled`."""


class Sampler(NamedTuple):
    """A bootstrap as two hashable kernels."""

    prepare: Callable[..., Any]
    """(sample, *series) -> what all draws share."""
    draw: Callable[..., Array]
    """(prepared, key, draw numbers, statistic) -> each draw's statistic, on a leading axis."""


class Bootstrap(eqx.Module):
    """What every bootstrap has: a number of draws and a key."""

    draws: int = eqx.field(static=True)
    key: AnyArray
    keep_draws: bool = eqx.field(static=True)

    def __init__(
        self, draws: int = DEFAULT_DRAWS, *, key: Any = 0, keep_draws: bool = False
    ) -> None:
        self.draws = whole("draws", draws, 1, MOST_DRAWS)
        self.key = as_key(key)
        self.keep_draws = flag("keep_draws", keep_draws)

    def _sampler(self, forecasts: Forecasts) -> tuple[Sampler, tuple[AnyArray, ...]]:
        """The kernels and any arrays that `prepare` takes, after checking that they apply."""
        raise NotImplementedError

    def _name(self, forecasts: Forecasts) -> str:
        """The method in words."""
        raise NotImplementedError


class NullBootstrap(Bootstrap):
    """A bootstrap whose samples obey the null that only the models' common regressors matter."""


class FixedRegressorBootstrap(NullBootstrap):
    """Clark and McCracken's fixed-regressor wild bootstrap, for nested models.

    Each draw adds to the benchmark's full-sample fit the larger model's residuals, each times an
    independent N(0, 1). Above one step the residuals are first fitted as an MA(h - 1), and its
    innovations are reweighted. The regressors keep their observed values, and every window is
    refitted. It is valid under conditional heteroskedasticity, at any horizon, in every scheme.

    The p-value is (1 + count) / (1 + draws), with ties counted.

    Parameters
    ----------
    draws
        The number of artificial samples, up to a billion. Memory does not grow with it.
    key
        An int or a JAX key. The same key gives the same answer.
    keep_draws
        Also return every draw's statistic, as the result's `null_draws`.

    References
    ----------
    Clark and McCracken (2011), Tests of equal forecast accuracy for overlapping models,
    section 3.1.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> models = [jfe.Model(lags=2), jfe.Model(lags=2, predictors={"unemp": 2})]
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", models, window=100)
    >>> result = jfe.mse_f(fc, inference=jfe.FixedRegressorBootstrap(draws=9999, key=0))
    >>> print(f"{result.pvalue:.1f}")
    0.9
    """

    def __init__(
        self, draws: int = DEFAULT_DRAWS, *, key: Any = 0, keep_draws: bool = False
    ) -> None:
        super().__init__(draws, key=key, keep_draws=keep_draws)

    def _sampler(self, forecasts: Forecasts) -> tuple[Sampler, tuple[AnyArray, ...]]:
        check_design(
            forecasts,
            "The fixed-regressor bootstrap",
            "use inference='limit' with window= and n_extra=, or clark_west's normal p-value",
        )
        assert forecasts.design is not None
        pairs, regressors = forecasts.design.regressors.shape[-2:]
        if regressors >= pairs:
            raise InputError(
                f"The bootstrap fits all {regressors} regressors at once to {pairs} pairs, which "
                "leaves no residual; test fewer models together, or use a block bootstrap."
            )
        return Sampler(fixed_regressor.prepare, fixed_regressor.draw), ()

    def _name(self, forecasts: Forecasts) -> str:
        errors = f" with MA({forecasts.horizon - 1}) errors" if forecasts.horizon > 1 else ""
        return f"fixed-regressor bootstrap{errors}, {self.draws:,} draws"


class Tails(NamedTuple):
    """Bootstrap estimates of P(S >= s) and P(S <= s), and the draws, on a last axis, if kept."""

    upper: AnyArray
    lower: AnyArray
    draws: AnyArray | None

    def pvalue(self, alternative: str) -> AnyArray:
        """The p-value. A two-sided one doubles the smaller tail."""
        return pvalue_from_tails(self.upper, self.lower, alternative)


def bootstrap_tails(
    forecasts: Forecasts, statistic: Statistic, observed: AnyArray, bootstrap: Bootstrap
) -> Tails:
    """Where `observed`, the statistic of the data, falls among the same statistic's draws."""
    sampler, arrays = bootstrap._sampler(forecasts)
    draws, batch, keep = bootstrap.draws, batch_of(forecasts), bootstrap.keep_draws
    whole_call = bool(batch) or is_traced(forecasts, bootstrap)
    per_draw = 8 * room_for(forecasts) * (1 + 3 * len(forecasts.names))
    most = max(128, 1 << (draws - 1).bit_length()) if whole_call else PIECE
    chunk = max(32, chunk_size(per_draw, most=most))
    piece = draws if whole_call else PIECE
    kernel = bind(
        _count,
        sampler=sampler,
        statistic=statistic,
        chunk=chunk,
        together=chunk_size(per_draw * chunk),
        keep=piece * keep,
    )

    def count(span: tuple[int, int]) -> Counts:
        return on_samples(
            kernel,
            forecasts,
            bootstrap.key,
            *map(np.int32, span),
            design=forecasts.design is not None,
            series=(observed, arrays),
            chunk=max(16, chunk_size(per_draw * chunk)),
        )

    if not whole_call and not keep:
        piece = even_piece(draws, chunk)
    threads = is_host(forecasts, bootstrap) and not whole_call
    return pooled_tails(count, piece, observed, bootstrap, threads=threads)


def even_piece(draws: int, chunk: int) -> int:
    """How many draws to ask for at once, so that every worker has a share."""
    return min(PIECE, max(4, math.ceil(draws / (team()[1] * len(workers())) / chunk)) * chunk)


def pooled_tails(
    count: Callable[[tuple[int, int]], Counts],
    piece: int,
    observed: AnyArray,
    bootstrap: Bootstrap,
    *,
    threads: bool,
) -> Tails:
    """The tails from `count((first, stop))` of each `piece` of the draws.

    With `threads` the pieces are shared among this process's workers and the team's processes.
    """
    draws, keep = bootstrap.draws, bootstrap.keep_draws
    if keep and draws * observed.size > MOST_KEPT:
        raise InputError(
            f"keep_draws would hold {draws * observed.size:,} values and the limit is "
            f"{MOST_KEPT:,}; take fewer draws, or leave keep_draws off."
        )
    if threads and team()[1] > 1:
        check_same("bootstraps", repr(bootstrap), bootstrap.key, observed)
        piece = int(from_first(lambda: [piece])[0])  # Hosts may differ in their cores.
    spans = [(first, min(first + piece, draws)) for first in range(0, draws, piece)]
    parts = share(count, spans) if threads and len(spans) > 1 else [count(span) for span in spans]
    xp = namespace(parts[0].above)
    dtype = parts[0].kept.dtype
    above, below = (
        xp.stack([part[side] for part in parts]).astype(dtype).sum(axis=0) for side in (0, 1)
    )
    kept = xp.concatenate([part.kept for part in parts], axis=-1)[..., :draws] if keep else None
    return Tails((1 + above) / (1 + draws), (1 + below) / (1 + draws), kept)


def _count(
    sample: Sample,
    observed: Array,
    arrays: tuple[Array, ...],
    key: Array,
    first: Array,
    stop: Array,
    *,
    sampler: Sampler,
    statistic: Statistic,
    chunk: int,
    together: int,
    keep: int,
) -> Counts:
    def loop(prepared: Any, observed: Array, key: Array, first: Array, stop: Array) -> Counts:
        def draw(numbers: Array) -> Array:
            return sampler.draw(prepared, key, numbers, statistic)

        return count_draws(draw, observed, first, stop, chunk=chunk, keep=keep)

    sample, observed, arrays = lax.stop_gradient((sample, observed, arrays))
    prepared = sampler.prepare(sample.rescaled()[0], *arrays)
    return vmap_in_chunks(loop, together)(prepared, observed, key, first, stop)
