"""Tests that a forecast error is uncorrelated with something (West 2006, Tables 3A to 3C)."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxfeval._kernels.estimation_error import (
    Correction,
    average,
    corrected_covariance,
    effects,
    lambdas,
)
from jaxfeval._kernels.influences import estimated, fitted_estimation, orthonormal
from jaxfeval._kernels.orthogonal import least_squares
from jaxfeval._kernels.padding import Size, masked, matmul, mean, root, unit_of
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.status import Status, flag
from jaxfeval._kernels.variance import Estimator, t_ratio
from jaxfeval._kernels.wald import mean_covariance, positive_covariance, quadratic_form


class Regressed(NamedTuple):
    """A regression, and the test that all its coefficients are zero."""

    statistic: Float[Array, ""]
    """A t statistic if there is one regressor, and otherwise a Wald statistic."""
    coefficients: Float[Array, "q"]
    standard_errors: Float[Array, "q"]
    freedom: Int[Array, ""]
    status: Int[Array, ""]


def regress_errors(
    regressors: Callable[[Float[Array, "P M"]], Float[Array, "n q"]],
    sample: Sample,
    correction: Correction | None,
    variance: Estimator,
    *,
    spanned: bool = False,
) -> Regressed:
    """Regress model 0's last n errors on a function of the predictions, with West's variance.

    `spanned` says that the model is a least-squares fit whose regressors span these. Then F B h is
    -f, and the correction is the factor lambda.
    """
    columns = regressors(sample.predictions)
    lost = len(sample.actual) - len(columns)
    size = sample.size - lost
    errors = sample.errors[lost:, 0]
    fit = least_squares(masked(columns, size), errors)
    scale = jnp.sqrt(size.astype(errors.dtype))
    transform = fit.transform * scale
    loadings = fit.loadings / scale

    def moments(predictions: Array) -> Array:
        basis = masked(matmul(regressors(predictions), transform), size)
        residuals = (sample.actual - predictions[:, 0])[lost:] - matmul(basis, loadings)
        return basis * residuals[:, None]

    scores = average(moments, sample, None if spanned else correction, variance)
    covariance = scores.covariance * scores.units[:, None] * scores.units[None]
    if spanned and correction is not None:
        covariance *= jnp.where(estimated(sample)[0], correction.weights.total, 1)
    if len(loadings) == 1:
        statistic, _, _, status = t_ratio(loadings[0], covariance[0, 0], scores.status)
    else:
        statistic, _, status = quadratic_form(loadings, covariance, fit.kept)
        status |= scores.status | flag(Status.DROPPED_COLUMN, ~jnp.all(fit.kept))
        status |= flag(Status.IDENTICAL, jnp.all(errors == 0))
    status |= flag(Status.ILL_CONDITIONED, jnp.any(fit.unresolved))
    units = unit_of(transform, axis=1)
    transform /= units[:, None]
    spread = root(jnp.sum(matmul(transform, covariance) * transform, axis=1)) * units
    return Regressed(
        statistic, fit.coefficients, spread, jnp.sum(fit.kept, dtype=jnp.int32), status
    )


def giacomini_white(
    differences: Float[Array, "n"],
    instruments: Float[Array, "n q"],
    size: Size,
    variance: Estimator,
) -> tuple[Array, Float[Array, "q"], Int[Array, ""], Int[Array, ""]]:
    """The Wald statistic of E[z d] = 0, d's coefficients on z, the degrees of freedom and status.

    The null makes z d a martingale difference, so its covariance is not centred.
    """
    fit = least_squares(instruments, differences)
    values = fit.basis * differences[:, None]
    values /= unit_of(values, axis=None)
    covariance, status = positive_covariance(values, size, variance)
    form = quadratic_form(mean(values, size), covariance / size.astype(values.dtype), fit.kept)
    status |= form.status | flag(Status.DROPPED_COLUMN, ~jnp.all(fit.kept))
    status |= flag(Status.IDENTICAL, jnp.all(differences == 0))
    return form.statistic, fit.coefficients, jnp.sum(fit.kept, dtype=jnp.int32), status


def chao_corradi_swanson(
    sample: Sample, variance: Estimator, *, corrected: bool
) -> tuple[Array, Int[Array, ""], Int[Array, ""]]:
    """The Wald statistic of E[e_1 z] = 0, its degrees of freedom and its status.

    z holds the regressors that model 1 has and model 0, the benchmark, lacks.
    """
    design, size, errors = sample.design, sample.size, sample.errors[:, 0]
    assert design is not None
    extra = tuple(column for column in design.columns[1] if column not in design.columns[0])
    if not extra:
        return jnp.zeros((), errors.dtype), jnp.int32(0), jnp.int32(int(Status.IDENTICAL))
    # The statistic is the same in any basis, and in this one regressors in levels lose no digits.
    basis, kept = orthonormal(design.at_origins(design.of(extra)), size)
    values, count = basis * errors[:, None], size.astype(errors.dtype)
    if corrected and design.columns[0]:
        gradients, influences = fitted_estimation(sample, 1)
        moved = effects(-matmul(basis.T, gradients[0])[:, None] / count, influences)
        weights = lambdas(count / design.windows.length.astype(count.dtype), design.windows.scheme)
        covariance, status = corrected_covariance(values, moved, weights, size, variance)
    else:
        covariance, status = mean_covariance(values, size, variance)
    form = quadratic_form(mean(values, size), covariance, kept)
    status |= form.status | flag(Status.DROPPED_COLUMN, ~jnp.all(kept))
    status |= flag(Status.IDENTICAL, ~jnp.any(kept))
    return form.statistic, jnp.sum(kept, dtype=jnp.int32), status
