"""Giacomini and Rossi's (2010) path of local relative performance, and its null distribution."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxfeval._kernels.losses import Loss, loss_matrix
from jaxfeval._kernels.mapping import chunk_size, map_chunks
from jaxfeval._kernels.padding import Size, divide, masked, unit_of
from jaxfeval._kernels.random import Key, normals
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.variance import Estimator, studentize


def moving_sums(values: Float[Array, "P K"], size: Size, width: Size) -> Float[Array, "P K"]:
    """Row t sums rows t to t + `width` - 1. Rows from `size` - `width` + 1 on repeat the last."""
    totals = jnp.pad(jax.lax.associative_scan(jnp.add, values), ((1, 0), (0, 0)))
    firsts = jnp.minimum(jnp.arange(len(values), dtype=jnp.int32), size - width)
    return totals[firsts + width] - totals[firsts]


def extreme(path: Float[Array, "P K"], alternative: str) -> Float[Array, "K"]:
    """The point of each path that speaks most for the alternative, with its sign."""
    highest, lowest = jnp.max(path, axis=0), jnp.min(path, axis=0)
    if alternative == "two-sided":
        return jnp.where(highest >= -lowest, highest, lowest)
    return highest if alternative == "greater" else lowest


def fluctuation(
    sample: Sample,
    width: Size,
    null: Float[Array, "D"],
    *,
    loss: Loss,
    variance: Estimator,
    alternative: str,
    fitted: bool,
) -> tuple[Array, Array, Array, Float[Array, "K P"]]:
    """Each rival's statistic, p-value, status and path. `null` holds sorted `null_draws`."""
    losses = loss_matrix(sample, loss)[0]
    differences = losses[:, :1] - losses[:, 1:]
    differences /= unit_of(differences)[None]
    t = jax.vmap(lambda values: studentize(values, sample.size, variance), 1)(differences)
    scale = t.standard_error * jnp.sqrt(
        sample.size.astype(losses.dtype) * width.astype(losses.dtype)
    )
    path = divide(moving_sums(differences, sample.size, width), scale[None])
    path = jnp.where(scale[None] == 0, t.statistic[None], path)
    point = extreme(path, alternative)
    evidence = {"two-sided": jnp.abs(point), "greater": point, "less": -point}[alternative]
    below = jnp.searchsorted(null.astype(path.dtype), evidence, method="scan_unrolled")
    pvalue = (1 + len(null) - below).astype(path.dtype) / (1 + len(null))
    statistic = evidence if alternative == "two-sided" else point
    return statistic, pvalue, t.status | sample.pair_status(fitted=fitted), path.T


def null_draws(
    numbers: Int[Array, "D"], key: Key, size: Size, width: Size, *, room: int
) -> tuple[Float[Array, "D"], Float[Array, "D"]]:
    """The highest and the lowest point of the path of `size` independent standard normals."""

    def some(numbers: Array) -> tuple[Array, Array]:
        noise = masked(normals(key, jnp.arange(room, dtype=jnp.int32), numbers), size)
        path = moving_sums(noise, size, width) / jnp.sqrt(width.astype(noise.dtype))
        return extreme(path, "greater"), extreme(path, "less")

    return map_chunks(some, numbers, max(32, chunk_size(16 * room)))
