"""Small symmetric systems, solved without LAPACK: its batched calls can deadlock the CPU runtime.

`bilinear` takes its batch on trailing axes, so that every operation runs along contiguous lanes.
"""

import itertools
from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxfeval._kernels.padding import along_rows, divide, epsilon, masked
from jaxfeval._kernels.windows import row

UNROLLED_UP_TO = 12
"""Above this many columns the factorisation is a loop, so that compile time stays flat."""
LOOPED_LANES = 4
"""So it is for this few systems, which would not repay the compilation."""

Symmetric = Array | tuple[Array, ...]
"""A matrix of shape (k, k, *lanes), or, to be unrolled, each row from its diagonal on."""

Invert = Callable[[Array, Array], Array]
"""(pivot, the size of the terms that cancelled in it) -> the pivot's reciprocal, or a stand-in."""


def least_factor(like: Array) -> float:
    """The square root of the smallest number. Products of smaller ones underflow."""
    return float(jnp.finfo(like.dtype).tiny) ** 0.5


def trusted(pivot: Array, scale: Array) -> Array:
    """NaN for a pivot so small that the normal equations may have lost the promised digits."""
    least = epsilon(pivot) ** 0.375 * scale + least_factor(pivot)
    return 1 / jnp.where(pivot > least, pivot, jnp.nan)


def dropping(pivot: Array, scale: Array) -> Array:
    """Zero for a pivot that is rounding error, which leaves its column out."""
    return divide(jnp.ones_like(pivot), jnp.where(pivot > 64 * epsilon(pivot) * scale, pivot, 0))


def outer(x: Float[Array, "k *lanes"]) -> Symmetric:
    """x x', in the form that suits its size."""
    if len(x) > UNROLLED_UP_TO or x[0].size <= LOOPED_LANES:
        return x[:, None] * x[None]
    return tuple(x[i : i + 1] * x[i:] for i in range(len(x)))


def bilinear(
    left: Float[Array, "k *lanes"],
    matrix: Symmetric,
    right: Float[Array, "k m *lanes"],
    ridge: Float[Array, "k *lanes"],
    invert: Invert,
) -> Float[Array, "m *lanes"]:
    """left' (matrix + diag(ridge))^-1 right, by LDL'.

    The elimination runs on both sides alike, so no back substitution is needed. A ridge of one
    makes an all-zero column harmless, which lets models of several sizes share a shape.
    """
    if isinstance(matrix, tuple):
        return _unrolled(list(left), matrix, list(right), ridge, invert)
    return _looped(left, matrix, right, ridge, invert)


def _unrolled(
    lefts: list[Array], matrix: tuple[Array, ...], right: list[Array], ridge: Array, invert: Invert
) -> Array:
    k, upper = len(matrix), [list(entries) for entries in matrix]
    for i in range(k):
        upper[i][0] += ridge[i]
    scales = [entries[0] for entries in upper]
    total = jnp.zeros_like(right[0])
    for i in range(k):
        reciprocal = invert(upper[i][0], scales[i])
        total += (lefts[i] * reciprocal)[None] * right[i]
        for j in range(i + 1, k):
            factor = upper[i][j - i] * reciprocal
            pairs = zip(upper[j], upper[i][j - i :], strict=True)
            upper[j] = [own - factor * above for own, above in pairs]
            right[j] -= factor[None] * right[i]
            lefts[j] -= factor * lefts[i]
            # A column inherits the rounding error of those subtracted from it.
            scales[j] += factor * factor * scales[i]
    return total


def _looped(left: Array, matrix: Array, right: Array, ridge: Array, invert: Invert) -> Array:
    """Left of its diagonal, a row keeps the multiples of earlier columns that were taken from it.

    They give the exact size of what cancelled in its pivot. The estimate in `_unrolled` doubles
    with each lag of a persistent series, and would cast doubt on every long autoregression.
    """
    k, system = len(matrix), jnp.concatenate([matrix, right, left[:, None]], axis=1)
    squares = jnp.stack([matrix[i, i] for i in range(k)]) + ridge
    column = along_rows(jnp.arange(system.shape[1], dtype=jnp.int32), left)

    def eliminate(state: tuple[Array, ...], i: Array) -> tuple[tuple[Array, ...], None]:
        system, above, factors, total = state
        finished = k - len(system)
        system = jnp.where((column == i - 1)[None], 0, system) - factors[:, None] * above[None]
        own = row(system, i - finished)
        above = jnp.where(column == i, 1, own)
        scale = _sum_by_halves(masked(above[:k] ** 2 * squares, i + 1))
        reciprocal = invert(row(own, i) + row(ridge, i), lax.stop_gradient(scale))
        total += (own[-1] * reciprocal)[None] * own[k:-1]
        return (system, above, own[finished:k] * reciprocal[None], total), None

    above, factors, total = (jnp.zeros_like(x) for x in (system[0], left, system[0, k:-1]))
    # Cutting off the finished rows now and then saves up to half of a large system's work.
    stages = min(1 + k // 20, 4)
    for start, stop in itertools.pairwise(k * stage // stages for stage in range(stages + 1)):
        steps = jnp.arange(start, stop, dtype=jnp.int32)
        state: tuple[Array, ...] = system, above, factors, total
        system, above, factors, total = lax.scan(eliminate, state, steps)[0]
        system, factors = system[stop - start :], factors[stop - start :]
    return total


def _sum_by_halves(values: Array) -> Array:
    """The sum over rows, with no reduction, which `as_one_cpu_kernel` does not allow."""
    while len(values) > 1:
        half = len(values) // 2
        values = jnp.concatenate([values[:half] + values[half : 2 * half], values[2 * half :]])
    return values[0]


def solve_symmetric(
    matrix: Float[Array, "k k"], right: Float[Array, "k m"]
) -> tuple[Float[Array, "k m"], Bool[Array, "k"]]:
    """A^-1 B for a positive semidefinite A, and which columns of A depend on earlier ones.

    Such a column is left out, and its row of the answer is zero. The test is relative to each
    column's own variance, so it does not depend on units.
    """
    k = len(matrix)
    index = jnp.arange(k, dtype=jnp.int32)
    floors = epsilon(matrix) ** 0.75 * jnp.abs(jnp.diagonal(matrix))

    def eliminate(system: Array, i: Array) -> tuple[Array, Array]:
        above, column = row(system, i), row(system.T, i)
        dependent = row(above, i) <= row(floors, i)
        above = divide(above, jnp.where(dependent, 0, row(above, i)))[None]
        return jnp.where((index == i)[:, None], above, system - column[:, None] * above), dependent

    system, dependent = lax.scan(eliminate, jnp.concatenate([matrix, right], axis=1), index)
    return system[:, k:], dependent
