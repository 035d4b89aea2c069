"""Block bootstraps, which resample the periods of the losses, and the driver that they share."""

import math
import numbers as number_types
from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import numpy as np
from jax import Array, lax

from jaxfeval._boundary.arrays import AnyArray, is_host, namespace
from jaxfeval._boundary.dispatch import bind, run, spread, workers
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import whole
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._inference.bootstrap import DEFAULT_DRAWS, MOST_KEPT, PIECE, Bootstrap, Tails
from jaxfeval._kernels.advantages import Resampling
from jaxfeval._kernels.counting import Counts, count_draws
from jaxfeval._kernels.losses import Loss
from jaxfeval._kernels.mapping import chunk_size, vmap_in_chunks


class BlockBootstrap(Bootstrap):
    """A bootstrap that joins runs of consecutive periods."""

    block_length: float | None = eqx.field(static=True)
    _kind: ClassVar[str]
    _title: ClassVar[str]

    def __init__(
        self,
        draws: int = DEFAULT_DRAWS,
        *,
        key: Any = 0,
        block_length: float | None = None,
        keep_draws: bool = False,
    ) -> None:
        super().__init__(draws, key=key, keep_draws=keep_draws)
        self.block_length = None if block_length is None else _length(block_length, self._kind)

    def _name(self, forecasts: Forecasts) -> str:
        length = "automatic block length"
        if self.block_length is not None:
            length = f"{'mean ' * (self._kind == 'stationary')}block length {self.block_length:g}"
        return f"{self._title}, {length}, {self.draws:,} draws"

    def _resampling(self, forecasts: Forecasts, loss: Loss) -> tuple[Resampling, AnyArray]:
        """The kernels' options and the length that they are given, after checking that it fits."""
        count, length = forecasts.actual.shape[-1], self.block_length
        most = count if self._kind == "stationary" else count // 2
        if length is not None and length > most:
            raise InputError(
                f"block_length={length:g} is too long for {count} periods; use 1 to {most}, or "
                "leave it to be chosen."
            )
        fitted = forecasts._about.specification is not None
        resampling = Resampling(loss, self._kind, length is None, fitted)
        return resampling, np.float64(forecasts.horizon if length is None else length)


def _length(value: Any, kind: str) -> float:
    if kind != "stationary" or isinstance(value, bool | Array):
        return float(whole("block_length", value, 1))
    if isinstance(value, number_types.Real) and 1 <= float(value) < math.inf:
        return float(value)
    raise InputError(
        f"block_length={value!r} cannot be used; give a number 1 or more, or leave it out."
    )


class StationaryBootstrap(BlockBootstrap):
    """Politis and Romano's bootstrap: blocks of geometric length, which wrap around the end.

    It is the `inference=` of `diebold_mariano` and of the tests of many models. The p-value is
    (1 + count) / (1 + draws), with ties counted.

    Parameters
    ----------
    draws
        The number of resamples, up to a billion. Memory does not grow with it.
    key
        An int or a JAX key. The same key gives the same answer.
    block_length
        The mean length of a block, 1 or more. By default Politis and White's rule chooses it from
        the loss differences, and makes it at least the horizon.
    keep_draws
        Also return every draw's statistic, as the result's `null_draws`.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> models = [jfe.Model(lags=2), jfe.Model(predictors=["unemp"])]
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", models, window=100)
    >>> print(jfe.diebold_mariano(fc, inference=jfe.StationaryBootstrap(block_length=4)).method)
    stationary bootstrap, mean block length 4, 999 draws; sample variance
    """

    _kind = "stationary"
    _title = "stationary bootstrap"


class CircularBlockBootstrap(BlockBootstrap):
    """Blocks of one length, which wrap around the end. The options are `StationaryBootstrap`'s.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> jfe.CircularBlockBootstrap(9999, block_length=12).block_length
    12.0
    """

    _kind = "circular"
    _title = "circular block bootstrap"


class MovingBlockBootstrap(BlockBootstrap):
    """Künsch's blocks of one length, which do not wrap. The options are `StationaryBootstrap`'s.

    The first and last periods are drawn less often, so the draws are centred on their own
    expectation, and not on the sample mean.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> jfe.MovingBlockBootstrap(9999, key=1).draws
    9999
    """

    _kind = "moving"
    _title = "moving-block bootstrap"


def resolve_blocks(
    inference: Any, default: type[BlockBootstrap] = StationaryBootstrap, **options: Any
) -> BlockBootstrap:
    """A test's `inference=`, or else the default with the `options` that are not None."""
    given = {name: value for name, value in options.items() if value is not None}
    if inference is None:
        return default(**given)
    if not isinstance(inference, BlockBootstrap):
        shown = repr(inference) if isinstance(inference, str) else type(inference).__name__
        raise InputError(
            f"inference={shown} cannot be used here; give a block bootstrap, such as "
            "jfe.StationaryBootstrap() or jfe.CircularBlockBootstrap()."
        )
    if given:
        name = next(iter(given))
        raise InputError(
            f"{name}= and inference= are both given; pass {name}= to {type(inference).__name__}."
        )
    return inference


def resampled_tails(
    draw: Callable[..., Array],
    null: Any,
    observed: AnyArray,
    bootstrap: Bootstrap,
    *,
    batch: tuple[int, ...],
    cells: int,
    fewest: int = 64,
) -> Tails:
    """Where `observed` falls among the values of the hashable `draw(null, key, draw numbers)`.

    A draw works on about `cells` numbers, and a chunk holds at least `fewest` draws. Neither
    depends on the number of draws, so a new number compiles nothing.
    """
    draws, keep = bootstrap.draws, bootstrap.keep_draws
    if keep and draws * observed.size > MOST_KEPT:
        raise InputError(
            f"keep_draws would hold {draws * observed.size:,} values and the limit is "
            f"{MOST_KEPT:,}; take fewer draws, or leave keep_draws off."
        )
    host = is_host(null, observed, bootstrap)
    chunk = max(min(fewest, max(1, (1 << 24) // cells)), chunk_size(32 * cells, most=1024))
    piece = draws
    if host and keep:
        piece = 1024
    elif host and not batch:
        piece = min(PIECE, math.ceil(draws / len(workers()) / chunk) * chunk)
    together = chunk_size(8 * cells * chunk)
    kernel = bind(_count, draw=draw, chunk=chunk, together=together, keep=piece * keep)

    def count(first: int) -> Counts:
        span = np.int32(first), np.int32(min(first + piece, draws))
        series = null, observed
        return run(kernel, series, bootstrap.key, *span, batch=batch, chunk=max(8, together))

    firsts = range(0, draws, piece)
    parts = spread(count, firsts) if len(firsts) > 1 and not batch else [*map(count, firsts)]
    dtype = parts[0].kept.dtype
    above, below = (sum(part[side] for part in parts).astype(dtype) for side in (0, 1))
    join = namespace(above).concatenate
    kept = join([part.kept for part in parts], axis=-1)[..., :draws] if keep else None
    return Tails((1 + above) / (1 + draws), (1 + below) / (1 + draws), kept)


def _count(
    series: tuple[Any, Array],
    key: Array,
    first: Array,
    stop: Array,
    *,
    draw: Callable[..., Array],
    chunk: int,
    together: int,
    keep: int,
) -> Counts:
    def loop(null: Any, observed: Array, key: Array, first: Array, stop: Array) -> Counts:
        return count_draws(bind(draw, null, key), observed, first, stop, chunk=chunk, keep=keep)

    return vmap_in_chunks(loop, together)(*lax.stop_gradient(series), key, first, stop)
