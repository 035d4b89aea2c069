"""The limits under heteroskedastic or overlapping errors (Clark and McCracken 2005).

Each extra regressor's (G1, G2) then enters with a weight. The weights are the eigenvalues of the
long-run covariance of z u over the variance of u, where u is the error and z holds the extra
regressors, freed of the benchmark's and made orthonormal. In the standard case they are all 1.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxfeval._kernels.brownian_forms import eigenvalues
from jaxfeval._kernels.orthogonal import least_squares
from jaxfeval._kernels.padding import divide, masked, mean, unit_of
from jaxfeval._kernels.sample import Design
from jaxfeval._kernels.variance import Estimator, long_run_covariance


def limit_weights(design: Design, variance: Estimator) -> Float[Array, "k"]:
    """The weights of model 1's extra regressors, from its fit to the whole sample."""
    common = design.columns[0]
    extra = tuple(column for column in design.columns[1] if column not in common)
    fit = least_squares(design.of(common + extra), design.target / unit_of(design.target))
    scores = masked(fit.basis[:, len(common) :] * fit.residuals[:, None], design.pairs)
    covariance = long_run_covariance(scores, design.pairs, variance)
    scaled = covariance * design.pairs.astype(covariance.dtype)
    weights = eigenvalues(divide(scaled, mean(fit.residuals**2, design.pairs)))
    # A rectangular kernel can give negative ones, and a perfect fit leaves none at all.
    return jnp.where(jnp.any(weights > 0), jnp.maximum(weights, 0), 1)
