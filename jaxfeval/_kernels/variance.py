"""Long-run variance: a kernel, a bandwidth rule and optional prewhitening, as in R's sandwich."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxfeval._kernels.orthogonal import least_squares
from jaxfeval._kernels.padding import (
    Size,
    centred,
    divide,
    epsilon,
    lagged,
    masked,
    matmul,
    mean,
)
from jaxfeval._kernels.status import Status, flag

SUMMED_UP_TO = 24
"""The most lags that are summed one by one; longer filters go through an FFT."""


class Kernel(NamedTuple):
    """A kernel's optimal bandwidth is constant * (alpha(order) n)^(1/(2 order+1))."""

    order: int
    constant: float
    pilot_rate: float | None
    """The growth rate of Newey and West's (1994) pilot lag, where they give one."""


KERNELS = {
    "rectangular": Kernel(2, 0.6611, None),
    "bartlett": Kernel(1, 1.1447, 2 / 9),
    "parzen": Kernel(2, 2.6614, 4 / 25),
    "quadratic-spectral": Kernel(2, 1.3221, 2 / 25),
}


@dataclass(frozen=True)
class Estimator:
    """Lag j gets the kernel's weight at j / bandwidth. The default is the sample variance."""

    kernel: str = "bartlett"
    bandwidth: float | str = 1.0
    """A number, "andrews" or "newey-west"."""
    prewhiten: bool = False

    @property
    def lags(self) -> int | None:
        """The last lag with any weight, if that is known before the data are."""
        if isinstance(self.bandwidth, str) or self.kernel == "quadratic-spectral":
            return None
        if self.kernel == "rectangular":
            return math.floor(self.bandwidth)
        return math.ceil(self.bandwidth) - 1

    @property
    def is_sample(self) -> bool:
        """Whether this is the plain sample variance."""
        return self.lags == 0 and not self.prewhiten

    @property
    def can_be_negative(self) -> bool:
        """Whether the weights can give a negative variance."""
        return self.kernel == "rectangular" and self.lags != 0

    def as_bartlett(self) -> "Estimator":
        """Bartlett's weights on the same lags."""
        bandwidth = self.bandwidth if self.lags is None else self.lags + 1.0
        return replace(self, kernel="bartlett", bandwidth=bandwidth)


def kernel_weights(kernel: str, x: Array) -> Array:
    """The kernel at x >= 0."""
    if kernel == "rectangular":
        return (x <= 1).astype(x.dtype)
    if kernel == "bartlett":
        return jnp.maximum(1 - x, 0)
    if kernel == "parzen":
        return jnp.where(x < 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * jnp.maximum(1 - x, 0) ** 3)
    u = 1.2 * jnp.pi * x
    # The closed form cancels near zero; there its series is exact to rounding.
    near = u < epsilon(x) ** 0.1 * 4
    v, s = jnp.where(near, 1, u), jnp.where(near, u, 0) ** 2
    series = 1 - s / 10 * (1 - s / 28 * (1 - s / 54 * (1 - s / 88)))
    return jnp.where(near, series, 3 * (jnp.sin(v) / v - jnp.cos(v)) / v**2)


def long_run_covariance(
    deviations: Float[Array, "P q"], size: Size, estimator: Estimator
) -> Float[Array, "q q"]:
    """The weighted sum of autocovariances, with divisor P, of rows that are already centred."""
    pilot, rows = _prewhitened(deviations, size) if estimator.prewhiten else (None, deviations)
    total = matmul(rows.T, _filtered(rows, size, estimator, pilot))
    return (total + total.T) / (2 * size.astype(total.dtype))


def long_run_variance(
    deviations: Float[Array, "P"], size: Size, estimator: Estimator
) -> Float[Array, ""]:
    """`long_run_covariance` of one series."""
    if estimator.prewhiten:
        return long_run_covariance(deviations[:, None], size, estimator)[0, 0]
    if estimator.lags == 0:
        return mean(deviations**2, size)
    # XLA's CPU sums are many times slower with a chain of multiply-adds fused in. They do not fuse
    # a selection, so the mask, which changes nothing, keeps the filter apart.
    filtered = masked(_filtered(deviations[:, None], size, estimator)[:, 0], size)
    return mean(deviations * filtered, size)


def positive_variance(
    deviations: Float[Array, "P"], size: Size, estimator: Estimator
) -> tuple[Float[Array, ""], Int[Array, ""]]:
    """`long_run_variance`, with Bartlett weights on the same lags if rectangular ones fail."""
    variance = long_run_variance(deviations, size, estimator)
    if not estimator.can_be_negative:
        return variance, jnp.int32(0)
    fallback = long_run_variance(deviations, size, estimator.as_bartlett())
    failed = not_positive(variance, fallback)
    return jnp.where(failed, fallback, variance), flag(Status.NEGATIVE_VARIANCE, failed)


def not_positive(variance: Array, fallback: Array) -> Array:
    """Whether a variance is negative, or zero but for rounding, although its fallback is not."""
    return (variance <= epsilon(variance) ** 0.75 * fallback) & (fallback > 0)


class Studentized(NamedTuple):
    """A mean over its standard error."""

    statistic: Array
    mean: Array
    standard_error: Array
    status: Array


def t_ratio(estimate: Array, variance: Array, status: Array) -> Studentized:
    """estimate / sqrt(variance): infinite if the variance is only rounding error, 0 for 0 / 0."""
    flat = variance <= epsilon(estimate) ** 1.5 * estimate**2
    error = jnp.sqrt(jnp.where(flat, 1, variance))
    limit = jnp.where(estimate > 0, jnp.inf, jnp.where(estimate < 0, -jnp.inf, 0))
    cause = flag(Status.IDENTICAL, estimate == 0) | flag(Status.ZERO_VARIANCE, estimate != 0)
    return Studentized(
        jnp.where(flat, limit.astype(estimate.dtype), estimate / error),
        estimate,
        jnp.where(flat, 0, error),
        jnp.where(flat, cause, status),
    )


def studentize(values: Float[Array, "P"], size: Size, estimator: Estimator) -> Studentized:
    """The t statistic of a zero mean, with divisor P in the variance."""
    variance, status = positive_variance(centred(values, size), size, estimator)
    return t_ratio(mean(values, size), variance / size.astype(values.dtype), status)


def _filtered(rows: Array, size: Size, estimator: Estimator, pilot: Array | None = None) -> Array:
    """Row t holds u[t] + 2 sum_j w_j u[t - j]. A bandwidth rule looks at `pilot`, if given."""
    if estimator.lags is not None and estimator.lags <= SUMMED_UP_TO:
        lags = range(1, estimator.lags + 1)
        points = [jnp.asarray(lag / float(estimator.bandwidth), rows.dtype) for lag in lags]
        weights = [2 * kernel_weights(estimator.kernel, x) for x in points]
        return sum((w * lagged(rows, lag) for lag, w in zip(lags, weights, strict=True)), rows)
    count = len(rows)
    every = jnp.arange(count, dtype=rows.dtype)
    pilot = rows if pilot is None else pilot
    bandwidth = jnp.maximum(_bandwidth(pilot, size, estimator), epsilon(rows))
    filter_ = jnp.where(every > 0, 2 * kernel_weights(estimator.kernel, every / bandwidth), 0)
    spectrum = jnp.fft.rfft(rows, 2 * count, axis=0) * jnp.fft.rfft(filter_, 2 * count)[:, None]
    return rows + jnp.fft.irfft(spectrum, 2 * count, axis=0)[:count]


def _bandwidth(rows: Array, size: Size, estimator: Estimator) -> Array:
    if not isinstance(estimator.bandwidth, str):
        return jnp.asarray(estimator.bandwidth, rows.dtype)
    kernel = KERNELS[estimator.kernel]
    count = size - int(estimator.prewhiten)
    if estimator.bandwidth == "andrews":
        scale = _andrews_alpha(rows, count, kernel.order) * count.astype(rows.dtype)
    else:
        scale = _newey_west_alpha(rows, size, estimator) * size.astype(rows.dtype)
    power = jnp.where(scale > 0, scale, 1) ** (1 / (2 * kernel.order + 1))
    bandwidth = jnp.where(scale > 0, kernel.constant * power, 0)
    # Newey and West round down to a whole lag, which keeps the weights 1 - j / (lag + 1).
    whole = estimator.bandwidth == "newey-west" and estimator.kernel == "bartlett"
    return jnp.floor(bandwidth) + 1 if whole else bandwidth


def _andrews_alpha(rows: Array, size: Size, order: int) -> Array:
    """Andrews (1991, eq. 6.4), from an AR(1) with an intercept for each column."""
    pairs = size - 1
    before = centred(masked(rows[:-1], pairs), pairs)
    after = centred(masked(rows[1:], pairs), pairs)
    rho = divide(jnp.sum(before * after, axis=0), jnp.sum(before**2, axis=0))
    shocks = mean((after - rho[None] * before) ** 2, pairs)
    # An exact fit, such as a trend or an alternating series, would divide zero by zero.
    shocks = jnp.maximum(shocks, epsilon(rows) * mean(after**2, pairs))
    gap, spread = (jnp.maximum(jnp.abs(x), epsilon(rows) ** 0.5) for x in (1 - rho, 1 + rho))
    spectra = shocks / gap**2
    shares = divide(spectra, jnp.max(spectra)) ** 2
    slope = 2 * rho / (gap * (spread if order == 1 else gap))
    return divide(jnp.sum(shares * slope**2), jnp.sum(shares))


def _newey_west_alpha(rows: Array, size: Size, estimator: Estimator) -> Array:
    """Newey and West (1994), from the first autocovariances of the columns' sum."""
    kernel = KERNELS[estimator.kernel]
    factor, rate = 3 if estimator.prewhiten else 4, kernel.pilot_rate or 0.0
    pilot = jnp.floor(factor * (size.astype(rows.dtype) / 100) ** rate)
    series = jnp.sum(rows, axis=1)
    most = int(factor * (len(rows) / 100) ** rate) + 1
    products = jnp.stack([jnp.sum(series * lagged(series, lag)) for lag in range(most + 1)])
    lags = jnp.arange(most + 1, dtype=rows.dtype)
    products = jnp.where(lags <= pilot, products, 0)
    level = 2 * jnp.sum(products) - products[0]
    return divide(2 * jnp.sum(lags**kernel.order * products), level) ** 2


def _prewhitened(rows: Array, size: Size) -> tuple[Array, Array]:
    """The residuals u of a VAR(1) with matrix A, and the recoloured (I - A)^-1 u.

    Nearly collinear columns make A huge. So I - A is inverted in the fit's orthonormal basis, by
    Woodbury's identity, and is applied to the rows and not to their covariance.
    """
    before, after = masked(rows[:-1], size - 1), rows[1:]
    fit = jax.vmap(least_squares, in_axes=(None, 1))(before, after)
    residuals, transform, loadings = fit.residuals.T, fit.transform[0], fit.loadings.T
    identity = jnp.eye(rows.shape[1], dtype=rows.dtype)
    system = identity - matmul(loadings, transform)
    feedback = jax.vmap(least_squares, in_axes=(None, 1))(system, loadings).coefficients.T
    return residuals, residuals + matmul(matmul(residuals, transform), feedback)
