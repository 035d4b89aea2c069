"""Tests that a forecast error is uncorrelated with something (West 2006, Tables 3A to 3C)."""

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxfeval._kernels.estimation_error import (
    corrected_covariance,
    effects,
    fitted_estimation,
    lambdas,
    orthonormal,
)
from jaxfeval._kernels.padding import matmul, mean
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.status import Status, flag
from jaxfeval._kernels.variance import Estimator
from jaxfeval._kernels.wald import quadratic_form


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
    moved = None
    if corrected and design.columns[0]:
        gradients, influences = fitted_estimation(sample, 1)
        moved = effects(-matmul(basis.T, gradients[0])[:, None] / count, influences)
    weights = lambdas(count / design.windows.length.astype(count.dtype), design.windows.scheme)
    covariance, status = corrected_covariance(values, moved, weights, size, variance)
    form = quadratic_form(mean(values, size), covariance, kept)
    status |= form.status | flag(Status.DROPPED_COLUMN, ~jnp.all(kept))
    status |= flag(Status.IDENTICAL, ~jnp.any(kept))
    return form.statistic, jnp.sum(kept, dtype=jnp.int32), status
