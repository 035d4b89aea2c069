"""West's correction for estimated parameters (West 2006, section 5).

A moment f of the forecasts moves with the parameters by F, and the parameters move with the
orthogonality condition h by B. The variance of f's mean then needs only the two series f and F B h.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxfeval._kernels.orthogonal import least_squares
from jaxfeval._kernels.padding import Size, centred, divide, masked, mean, unit_of
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.variance import Estimator
from jaxfeval._kernels.wald import positive_covariance

Moments = Callable[[Float[Array, "P M"]], Float[Array, "P m"]]
"""Predictions -> each period's moments, with zeros in the padding."""


class Lambdas(NamedTuple):
    """The weights of West's Table 1."""

    fh: Array
    hh: Array

    @property
    def total(self) -> Array:
        """1 + hh - 2 fh, the factor on the variance where F B h is -f."""
        return 1 + (self.hh - 2 * self.fh)


def lambdas(p_over_r: Array, scheme: str) -> Lambdas:
    """West's Table 1."""
    if scheme == "fixed":
        return Lambdas(jnp.zeros_like(p_over_r), p_over_r)
    if scheme == "recursive":
        fh = jnp.where(p_over_r == 0, 0, 1 - divide(jnp.log1p(p_over_r), p_over_r))
        return Lambdas(fh, 2 * fh)
    short, long = jnp.minimum(p_over_r, 1), jnp.maximum(p_over_r, 1)
    return Lambdas(
        jnp.where(p_over_r <= 1, short / 2, 1 - 1 / (2 * long)),
        jnp.where(p_over_r <= 1, short - short**2 / 3, 1 - 1 / (3 * long)),
    )


class Estimation(NamedTuple):
    """How each model's forecasts depend on its parameters, and those on the data."""

    gradients: Float[Array, "M P k"]
    """Each forecast's derivative in the parameters."""
    influences: Float[Array, "M P k"]
    """B h: a window's estimate is off by the mean of this over the window."""


def orthonormal(columns: Float[Array, "P k"], size: Size) -> tuple[Array, Bool[Array, "k"]]:
    """Uncorrelated columns with mean square one and the same span, and which are not zero."""
    fit = least_squares(columns, jnp.zeros(len(columns), columns.dtype))
    return fit.basis * jnp.sqrt(size.astype(columns.dtype)), fit.kept


def least_squares_estimation(
    regressors: Float[Array, "M P k"], errors: Float[Array, "P M"], size: Size
) -> Estimation:
    """For OLS h is x e, and in an orthonormal basis B is the identity."""
    basis = jax.vmap(lambda columns: orthonormal(columns, size)[0])(regressors)
    return Estimation(basis, basis * errors.T[..., None])


def fitted_estimation(sample: Sample, models: int | None = None) -> Estimation:
    """The estimation of the first `models` regressions of a sample's design."""
    design = sample.design
    assert design is not None
    regressors = design.regressions(design.column_table()[:models]).regressors
    regressors = jax.vmap(design.at_origins)(regressors)
    return least_squares_estimation(regressors, sample.errors[:, :models], sample.size)


def assumed_estimation(sample: Sample) -> Estimation:
    """As if each forecast were a least-squares fit on a constant and one regressor."""
    ones = masked(jnp.ones_like(sample.predictions), sample.size)
    regressors = jnp.stack([ones.T, sample.predictions.T], axis=-1)
    return least_squares_estimation(regressors, sample.errors, sample.size)


def _shifted_mean(
    moments: Moments, predictions: Array, gradients: Array, size: Size
) -> Callable[[Float[Array, "M k"]], Float[Array, "m"]]:
    """A change in the parameters -> the moments' mean."""
    return lambda change: mean(
        moments(predictions + jnp.sum(gradients * change[:, None], axis=2).T), size
    )


def slopes(
    moments: Moments, predictions: Float[Array, "P M"], gradients: Array, size: Size
) -> Float[Array, "m M k"]:
    """F (eq. 4.8), as the mean of each period's derivative. A kink does no harm; a jump does."""
    shifted = _shifted_mean(moments, predictions, gradients, size)
    return jax.jacrev(shifted)(jnp.zeros_like(gradients[:, 0]))


def secant_slopes(moments: Moments, sample: Sample, gradients: Array) -> Float[Array, "m M k"]:
    """F for moments with jumps, whose expectation is smooth although no period's value is.

    It is a central difference of their mean. The step moves the forecasts by P^(-1/5) of the
    errors' standard deviation, the rate of a kernel density estimate.
    """
    size, (models, _, k) = sample.size, gradients.shape
    deviations = centred(sample.errors, size)
    unit = unit_of(deviations)
    spread = jnp.sqrt(mean((deviations / unit[None]) ** 2, size)) * unit
    lengths = jnp.sqrt(mean(gradients.swapaxes(0, 1) ** 2, size))
    steps = lax.stop_gradient(divide(spread[:, None], lengths) * size.astype(spread.dtype) ** -0.2)
    shifted = _shifted_mean(moments, sample.predictions, gradients, size)
    changes = jnp.diag(steps.ravel()).reshape(-1, models, k)
    rises = jax.vmap(lambda change: shifted(change) - shifted(-change))(changes)
    return divide(rises.T.reshape(-1, models, k), 2 * steps[None])


def effects(slopes: Float[Array, "m M k"], influences: Array) -> Float[Array, "P m"]:
    """F B h, the second half of g in eq. 5.13."""
    return jnp.sum(slopes[:, :, None] * influences[None], axis=(1, 3)).T


def corrected_covariance(
    values: Float[Array, "P m"],
    effects: Float[Array, "P m"] | None,
    weights: Lambdas,
    size: Size,
    estimator: Estimator,
) -> tuple[Float[Array, "m m"], Int[Array, ""]]:
    """The covariance of the mean of `values`: V of eqs. 5.10 and 5.15, over P, and a status.

    V is written as the covariance of f + fh F B h plus (hh - fh^2) times that of F B h. Neither
    term can be negative, and a bandwidth rule never sees two series that cancel.
    """
    count = size.astype(values.dtype)
    if effects is None:
        covariance, status = positive_covariance(centred(values, size), size, estimator)
        return covariance / count, status
    both = jnp.stack([values + weights.fh * effects, effects])
    parts, status = jax.vmap(lambda x: positive_covariance(centred(x, size), size, estimator))(both)
    return (parts[0] + (weights.hh - weights.fh**2) * parts[1]) / count, status[0] | status[1]
