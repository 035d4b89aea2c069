"""The refit engine: a least-squares forecast from every window of every regression in a batch.

Each window solves its normal equations, on data centred on one of its own rows. A window whose
pivots cast doubt on that answer comes out NaN, and is fitted again by an orthogonal method.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxfeval._kernels.mapping import as_one_cpu_kernel, chunk_size, fold_vmap, map_chunks
from jaxfeval._kernels.orthogonal import orthogonal_windows
from jaxfeval._kernels.padding import divide, masked, unit_of
from jaxfeval._kernels.solve import Invert, bilinear, dropping, trusted
from jaxfeval._kernels.windows import Windows, parallel_windows, row, scan_windows

CPU_LANES = 32
"""Regressions that a CPU advances together: enough for its vectors, few enough for its cache."""

MapWindows = Callable[..., Array]


class Regressions(NamedTuple):
    """A batch of regressions of one shape. Row s pairs X[s] with y[s + h]."""

    target: Float[Array, "B N"]
    regressors: Float[Array, "B N k"]
    used: Bool[Array, "B k"]
    """False for a column of zeros that only fills the shape."""


def window_forecasts(
    regressions: Regressions, windows: Windows, *, careful: bool = True
) -> tuple[Float[Array, "B P"], Int[Array, "B P"]]:
    """Every window's forecast and status. Without `careful`, a doubtful window stays NaN."""
    return _differentiable(regressions, windows, careful)


def window_gains(
    regressions: Regressions, windows: Windows, *, careful: bool = True
) -> Float[Array, "B P k"]:
    """Each window's (X'X)^-1 x, for regressors centred as by `centred_rows`. Not differentiable.

    A forecast from any other target is the gain times the window's sum of regressors times target.
    """
    solve = partial(_solve, gains=True, careful=careful)
    return fold_vmap(solve)(lax.stop_gradient(regressions), windows)[0]


def centred_rows(rows: Float[Array, "N c B"], windows: Windows) -> Callable[[Array, Array], Array]:
    """(row, anchor) -> the row less the anchor's multiple of column 0, in every later column.

    That is a change of basis, which moves no forecast. It helps only where column 0 is a
    constant, which the first window decides, so that later data have no say.
    """
    shifts = _shifts(rows, windows)
    return lambda index, anchor: row(rows, index) - shifts(anchor) * row(rows, index)[:1]


def _shifts(rows: Array, windows: Windows) -> Callable[[Array], Array]:
    first = lax.stop_gradient(rows[:, 0])
    varies = masked(first != first[:1], windows.length)
    weights = jnp.where(jnp.any(varies, axis=0), 0, divide(jnp.ones_like(first[0]), first[0]))
    weights = jnp.where((jnp.arange(rows.shape[1]) > 0)[:, None], weights[None], 0)
    return lambda anchor: weights * lax.stop_gradient(row(rows, anchor))


def normal_equations(
    regressions: Regressions,
    windows: Windows,
    map_windows: MapWindows,
    *,
    gains: bool = False,
    invert: Invert = trusted,
) -> Float[Array, "B P m"]:
    """Each window's forecast (m = 1) or gain (m = k), with the batch on the minor axis inside."""
    target, regressors, used = regressions
    lanes, count, k = regressors.shape
    rows = regressors if gains else jnp.concatenate([regressors, target[..., None]], axis=2)
    rows = rows.reshape(lanes, -1).T.reshape(count, -1, lanes)
    centred, shifts = centred_rows(rows, windows), _shifts(rows, windows)
    ridge = (~used).T.astype(rows.dtype)

    def term(index: Array, anchor: Array) -> Array:
        values = centred(index, anchor)
        return values[:k, None] * values[None]

    def finish(system: Array, index: Array, anchor: Array) -> Array:
        origin = centred(windows.origin(index), anchor)[:k]
        if gains:
            identity = jnp.broadcast_to(jnp.eye(k, dtype=rows.dtype)[..., None], system.shape)
            return bilinear(jnp.concatenate([system, identity], axis=1), origin, ridge, invert)
        return bilinear(system, origin, ridge, invert) + shifts(anchor)[k:] * origin[:1]

    answers = map_windows(term, finish, windows, count)
    return answers.reshape(-1, lanes).T.reshape(lanes, windows.capacity, -1)


def on_cpu(regressions: Regressions, windows: Windows, *, gains: bool = False) -> Array:
    """`normal_equations` by a scan over origins, a few regressions at a time."""

    def chunk(part: Regressions) -> Array:
        solve = partial(normal_equations, map_windows=scan_windows, gains=gains)
        return as_one_cpu_kernel(solve, part, windows)

    return map_chunks(chunk, regressions, CPU_LANES)


def in_parallel(regressions: Regressions, windows: Windows, *, gains: bool = False) -> Array:
    """`normal_equations` as one batched solve over origins and as many regressions as fit."""
    solve = partial(normal_equations, windows=windows, map_windows=parallel_windows, gains=gains)
    return map_chunks(solve, regressions, _chunk(regressions))


def _chunk(regressions: Regressions) -> int:
    _, count, k = regressions.regressors.shape
    return chunk_size(4 * count * (k + 1) ** 2 * regressions.target.dtype.itemsize)


def _solve(
    regressions: Regressions, windows: Windows, *, gains: bool, careful: bool
) -> tuple[Array, Array]:
    answers = lax.platform_dependent(
        regressions,
        windows,
        cpu=partial(on_cpu, gains=gains),
        default=partial(in_parallel, gains=gains),
    )
    if not careful:
        return answers, jnp.zeros(answers.shape[:2], jnp.int32)

    def refit(regression: Regressions, answers: Array) -> tuple[Array, Array]:
        better, gain, status = orthogonal_windows(*regression, windows)
        better = better[:, None]
        if gains:
            rows = regression.regressors[..., None]
            shifts = jax.vmap(_shifts(rows, windows))(windows.anchor(windows.indices()))[..., 0]
            better = gain.at[:, 0].add(jnp.sum(gain * shifts, axis=1))
        sound = jnp.all(jnp.isfinite(answers), axis=1)
        return jnp.where(sound[:, None], answers, better), jnp.where(sound, 0, status)

    def where_needed(
        mend: Callable[..., tuple[Array, Array]],
    ) -> Callable[..., tuple[Array, Array]]:
        def keep(part: tuple[Regressions, Array]) -> tuple[Array, Array]:
            return part[1], jnp.zeros(part[1].shape[:2], jnp.int32)

        return lambda part: lax.cond(jnp.all(jnp.isfinite(part[1])), keep, mend, part)

    chunk = where_needed(lambda part: jax.vmap(refit)(*part))
    return where_needed(lambda whole: map_chunks(chunk, whole, _chunk(regressions)))(
        (regressions, answers)
    )


@partial(jax.custom_jvp, nondiff_argnums=(2,))
def _differentiable(
    regressions: Regressions, windows: Windows, careful: bool
) -> tuple[Array, Array]:
    solve = fold_vmap(partial(_solve, gains=False, careful=careful))
    answers, status = solve(regressions, windows)
    return answers[..., 0], status


@_differentiable.defjvp
def _tangents(careful: bool, primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    """The CPU's loops have traced lengths and cannot be reversed; the batched solve can."""
    regressions, windows = primals
    units = unit_of(regressions.regressors, axis=1)[:, None]

    def forecasts(target: Array, regressors: Array) -> Array:
        scaled = Regressions(target, regressors / units, regressions.used)
        return normal_equations(scaled, windows, parallel_windows, invert=dropping)[..., 0]

    answers, status = _differentiable(regressions, windows, careful)
    tangent = jax.jvp(forecasts, regressions[:2], tangents[0][:2])[1]
    return (answers, status), (tangent, jnp.zeros(status.shape, jax.dtypes.float0))
