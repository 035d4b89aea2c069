"""The two statistics for overlapping models (Clark and McCracken 2011, section 2.2)."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.variance import Estimator, studentize


def mse_t_and_variance(
    sample: Sample, variance: Estimator
) -> tuple[Float[Array, "2"], Int[Array, ""]]:
    """MSE-t and P S_dd for a pair, with d the difference in squared errors, and their status."""
    first, second = sample.errors[:, 0], sample.errors[:, 1]
    t = studentize((first - second) * (first + second), sample.size, variance)
    spread = (sample.size.astype(first.dtype) * t.standard_error) ** 2
    return jnp.stack([t.statistic, spread]), t.status
