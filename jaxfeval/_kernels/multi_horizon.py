"""Quaedvlieg's (2021) statistics of a rival's advantage over several horizons."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxfeval._kernels.advantages import Resampling
from jaxfeval._kernels.blocks import ResampledRows
from jaxfeval._kernels.losses import loss_matrix
from jaxfeval._kernels.padding import Size
from jaxfeval._kernels.resampled_t import resampled_pairs, weighted_t
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.status import Status, flag, has, merge
from jaxfeval._kernels.variance import Studentized, kernel_weights


class Horizons(NamedTuple):
    """What the data say of each of K rivals."""

    observed: Float[Array, "K C"]
    """As from `least_and_each`."""
    estimates: Float[Array, "K H"]
    statistics: Float[Array, "K H"]
    status: Int[Array, "K"]


def _t_ratios(differences: Float[Array, "P H"], size: Size) -> Studentized:
    bandwidth = 1.3 * size.astype(differences.dtype) ** 0.2
    lags = jnp.arange(len(differences), dtype=differences.dtype)
    return weighted_t(differences, size, kernel_weights("quadratic-spectral", lags / bandwidth))


def least_and_each(differences: Float[Array, "P H"], size: Size) -> Float[Array, "C"]:
    """The least of the columns' t ratios, followed by them all."""
    ratios = _t_ratios(differences, size).statistic
    return jnp.concatenate([jnp.min(ratios, keepdims=True), ratios])


def horizons(
    series: tuple[Float[Array, "H P"], Float[Array, "H P M"]],
    size: Size,
    length: Array,
    weights: Float[Array, "H"] | None,
    *,
    resampling: Resampling,
) -> tuple[Horizons, ResampledRows]:
    """The uniform test's series, or with `weights` the average test's, and their resamples."""

    def one(actual: Array, predictions: Array) -> tuple[Array, Array, Array]:
        sample = Sample(actual, predictions, size)
        losses, unit = loss_matrix(sample, resampling.loss)
        status = sample.pair_status(fitted=resampling.fitted)
        gaps = jnp.where(has(status, Status.IDENTICAL)[None], 0, losses[:, :1] - losses[:, 1:])
        return gaps.T, unit, status | flag(Status.NOT_FINITE, ~jnp.all(jnp.isfinite(gaps), axis=0))

    differences, units, status = jax.vmap(one, out_axes=-1)(*series)
    each = jax.vmap(_t_ratios, (0, None))(differences, size)
    if weights is not None:
        weights = weights.astype(units.dtype) * units / jnp.max(units)
        differences = jnp.sum(differences * weights[None, None], axis=2, keepdims=True)
    observed = jax.vmap(least_and_each, (0, None))(differences, size)
    status = merge(status, axis=1) & int(Status.NOT_FINITE)
    status |= flag(Status.IDENTICAL, jnp.all(differences == 0, axis=(1, 2)))
    status |= flag(Status.ZERO_VARIANCE, jnp.isinf(observed[:, 0]))
    seen = Horizons(observed, each.mean * units[None], each.statistic, status)
    return seen, resampled_pairs(differences, size, length, resampling)
