"""The fixed-regressor wild bootstrap (Clark and McCracken 2011, section 3.1; 2012).

With the regressors held fixed a forecast is linear in the target. Each window's gain is computed
once, and a draw costs a running sum with no solve.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxfeval._kernels.mapping import as_one_cpu_kernel
from jaxfeval._kernels.moving_average import fit_moving_average, moving_average
from jaxfeval._kernels.orthogonal import least_squares
from jaxfeval._kernels.padding import masked
from jaxfeval._kernels.random import Key, normals
from jaxfeval._kernels.refit import MapWindows, centred_rows, window_gains
from jaxfeval._kernels.sample import Design, Sample
from jaxfeval._kernels.windows import Windows, parallel_windows, row, scan_windows


def null_model(design: Design) -> tuple[Float[Array, "N"], Float[Array, "N"]]:
    """Fitted values from the regressors that all models share, and residuals from them all."""
    common = tuple(c for c in design.columns[0] if all(c in own for own in design.columns))
    rest = tuple(sorted({c for own in design.columns for c in own} - set(common)))
    fit = least_squares(design.of(common + rest), design.target)
    basis = fit.basis[:, : len(common)]
    loadings = jnp.sum(basis * (design.target - fit.residuals)[:, None], axis=0)
    return jnp.sum(basis * loadings[None], axis=1), fit.residuals


def linear_errors(
    targets: Float[Array, "N D"],
    rows: Float[Array, "N k M"],
    gains: Float[Array, "P k M"],
    windows: Windows,
    map_windows: MapWindows,
) -> Float[Array, "P M D"]:
    """Each model's forecast errors for many targets, with the targets on the minor axis."""
    centred = centred_rows(rows, windows)

    def term(index: Array, anchor: Array) -> Array:
        return centred(index, anchor)[..., None] * row(targets, index)[None, None]

    def finish(total: Array, index: Array, anchor: Array) -> Array:
        products = row(gains, index)[..., None] * total
        return row(targets, windows.origin(index))[None] - sum(products[1:], products[0])

    return map_windows(term, finish, windows, len(rows))


class Prepared(NamedTuple):
    """What all of a sample's draws share."""

    design: Design
    fitted: Float[Array, "N"]
    shocks: Float[Array, "N"]
    theta: Float[Array, "h_less_1"]
    rows: Float[Array, "N k M"]
    gains: Float[Array, "P k M"]


def prepare(sample: Sample) -> Prepared:
    """Fit the null model, its MA(h - 1) errors, and each window's gain."""
    design = sample.design
    assert design is not None
    fitted, shocks = null_model(design)
    theta = jnp.zeros(0, shocks.dtype)
    if design.windows.horizon > 1:
        theta, shocks = fit_moving_average(shocks, design.pairs, design.windows.horizon - 1)
    regressions = design.regressions(design.column_table())
    gains = window_gains(regressions, design.windows, careful=design.careful)
    rows = regressions.regressors
    return Prepared(
        design, fitted, shocks, theta, rows.transpose(1, 2, 0), gains.transpose(1, 2, 0)
    )


def draw(
    prepared: Prepared, key: Key, numbers: Int[Array, "D"], statistic: Callable[[Sample], Array]
) -> Float[Array, "D *shape"]:
    """The statistic of each numbered artificial sample."""
    design, fitted, shocks, theta, rows, gains = prepared
    weights = normals(key, jnp.arange(len(shocks), dtype=jnp.int32), numbers)
    # The normals are an argument of the CPU's routine so that they are made once, not once a lag.
    errors = lax.platform_dependent(
        (weights, fitted, shocks, tuple(theta), rows, gains),
        design.windows,
        cpu=partial(as_one_cpu_kernel, partial(_errors, map_windows=scan_windows)),
        default=partial(_errors, map_windows=parallel_windows),
    )
    targets = masked(_targets(weights, fitted, shocks, theta), design.pairs)

    def one(target: Array, errors: Array) -> Array:
        actual, artificial = design.at_origins(target), replace(design, target=target)
        return statistic(Sample.from_errors(actual, errors.T, design.windows.count, artificial))

    # A statistic sums over time, which is fastest along the minor axis.
    return jax.vmap(one, in_axes=(1, 0))(targets, errors.transpose(2, 1, 0))


def _targets(weights: Array, fitted: Array, shocks: Array, theta: Iterable[Array]) -> Array:
    return fitted[:, None] + moving_average(shocks[:, None] * weights.astype(shocks.dtype), theta)


def _errors(arrays: tuple, windows: Windows, map_windows: MapWindows) -> Array:
    *recipe, rows, gains = arrays
    return linear_errors(_targets(*recipe), rows, gains, windows, map_windows)
