"""Block bootstraps, which resample the periods of the losses, and the driver that they share."""

import math
import numbers as number_types
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import equinox as eqx
import numpy as np
from jax import Array, lax

from jaxfeval._boundary.arrays import AnyArray, is_host
from jaxfeval._boundary.dispatch import bind, run
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import whole
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import check_design
from jaxfeval._inference.bootstrap import DEFAULT_DRAWS, Bootstrap, Tails, even_piece, pooled_tails
from jaxfeval._kernels.advantages import Resampling, clark_west_loss
from jaxfeval._kernels.corradi_swanson import refitted
from jaxfeval._kernels.counting import Counts, count_draws
from jaxfeval._kernels.losses import Loss, given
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
        fitted = forecasts._about.specification is not None and loss is not given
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


class CorradiSwansonBootstrap(BlockBootstrap):
    """Corradi and Swanson's (2007) bootstrap, for when the error in the coefficients matters.

    It resamples the regression pairs of the whole sample in circular blocks and fits every window
    again. Each fit's normal equations, and each loss, are recentred on their full-sample mean at
    the coefficients that the data gave in that window.

    Use it for models that are not nested, when P is not small beside R and the loss is not the
    squared error that fitted them. It needs forecasts from `forecast`, and a loss by name. The
    options are `StationaryBootstrap`'s.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> models = [jfe.Model(lags=2), jfe.Model(predictors=["unemp"])]
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", models, window=100)
    >>> bootstrap = jfe.CorradiSwansonBootstrap(block_length=4)
    >>> print(jfe.reality_check(fc, loss="absolute", inference=bootstrap).pvalue > 0.5)
    True
    """

    _kind = "circular"
    _title = "Corradi-Swanson bootstrap"

    def _resampling(self, forecasts: Forecasts, loss: Loss) -> tuple[Resampling, AnyArray]:
        if loss in (given, clark_west_loss):
            raise InputError(
                "The Corradi-Swanson bootstrap scores new forecasts in every draw, so it needs "
                "forecasts from jfe.forecast and a loss by name, with no adjustment; otherwise use "
                "jfe.StationaryBootstrap()."
            )
        check_design(forecasts, "The Corradi-Swanson bootstrap", "use jfe.StationaryBootstrap()")
        resampling, length = super()._resampling(forecasts, loss)
        return replace(resampling, refit=refitted), length


def resolve_blocks(
    inference: Any, default: type[BlockBootstrap] = StationaryBootstrap, **options: Any
) -> BlockBootstrap:
    """A test's `inference=`, or else the default with the `options` that are not None."""
    chosen = {name: value for name, value in options.items() if value is not None}
    if inference is None:
        return default(**chosen)
    if not isinstance(inference, BlockBootstrap):
        shown = repr(inference) if isinstance(inference, str) else type(inference).__name__
        raise InputError(
            f"inference={shown} cannot be used here; give a block bootstrap, such as "
            "jfe.StationaryBootstrap() or jfe.CircularBlockBootstrap()."
        )
    if chosen:
        name = next(iter(chosen))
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
    host = is_host(null, observed, bootstrap)
    chunk = max(min(fewest, max(1, (1 << 24) // cells)), chunk_size(32 * cells, most=1024))
    piece = draws
    if host and keep:
        piece = 1024
    elif host and not batch:
        # One long chunk is already enough to repay a call.
        piece = -(-even_piece(draws, min(chunk, 128)) // chunk) * chunk
    together = chunk_size(8 * cells * chunk)
    kernel = bind(_count, draw=draw, chunk=chunk, together=together, keep=piece * keep)

    def count(span: tuple[int, int]) -> Counts:
        shared = bootstrap.key, *map(np.int32, span)
        return run(kernel, (null, observed), *shared, batch=batch, chunk=max(8, together))

    return pooled_tails(count, piece, observed, bootstrap, threads=host and not batch)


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
