"""West's correction for estimated parameters (West 2006, section 5).

A moment f of the forecasts moves with the parameters by F, and the parameters move with the
orthogonality condition h by B. The variance of f's mean then needs only the two series f and F B h.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxfeval._kernels.influences import Estimation
from jaxfeval._kernels.losses import Loss, squared
from jaxfeval._kernels.padding import Size, centred, divide, masked, mean, unit_of
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.status import Status, flag
from jaxfeval._kernels.variance import Estimator, Studentized, t_ratio
from jaxfeval._kernels.wald import covariance_of, mean_covariance, positive

Moments = Callable[[Float[Array, "P M"]], Float[Array, "n m"]]
"""Predictions -> the moments of the last n periods, with zeros in the padding."""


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


class Correction(NamedTuple):
    """All that West's variance needs beside the moments."""

    estimation: Estimation
    weights: Lambdas


def rescaled(
    sample: Sample, correction: Correction | None
) -> tuple[Sample, Correction | None, Array]:
    """`Sample.rescaled`, with the correction in the same units."""
    sample, unit = sample.rescaled()
    if correction is not None:
        (gradients, influences), weights = correction
        correction = Correction(Estimation(gradients, influences / unit), weights)
    return sample, correction, unit


def chosen(
    sample: Sample, correction: Correction | None, models: Int[Array, "m"]
) -> tuple[Sample, Correction | None]:
    """The sample and correction of some of the models."""
    if correction is not None:
        estimation = jax.tree.map(lambda x: x[models], correction.estimation)
        correction = correction._replace(estimation=estimation)
    return Sample(sample.actual, sample.predictions[:, models], sample.size), correction


def _shifted_mean(moments: Moments, sample: Sample, gradients: Array) -> Callable[[Array], Array]:
    """A change in the parameters, (M, k) -> the moments' mean."""

    def shifted(change: Array) -> Array:
        values = moments(sample.predictions + jnp.sum(gradients * change[:, None], axis=2).T)
        return mean(values, sample.size - (len(sample.actual) - len(values)))

    return shifted


def slopes(moments: Moments, sample: Sample, gradients: Array) -> Float[Array, "m M k"]:
    """F (eq. 4.8), as the mean of each period's derivative. A kink does no harm; a jump does."""
    return jax.jacrev(_shifted_mean(moments, sample, gradients))(jnp.zeros_like(gradients[:, 0]))


def secant_slopes(moments: Moments, sample: Sample, gradients: Array) -> Float[Array, "m M k"]:
    """F for moments with jumps, whose expectation is smooth although no period's value is.

    It is a central difference of their mean. The step moves the forecasts by P^(-1/5) of the
    errors' standard deviation, the rate of a kernel density estimate.
    """
    size, (models, _, k) = sample.size, gradients.shape
    spread = _root_mean_square(centred(sample.errors, size), size)
    lengths = _root_mean_square(gradients.swapaxes(0, 1), size)
    steps = divide(spread[:, None], lengths) * size.astype(spread.dtype) ** -0.2
    shifted = _shifted_mean(moments, sample, gradients)
    changes = jnp.diag(steps.ravel()).reshape(-1, models, k)
    rises = jax.vmap(lambda change: shifted(change) - shifted(-change))(changes)
    return divide(rises.T.reshape(-1, models, k), 2 * steps[None])


def any_slopes(moments: Moments, sample: Sample, gradients: Array) -> Float[Array, "m M k"]:
    """`slopes`, or `secant_slopes` for a moment that is flat in every period: a step function."""
    exact = slopes(moments, sample, gradients)
    secant = lax.stop_gradient(secant_slopes(moments, sample, gradients))
    return jnp.where(jnp.all(exact == 0, axis=(1, 2), keepdims=True), secant, exact)


def _root_mean_square(values: Array, size: Size) -> Array:
    values = lax.stop_gradient(values)
    unit = unit_of(values)
    return jnp.sqrt(mean((values / unit[None]) ** 2, size)) * unit


def effects(slopes: Float[Array, "m M k"], influences: Array) -> Float[Array, "P m"]:
    """F B h, the second half of g in eq. 5.13."""
    return jnp.sum(slopes[:, :, None] * influences[None], axis=(1, 3)).T


def corrected_covariance(
    values: Float[Array, "P m"],
    effects: Float[Array, "P m"],
    weights: Lambdas,
    size: Size,
    estimator: Estimator,
) -> tuple[Float[Array, "m m"], Int[Array, ""]]:
    """The covariance of the mean of `values`: V of eqs. 5.10 and 5.15, over P, and a status.

    V is written as the covariance of f + fh F B h plus (hh - fh^2) times that of F B h, so that a
    bandwidth rule never sees two series that cancel.
    """
    both = jnp.stack([centred(rows, size) for rows in (values + weights.fh * effects, effects)])

    def estimate(estimator: Estimator) -> Array:
        parts = jax.vmap(lambda rows: covariance_of(rows, size, estimator))(both)
        return (parts[0] + (weights.hh - weights.fh**2) * parts[1]) / size.astype(values.dtype)

    return positive(estimate, estimator)


class Average(NamedTuple):
    """The moments' mean and its covariance, in `units` that keep their squares in range."""

    mean: Float[Array, "m"]
    covariance: Float[Array, "m m"]
    units: Float[Array, "m"]
    status: Int[Array, ""]

    def studentized(self) -> Studentized:
        """The t statistic of the first moment, with its mean and error in their own units."""
        t = t_ratio(self.mean[0], self.covariance[0, 0], self.status)
        unit = self.units[0]
        return t._replace(mean=t.mean * unit, standard_error=t.standard_error * unit)


def average(
    moments: Moments,
    sample: Sample,
    correction: Correction | None,
    estimator: Estimator,
    derivative: Callable[[Moments, Sample, Array], Array] = slopes,
) -> Average:
    """The mean of the moments, and West's variance of it."""
    values = moments(sample.predictions)
    lost, units = len(sample.actual) - len(values), unit_of(values)
    values, size = values / units[None], sample.size - lost
    if correction is None:
        covariance, status = mean_covariance(values, size, estimator)
    else:
        (gradients, influences), weights = correction
        moved = effects(derivative(moments, sample, gradients), influences)[lost:] / units[None]
        covariance, status = corrected_covariance(values, moved, weights, size, estimator)
    broken = ~jnp.all(jnp.isfinite(covariance))
    return Average(mean(values, size), covariance, units, status | flag(Status.NOT_FINITE, broken))


def corrected_differences(
    sample: Sample, correction: Correction | None, loss: Loss, estimator: Estimator
) -> Studentized:
    """For each rival, the mean of the benchmark's loss less its own, over West's standard error."""
    unit = jnp.ones((), sample.actual.dtype)
    if loss is squared:
        sample, correction, unit = rescaled(sample, correction)

    def pair(models: Array) -> Studentized:
        own, fitted = chosen(sample, correction, models)

        def moments(predictions: Array) -> Array:
            each = jax.vmap(jax.vmap(loss, (None, 0)))
            losses = each(filled(own.actual, own.size), filled(predictions, own.size))
            return masked(losses[:, :1] - losses[:, 1:], own.size)

        return average(moments, own, fitted, estimator, any_slopes).studentized()

    t = jax.vmap(pair)(pairs(sample))
    return t._replace(mean=t.mean * unit**2, standard_error=t.standard_error * unit**2)


def pairs(sample: Sample) -> Int[Array, "rivals 2"]:
    """The positions of the benchmark and of each rival."""
    rivals = jnp.arange(1, sample.predictions.shape[1], dtype=jnp.int32)
    return jnp.stack([jnp.zeros_like(rivals), rivals], axis=1)


def filled(values: Array, size: Size) -> Array:
    """`values` with the first row in the padding, for a function that may be undefined at zero."""
    return jnp.where(masked(jnp.ones(values.shape, bool), size), values, values[:1])
