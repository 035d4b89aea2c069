"""The Wald statistic of a vector of means (West 2006, eqs. 3.3 and 4.11)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxfeval._kernels.padding import Size, centred, epsilon
from jaxfeval._kernels.solve import solve_symmetric
from jaxfeval._kernels.status import Status, flag
from jaxfeval._kernels.variance import (
    Estimator,
    long_run_covariance,
    long_run_variance,
    not_positive,
)


class Wald(NamedTuple):
    """A quadratic form that is chi-squared under the null."""

    statistic: Float[Array, ""]
    dependent: Bool[Array, "m"]
    """Which entries have no variance but what earlier ones explain."""
    status: Int[Array, ""]


def covariance_of(
    deviations: Float[Array, "P m"], size: Size, estimator: Estimator
) -> Float[Array, "m m"]:
    """`long_run_covariance`, by the faster route if there is one column."""
    if deviations.shape[1] == 1:
        return long_run_variance(deviations[:, 0], size, estimator)[None, None]
    return long_run_covariance(deviations, size, estimator)


def positive(
    estimate: Callable[[Estimator], Float[Array, "m m"]], estimator: Estimator
) -> tuple[Float[Array, "m m"], Int[Array, ""]]:
    """A covariance by `estimator`, or by Bartlett weights on its lags if rectangular ones fail."""
    covariance = estimate(estimator)
    if not estimator.can_be_negative:
        return covariance, jnp.int32(0)
    fallback = estimate(estimator.as_bartlett())
    failed = jnp.any(not_positive(jnp.diagonal(covariance), jnp.diagonal(fallback)))
    if len(covariance) > 1:
        own, other = (solve_symmetric(x, x[:, :0])[1] for x in (covariance, fallback))
        failed |= jnp.any(own & ~other)
    return jnp.where(failed, fallback, covariance), flag(Status.NEGATIVE_VARIANCE, failed)


def positive_covariance(
    deviations: Float[Array, "P m"], size: Size, estimator: Estimator
) -> tuple[Float[Array, "m m"], Int[Array, ""]]:
    """The `positive` long-run covariance of rows that are already centred, and a status."""
    return positive(partial(covariance_of, deviations, size), estimator)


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
