"""Choosing numbers of lags from a window's triangular factor, which holds all its regressions.

Candidates come in chains: an order of the columns, of which each candidate takes the first few.
One orthogonal sweep along a chain gives every candidate's residuals as sums, with no cancellation.
"""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxfeval._kernels.mapping import chunk_size, vmap_in_chunks
from jaxfeval._kernels.orthogonal import least_squares, trailing_factors, triangular_factor
from jaxfeval._kernels.padding import Size, divide, epsilon, masked, matmul, unit_of
from jaxfeval._kernels.solve import solve_symmetric
from jaxfeval._kernels.windows import Windows

Table = tuple[tuple[int, ...], ...]
Choice = tuple[Int[Array, "*windows V"], Bool[Array, "*windows"]]
"""Each variable's order, and whether the data behind it were finite."""


@dataclass(frozen=True)
class Rule:
    """The candidates and the criterion that chooses among them."""

    criterion: str
    every_origin: bool
    columns: tuple[int, ...]
    """The regressors of the largest candidate."""
    equations: tuple[int, ...]
    """The variables whose one-step equations are judged; none for the direct regression."""
    chains: Table
    """Positions in `columns`, filled up with -1."""
    cuts: Table
    """For each chain, how many columns each of its candidates has, from few to many."""
    orders: tuple[Table, ...]
    """For each chain and candidate, every variable's order."""
    critical: tuple[float, ...]
    """The Wald test's critical value for 0, 1, 2, ... columns."""


def choose_once(rows: Float[Array, "N c"], size: Size, rule: Rule) -> Choice:
    """The orders from the first `size` rows of regressors and targets."""
    rows = masked(lax.stop_gradient(rows), size)
    return _choose(triangular_factor(rows / unit_of(rows)[None]), size, rule)


def choose_at_origins(rows: Float[Array, "N c"], windows: Windows, rule: Rule) -> Choice:
    """The orders from each window."""

    def each(rows: Array, windows: Windows) -> Choice:
        rows = rows / unit_of(masked(rows, windows.length))[None]
        index = windows.indices()
        span = windows.length if windows.scheme == "rolling" else jnp.int32(len(rows))
        factors = trailing_factors(rows, span)[windows.last(index)]
        sizes = windows.last(index) - windows.first(index) + 1
        return jax.vmap(partial(_choose, rule=rule))(factors, sizes)

    together = chunk_size(8 * rows.size * rows.shape[1] * rows.dtype.itemsize)
    return vmap_in_chunks(each, together)(lax.stop_gradient(rows), windows)


def _choose(factor: Float[Array, "c c"], size: Size, rule: Rule) -> Choice:
    k, count = len(rule.columns), size.astype(factor.dtype)
    factor = factor / unit_of(factor)[None]
    targets = divide(factor[:, k:], jnp.sqrt(jnp.sum(factor[:, k:] ** 2, axis=0))[None])

    def along(chain: tuple[Array, Array]) -> Array:
        positions, cuts = chain
        regressors = jnp.where(positions[None] >= 0, factor[:, jnp.maximum(positions, 0)], 0)
        return _scores(regressors, targets, cuts, count, rule)

    scores = lax.map(along, (jnp.array(rule.chains, jnp.int32), jnp.array(rule.cuts, jnp.int32)))
    orders = jnp.array(rule.orders, jnp.int32)
    if rule.criterion == "last-significant":
        # A chain shortens some variables and leaves the others at their most.
        steps = jnp.arange(scores.shape[1], dtype=jnp.int32)
        last = jnp.max(jnp.where(scores > 0, steps[None], 0), axis=1)
        chosen = jnp.min(orders[jnp.arange(len(last), dtype=jnp.int32), last], axis=0)
    else:
        chosen = orders.reshape(scores.size, -1)[lax.argmin(scores.ravel(), 0, jnp.int32)]
    return chosen, jnp.all(jnp.isfinite(factor))


def _scores(regressors: Array, targets: Array, cuts: Array, count: Array, rule: Rule) -> Array:
    """Each candidate's criterion, or how far the Wald statistic of its last lag is significant."""
    equations, dtype = targets.shape[1], targets.dtype
    fits = jax.vmap(least_squares, in_axes=(None, 1))(regressors, targets)
    residuals, kept = fits.residuals.T, fits.kept[0]
    loadings = matmul(fits.basis[0].T, targets - residuals)
    inside = jnp.arange(len(kept), dtype=jnp.int32)[None] < cuts[:, None]
    ranks = jnp.sum(inside & kept[None], axis=1, dtype=jnp.int32)
    # Fits that are exact but for rounding must tie, so that the smallest of them is chosen.
    floor = epsilon(targets) ** 0.75

    def unexplained(inside: Array) -> Array:
        return jnp.concatenate([residuals, jnp.where(inside[:, None], 0, loadings)])

    def log_determinant(inside: Array) -> Array:
        pivots = jnp.diagonal(triangular_factor(unexplained(inside)))
        return 2 * jnp.sum(jnp.log(jnp.maximum(jnp.abs(pivots), floor)))

    def explained_share(inside: Array, before: Array) -> Array:
        left, added = unexplained(inside), jnp.where((inside & ~before)[None], loadings.T, 0)
        squares = matmul(left.T, left) + count * floor**2 * jnp.eye(equations, dtype=dtype)
        return jnp.sum(added * solve_symmetric(squares, added)[0])

    if rule.criterion == "last-significant":
        before = jnp.maximum(jnp.arange(len(cuts), dtype=jnp.int32) - 1, 0)
        wald = jax.vmap(explained_share)(inside, inside[before]) * (count - ranks.astype(dtype))
        return wald - jnp.array(rule.critical, dtype)[ranks - ranks[before]]
    penalty = 2 if rule.criterion == "aic" else jnp.log(count)
    return jax.vmap(log_determinant)(inside) + penalty * equations * ranks.astype(dtype) / count
