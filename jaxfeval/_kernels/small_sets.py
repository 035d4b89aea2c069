"""Joint statistics for a benchmark and a few rivals (Hubrich and West 2009).

Each is built on one series of differences for each rival, whose mean is zero under the null.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxfeval._kernels import orthant
from jaxfeval._kernels.losses import Loss, loss_matrix, squared
from jaxfeval._kernels.nested import against_each_rival, mean_t
from jaxfeval._kernels.padding import Size, centred, epsilon, matmul, mean, unit_of
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.status import Status, flag, has, merge
from jaxfeval._kernels.variance import Estimator
from jaxfeval._kernels.wald import positive_covariance, quadratic_form

NO_MODEL = -1
"""In `Joint.repeats`, a rival that adds something of its own."""


@dataclass(frozen=True)
class Comparison:
    """How each rival is compared with the benchmark."""

    statistic: str
    """A name in `nested.STATISTICS`."""
    variance: Estimator
    loss: Loss = squared
    fitted: bool = False

    @property
    def adjusted(self) -> bool:
        """Whether the differences have Clark and West's adjustment."""
        return not self.statistic.startswith("mse")


class Joint(NamedTuple):
    """A joint statistic, and the pairwise ones beside it."""

    statistic: Float[Array, ""]
    status: Int[Array, ""]
    own: Float[Array, "m"]
    copies: Bool[Array, "m"]
    """Which rivals are the benchmark again."""
    correlation: Float[Array, "m m"]
    repeats: Int[Array, "m"]
    """Where a covariance is singular, the earlier model that a rival repeats; or itself, if it is a
    combination of several."""
    null_correlation: Float[Array, "m m"]
    """The correlation on which the statistic's null distribution depends."""


def differences(sample: Sample, comparison: Comparison) -> Float[Array, "P m"]:
    """The benchmark's loss less each rival's, adjusted or not, in units of order one."""
    if comparison.loss is not squared:
        losses = loss_matrix(sample, comparison.loss)[0]
        return losses[:, :1] - losses[:, 1:]
    benchmark, rivals = sample.errors[:, :1], sample.errors[:, 1:]
    return (benchmark - rivals) * (2 * benchmark if comparison.adjusted else benchmark + rivals)


def maximum(sample: Sample, *, comparison: Comparison) -> Joint:
    """The largest of the rivals' own statistics. A copy of the benchmark takes no part."""
    values, own, copies, status = _rivals(sample, comparison)
    _, covariance, failed = _moments(values, sample.size, comparison.variance)
    correlation = orthant.as_correlation(covariance)
    competing = jnp.where(copies, -jnp.inf, own)
    # A twin of the best rival changes neither the maximum nor its distribution.
    index = jnp.arange(len(own), dtype=jnp.int32)
    stand_in = jnp.where(copies, jnp.argmax(competing).astype(jnp.int32), index)
    statistic = jnp.where(jnp.all(copies), 0, jnp.max(competing))
    none, twinned = jnp.full_like(index, NO_MODEL), correlation[stand_in][:, stand_in]
    return Joint(statistic, status | failed, own, copies, correlation, none, twinned)


def chi_squared(sample: Sample, *, comparison: Comparison) -> Joint:
    """P mean' V^-1 mean of the differences."""
    values, own, copies, status = _rivals(sample, comparison)
    means, covariance, failed = _moments(values, sample.size, comparison.variance)
    form, correlation = quadratic_form(means, covariance), orthant.as_correlation(covariance)
    infinite = jnp.any(jnp.isinf(own))  # The form is at least any one t squared.
    status |= failed | flag(Status.SINGULAR, jnp.any(form.dependent) & ~infinite)
    statistic = jnp.where(infinite, jnp.inf, form.statistic)
    repeats = _repeats(form.dependent, copies, correlation)
    return Joint(statistic, status, own, copies, correlation, repeats, correlation)


def likelihood_ratio(
    sample: Sample, *, comparison: Comparison, gains: tuple[tuple[float, ...], ...]
) -> Joint:
    """The likelihood ratio of a zero mean against `gains` @ mean >= 0, for invertible `gains`."""
    values = differences(sample, comparison)
    gained = matmul(values, jnp.array(gains, values.dtype).T)
    means, covariance, _ = _moments(gained, sample.size, comparison.variance)
    variances, correlation = jnp.diagonal(covariance), orthant.as_correlation(covariance)
    z = means / jnp.sqrt(jnp.where(variances > 0, variances, 1))
    statistic, found = orthant.likelihood_ratio(z, correlation)
    wald = chi_squared(sample, comparison=comparison)
    return wald._replace(
        statistic=jnp.where(jnp.any(wald.own == jnp.inf), jnp.inf, statistic),
        status=wald.status | flag(Status.NOT_CONVERGED, ~found),
        null_correlation=correlation,
    )


def _rivals(sample: Sample, comparison: Comparison) -> tuple[Array, Array, Array, Array]:
    """The differences, each rival's own statistic, the benchmark's copies, and the joint status."""
    values, variance = differences(sample, comparison), comparison.variance
    if comparison.loss is squared:
        each = against_each_rival(sample, names=(comparison.statistic,), variance=variance)
        own, status = (part[0] for part in each)
    else:
        scaled = values / unit_of(values)[None]
        own, status = jax.vmap(lambda d: mean_t(d, sample.size, variance), 1)(scaled)
    status |= sample.pair_status(fitted=comparison.fitted)
    copies = has(status, Status.IDENTICAL)
    joint = merge(jnp.where(copies, 0, status)) | flag(Status.IDENTICAL, jnp.all(copies))
    return jnp.where(copies[None], 0, values), jnp.where(copies, 0, own), copies, joint


def _moments(values: Array, size: Size, estimator: Estimator) -> tuple[Array, Array, Array]:
    """The columns' means and the covariance of those, each column in its own standard deviation."""
    values = values / unit_of(values)[None]
    deviations = centred(values, size)
    variances = mean(deviations**2, size)
    # A bandwidth rule weighs columns by their scale, which must not depend on the data's units.
    scales = jnp.sqrt(jnp.where(variances > 0, variances, 1))
    covariance, status = positive_covariance(deviations / scales[None], size, estimator)
    count = size.astype(values.dtype) - int(estimator.is_sample)  # As in `mean_t`.
    return mean(values, size) / scales, covariance / count, status


def _repeats(dependent: Array, copies: Array, correlation: Array) -> Array:
    index = jnp.arange(len(copies), dtype=jnp.int32)
    twins = correlation >= 1 - epsilon(correlation) ** 0.75
    first = jnp.min(jnp.where(twins, index[None], len(copies)), axis=1)
    return jnp.where(dependent, jnp.where(copies, 0, first + 1), NO_MODEL)
