"""t ratios of loss differences that are worked out again in every resample.

Each rival has its own block length, so that its p-value does not depend on the other rivals.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxfeval._kernels.advantages import Resampling
from jaxfeval._kernels.blocks import ResampledRows, autocovariances, normalised, weighted_variance
from jaxfeval._kernels.padding import Size, centred, mean
from jaxfeval._kernels.random import Key
from jaxfeval._kernels.variance import Studentized, t_ratio


def weighted_t(values: Float[Array, "P H"], size: Size, weights: Float[Array, "P"]) -> Studentized:
    """Each column's t ratio, with a weight for the autocovariance at every lag."""
    series, units = normalised(centred(values, size).T)
    variances = weighted_variance(autocovariances(series, size), weights.astype(values.dtype))
    t = t_ratio(mean(values, size) / units, variances / size.astype(values.dtype), jnp.int32(0))
    return t._replace(mean=t.mean * units, standard_error=t.standard_error * units)


def resampled_pairs(
    differences: Float[Array, "K P H"], size: Size, length: Array, resampling: Resampling
) -> ResampledRows:
    """For each of K rivals, on a leading axis, its H centred series and their blocks."""

    def one(values: Array) -> ResampledRows:
        series = normalised(centred(values, size).T)[0]
        covariances = autocovariances(series, size)
        blocks = resampling.blocks(covariances, covariances[:, 0] > 0, size, length)
        return ResampledRows(series, blocks)

    return jax.vmap(one)(differences)


def redrawn(
    pairs: ResampledRows,
    key: Key,
    numbers: Int[Array, "D"],
    statistic: Callable[[Float[Array, "P H"], Size], Array],
) -> Float[Array, "D K *shape"]:
    """A statistic, which does not depend on the series' units, of each rival's resamples."""

    def one(pair: ResampledRows) -> Array:
        return jax.vmap(statistic, (0, None))(pair.series(key, numbers), pair.blocks.size)

    return jax.vmap(one, out_axes=1)(pairs)
