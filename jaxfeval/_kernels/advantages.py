"""What the tests of many models start from: each model's advantage in loss over one of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxfeval._kernels import blocks as block_kernels
from jaxfeval._kernels.blocks import Blocks, ResampledMeans
from jaxfeval._kernels.losses import Loss, loss_matrix
from jaxfeval._kernels.padding import epsilon, masked, unit_of
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.status import Status, flag
from jaxfeval._kernels.variance import Studentized, t_ratio


@dataclass(frozen=True)
class Resampling:
    """The static options of a block bootstrap of losses."""

    loss: Loss
    kind: str
    automatic: bool
    """Whether the length that a kernel is given is only the least that it may choose."""
    fitted: bool = False
    refit: Callable[..., Any] | None = None
    """(sample, unit, base, blocks, loss) -> a source of draws that fits the models again."""
    rows: int | None = None
    """How many of a padded sample's rows to work on, if not all."""

    def blocks(self, covariances: Array, varying: Array, size: Array, length: Array) -> Blocks:
        """The blocks for series with the given autocovariances."""
        if self.automatic:
            length = block_kernels.best_length(covariances, varying, size, self.kind, length)
        return Blocks(size, length.astype(covariances.dtype), self.kind)


def clark_west_loss(actual: Float[Array, "P M"], forecasts: Float[Array, "P M"]) -> Array:
    """The squared error, less the squared gap to the benchmark's forecast (Clark and West 2007)."""
    return (actual - forecasts[:, :1]) * (actual + forecasts[:, :1] - 2 * forecasts)


class Advantages(NamedTuple):
    """The base model's loss less each model's. Everything is in multiples of `unit`."""

    means: Float[Array, "M"]
    deviations: Float[Array, "M P"]
    t: Studentized
    """The means over the standard errors that the blocks imply."""
    spreads: Float[Array, "M"]
    """About the largest deviation."""
    copies: Bool[Array, "M"]
    """Which models have the base's losses, the base among them."""
    losses: Float[Array, "P M"]
    unit: Float[Array, ""]
    blocks: Blocks
    source: Any
    """Its `means(key, numbers)` are draws of `means` less their expectation, (D, M)."""
    status: Int[Array, ""]


def advantages(
    sample: Sample, length: Array, resampling: Resampling, *, over_best: bool = False
) -> Advantages:
    """Every model against the benchmark, or against the one with the least mean loss."""
    kept = slice(resampling.rows)
    sample = replace(sample, actual=sample.actual[kept], predictions=sample.predictions[kept])
    losses, unit = loss_matrix(sample, resampling.loss)
    count = sample.size.astype(losses.dtype)
    base = jnp.argmin(jnp.sum(losses, axis=0)) if over_best else 0
    differences = losses[:, base][:, None] - losses
    if not over_best:
        rounded = jnp.pad(sample.copies(fitted=resampling.fitted), (1, 0))
        differences = jnp.where(rounded[None], 0, differences)
    means = jnp.sum(differences, axis=0) / count
    deviations = masked(differences - means[None], sample.size)
    extremes = jnp.stack([jnp.min(deviations, axis=0), jnp.max(deviations, axis=0)])
    copies, units = (means == 0) & jnp.all(extremes == 0, axis=0), unit_of(extremes)

    series = deviations.T / units[:, None]
    covariances = block_kernels.autocovariances(series, sample.size)
    varying = (units > epsilon(means) ** 0.75 * jnp.abs(means)) & (covariances[:, 0] > 0)
    blocks = resampling.blocks(covariances, varying, sample.size, length)
    variances = block_kernels.weighted_variance(covariances, blocks.lag_weights(series.shape[1]))
    t = t_ratio(means / units, variances / count, jnp.int32(0))
    t = t._replace(mean=means, standard_error=t.standard_error * units)

    source: Any = ResampledMeans.of(deviations.T, blocks)
    if resampling.refit is not None:
        source = resampling.refit(*lax.stop_gradient((sample, unit, base, blocks)), resampling.loss)
    finite = jnp.all(jnp.isfinite(means))
    status = flag(Status.NOT_FINITE, ~finite) | flag(Status.IDENTICAL, finite & jnp.all(copies))
    return Advantages(means, deviations.T, t, units, copies, losses, unit, blocks, source, status)
