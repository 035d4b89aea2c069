"""Fixed-b and fixed-m inference: null distributions that allow for the noise in the variance."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfeval._boundary.dispatch import bind, run
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import whole
from jaxfeval._inference.variance import resolve_variance, variance_text
from jaxfeval._kernels.distributions import pvalue_from_tails
from jaxfeval._kernels.quadrature import gauss_legendre
from jaxfeval._kernels.variance import Estimator, kernel_weights

GRID = 256
"""The number of points that stand for a Brownian bridge."""
FINEST = 1 / 32
"""The least b that the grid resolves."""


class Mixture(NamedTuple):
    """The law of a variance estimate: the sum of `weights` times independent chi-squared variables.

    Each has `freedom` degrees of freedom.
    """

    weights: Any
    freedom: Any


class Smoothing(NamedTuple):
    """A variance estimate's weight for each lag, its law under the null, and both in words."""

    lag_weights: np.ndarray
    mixture: Mixture
    method: str

    @property
    def critical_value(self) -> Callable[[float], float]:
        """A level -> the two-sided critical value."""
        weights, freedom = self.mixture
        return bind(_critical_value, weights=tuple(weights.tolist()), freedom=float(freedom))


def fixed_b(variance: Any, count: int, horizon: int, room: int) -> Smoothing:
    """Kiefer and Vogelsang's (2005) limit, which holds the bandwidth's share b of the sample."""
    default = Estimator("bartlett", float(max(math.isqrt(count), horizon)))
    estimator = resolve_variance(variance, default, count)
    bandwidth = estimator.bandwidth
    if isinstance(bandwidth, str) or estimator.prewhiten or estimator.kernel == "rectangular":
        raise InputError(
            "inference='fixed-b' needs a Bartlett, Parzen or quadratic-spectral kernel with a "
            "fixed bandwidth and no prewhitening; give one such as variance=jfe.HAC(bandwidth=20)."
        )
    if bandwidth > count:
        raise InputError(f"bandwidth={bandwidth:g} exceeds the {count} periods; use 1 to {count}.")
    b = bandwidth / count
    method = f"fixed-b limit, b = {b:.3g}; {variance_text(estimator)}"
    weights = run(bind(kernel_weights, estimator.kernel), np.arange(room) / bandwidth)
    # JAX remembers the dtype that it gave a NumPy array, so a cached one is never handed over.
    return Smoothing(weights, Mixture(*map(np.copy, _bridge_mixture(estimator.kernel, b))), method)


@functools.lru_cache(maxsize=256)
def _bridge_mixture(kernel: str, b: float) -> Mixture:
    """The eigenvalues of the kernel's quadratic form in demeaned white noise."""
    coarse, points = max(b, FINEST), np.arange(GRID)
    weights = run(bind(kernel_weights, kernel), points / (coarse * GRID))
    form = weights[np.abs(np.subtract.outer(points, points))] / GRID
    form -= form.mean(axis=0) + form.mean(axis=1)[:, None] - form.mean()
    eigenvalues = np.maximum(np.linalg.eigvalsh(form), 0)
    # A narrower kernel has the same spectrum with more frequencies under it, and a smaller bias.
    repeats = coarse / b
    mean = 1 - (1 - eigenvalues.sum()) / repeats
    return Mixture(eigenvalues * mean / (eigenvalues.sum() * repeats), np.float64(repeats))


def fixed_m(frequencies: Any, count: int, room: int) -> Smoothing:
    """The mean of the first m periodogram ordinates, which gives Student's t with 2m degrees."""
    if frequencies is None:
        frequencies = int(count ** (1 / 3) + 1e-9)
    m = whole("frequencies", frequencies, 1, (count - 1) // 2)
    spectrum = np.zeros(count)
    spectrum[1 : m + 1] = 1 / m
    weights = np.pad(np.fft.fft(spectrum).real, (0, room - count))
    method = f"fixed-m limit, Student's t with {2 * m} degrees of freedom; {m} Fourier frequencies"
    return Smoothing(weights, Mixture(np.array([0.5 / m]), np.float64(2 * m)), method)


def mixture_pvalue(statistic: Array, mixture: Mixture, alternative: str) -> Array:
    """The p-value of a standard normal over the square root of an independent `Mixture`.

    Craig's formula writes the normal tail as an integral of exponentials, whose expectation is the
    mixture's Laplace transform.
    """
    weights, freedom = (part.astype(statistic.dtype) for part in mixture)
    nodes, masses = gauss_legendre(64, statistic.dtype)
    # Squaring the nodes resolves the step that a small statistic makes near an angle of zero.
    ratios = statistic**2 / jnp.sin(jnp.pi / 2 * nodes**2) ** 2
    terms = jnp.where(weights[None] > 0, jnp.log1p(ratios[:, None] * weights[None]), 0)
    beyond = jnp.sum(masses * nodes * jnp.exp(-freedom / 2 * jnp.sum(terms, axis=1)))
    upper = jnp.where(statistic > 0, beyond, 1 - beyond)
    return pvalue_from_tails(upper, jnp.where(statistic > 0, 1 - beyond, beyond), alternative)


def _critical_value(level: float, *, weights: tuple[float, ...], freedom: float) -> float:
    from scipy.optimize import brentq

    mixture = Mixture(np.array(weights), np.float64(freedom))
    kernel = bind(mixture_pvalue, alternative="two-sided")
    return math.exp(brentq(lambda x: run(kernel, np.exp(x), mixture) - level, -5, 340))
