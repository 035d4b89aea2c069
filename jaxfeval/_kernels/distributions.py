"""Upper tails of the closed-form null distributions, and p-values from a pair of tails."""

import jax.numpy as jnp
from jax.scipy.special import betainc, erfc, gammaincc
from jaxtyping import Array

from jaxfeval._kernels.padding import epsilon


def normal_sf(x: Array) -> Array:
    """P(Z > x) for a standard normal Z."""
    return erfc(x * 0.5**0.5) / 2


def student_sf(x: Array, freedom: Array | int) -> Array:
    """P(T > x) for Student's T."""
    freedom = jnp.asarray(freedom).astype(x.dtype)
    # The incomplete beta function loses digits as the degrees of freedom grow; by then Hill's
    # (1970) transformation to a normal has them all.
    large = freedom > epsilon(x) ** -0.2
    a = freedom - 0.5
    y = a * jnp.log1p(x**2 / freedom)
    b = 48 * a**2
    correction = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y**2 + 100 + b)
    hill = normal_sf(jnp.sqrt(y) * (1 + (y + 3 + correction) / b))
    exact = _beta_tail(x**2, jnp.ones_like(freedom), jnp.where(large, 1, freedom)) / 2
    beyond = jnp.where(large, hill, exact)
    beyond = jnp.where(jnp.isinf(x**2), 0, beyond)
    return jnp.where(x > 0, beyond, 1 - beyond)


def chi_squared_sf(x: Array, freedom: Array | int) -> Array:
    """P(X > x) for a chi-squared X."""
    return gammaincc(jnp.asarray(freedom).astype(x.dtype) / 2, jnp.maximum(x, 0) / 2)


def f_sf(x: Array, numerator: Array | int, denominator: Array | int) -> Array:
    """P(F > x) for Fisher's F with the given degrees of freedom."""
    top, bottom = (jnp.asarray(value).astype(x.dtype) for value in (numerator, denominator))
    # As in `student_sf`, many degrees of freedom call for a series: here Box's (1949).
    factor = bottom + top / 2 - 1
    weight = top * (top**2 - 4) / (48 * jnp.maximum(factor, 1) ** 2)
    large = (bottom > epsilon(x) ** -0.35) & (weight**2 < epsilon(x) * bottom)
    y = factor * jnp.log1p(top * jnp.maximum(x, 0) / bottom)
    series = (1 - weight) * chi_squared_sf(y, top) + weight * chi_squared_sf(y, top + 4)
    return jnp.where(large, series, _beta_tail(x, top, jnp.where(large, 1, bottom)))


def _beta_tail(x: Array, top: Array, bottom: Array) -> Array:
    odds = top * jnp.maximum(x, 0) / bottom
    # Near x = 0 the argument 1 / (1 + odds) would round to one, so its complement is used.
    small = x < 1
    tail = betainc(
        jnp.where(small, top, bottom) / 2,
        jnp.where(small, bottom, top) / 2,
        jnp.where(small, odds, 1) / (1 + odds),
    )
    return jnp.where(small, 1 - tail, tail)


def pvalue_from_tails(upper: Array, lower: Array, alternative: str) -> Array:
    """The p-value from P(S >= s) and P(S <= s). A two-sided one doubles the smaller tail.

    It uses only the arrays' own methods, so a NumPy caller's tails keep their kind and dtype.
    """
    if alternative == "two-sided":
        return (2 * upper.clip(max=lower)).clip(max=1)
    return upper if alternative == "greater" else lower


def symmetric_pvalue(
    statistic: Array, alternative: str, freedom: Array | int | None = None
) -> Array:
    """The p-value of a standard normal statistic, or of Student's t if `freedom` is given."""
    x = {"two-sided": jnp.abs(statistic), "greater": statistic, "less": -statistic}[alternative]
    tail = normal_sf(x) if freedom is None else student_sf(x, freedom)
    return 2 * tail if alternative == "two-sided" else tail
