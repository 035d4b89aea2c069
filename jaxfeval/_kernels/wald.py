"""The Wald statistic of a vector of means (West 2006, eqs. 3.3 and 4.11)."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxfeval._kernels.padding import Size, centred, epsilon, mean, unit_of
from jaxfeval._kernels.solve import solve_symmetric
from jaxfeval._kernels.status import Status, flag
from jaxfeval._kernels.variance import Estimator, long_run_covariance, positive_variance


class Wald(NamedTuple):
    """A quadratic form that is chi-squared under the null."""

    statistic: Float[Array, ""]
    dependent: Bool[Array, "m"]
    """Which entries have no variance but what earlier ones explain."""
    status: Int[Array, ""]


def positive_covariance(
    deviations: Float[Array, "P m"], size: Size, estimator: Estimator
) -> tuple[Float[Array, "m m"], Int[Array, ""]]:
    """`long_run_covariance`, with Bartlett weights on the same lags if rectangular ones fail."""
    if deviations.shape[1] == 1:
        variance, status = positive_variance(deviations[:, 0], size, estimator)
        return variance[None, None], status
    covariance = long_run_covariance(deviations, size, estimator)
    if estimator.kernel != "rectangular" or estimator.lags == 0:
        return covariance, jnp.int32(0)
    fallback = long_run_covariance(deviations, size, estimator.as_bartlett())
    own, other = (solve_symmetric(matrix, matrix[:, :0])[1] for matrix in (covariance, fallback))
    failed = jnp.any(own & ~other)
    return jnp.where(failed, fallback, covariance), flag(Status.NEGATIVE_VARIANCE, failed)


def mean_covariance(
    values: Float[Array, "P m"], size: Size, estimator: Estimator
) -> tuple[Float[Array, "m m"], Int[Array, ""]]:
    """The covariance of the rows' mean, and a status."""
    covariance, status = positive_covariance(centred(values, size), size, estimator)
    return covariance / size.astype(values.dtype), status


def quadratic_form(
    estimate: Float[Array, "m"],
    covariance: Float[Array, "m m"],
    used: Bool[Array, "m"] | None = None,
) -> Wald:
    """estimate' covariance^-1 estimate. An entry that is not `used` must be zero in both."""
    # A variance that is only the rounding error of a constant series counts as none.
    flat = jnp.diagonal(covariance) <= epsilon(estimate) ** 1.5 * estimate**2
    covariance = jnp.where(flat[:, None] | flat[None], 0, covariance)
    solved, dependent = solve_symmetric(covariance, estimate[:, None])
    dependent = dependent if used is None else dependent & used
    statistic = jnp.sum(estimate * solved[:, 0])
    return Wald(statistic, dependent, flag(Status.SINGULAR, jnp.any(dependent)))


def wald(values: Float[Array, "P m"], size: Size, estimator: Estimator) -> Wald:
    """P mean' V^-1 mean, with V the centred long-run covariance, whose divisor is P."""
    values = values / unit_of(values)[None]
    covariance, status = mean_covariance(values, size, estimator)
    form = quadratic_form(mean(values, size), covariance)
    return form._replace(status=form.status | status)
