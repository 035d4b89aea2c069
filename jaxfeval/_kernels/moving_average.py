"""Moving-average errors: the filter, its inverse, and a fit by nonlinear least squares."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxfeval._kernels.padding import Size, epsilon, lagged, masked, matmul, unit_of
from jaxfeval._kernels.solve import solve_symmetric

MOST_STEPS = 200


def moving_average(shocks: Float[Array, "N *rest"], theta: Float[Array, "q"]) -> Array:
    """e[s] + theta_1 e[s-1] + ... + theta_q e[s-q], from zeros before the sample."""
    return sum((weight * lagged(shocks, lag) for lag, weight in enumerate(theta, 1)), shocks)


def innovations(values: Float[Array, "N"], theta: Float[Array, "q"]) -> Float[Array, "N"]:
    """The shocks whose `moving_average` is `values`."""
    return lax.platform_dependent(values, theta, cpu=scan_innovations, default=parallel_innovations)


def scan_innovations(values: Array, theta: Array) -> Array:
    """`innovations`, one row after another."""

    def step(recent: Array, value: Array) -> tuple[Array, Array]:
        shock = value - jnp.sum(theta * recent)
        return jnp.concatenate([shock[None], recent[:-1]]), shock

    return lax.scan(step, jnp.zeros_like(theta), values)[1]


def parallel_innovations(values: Array, theta: Array) -> Array:
    """`innovations` for all rows at once, by doubling the span that each state has absorbed."""
    order = len(theta)
    power = jnp.concatenate([-theta[None], jnp.eye(order - 1, order, dtype=theta.dtype)])
    states = jnp.pad(values[:, None], ((0, 0), (0, order - 1)))
    for level in range((len(values) - 1).bit_length()):
        states = states + matmul(lagged(states, 1 << level), power.T)
        power = matmul(power, power)
    return states[:, 0]


def fit_moving_average(
    values: Float[Array, "N"], size: Size, order: int
) -> tuple[Float[Array, "q"], Float[Array, "N"]]:
    """The coefficients that minimise the sum of squared innovations, and those innovations.

    Gauss-Newton from zero, halving a step that does not help. Any coefficients reproduce `values`
    exactly, so a fit that stops on a flat ridge near the unit circle still serves a bootstrap.
    """
    unit = unit_of(values)
    values = values / unit

    def improve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        theta, shocks, length, _, steps = state
        twice = innovations(shocks, theta)
        slopes = masked(jnp.stack([lagged(twice, lag + 1) for lag in range(order)], axis=1), size)
        score = matmul(slopes.T, shocks[:, None])
        direction = solve_symmetric(matmul(slopes.T, slopes), score)[0][:, 0]
        trial = theta + length * direction
        tried = masked(innovations(values, trial), size)
        better = jnp.sum(tried**2) < jnp.sum(shocks**2)
        promised = length * jnp.sum(score[:, 0] * direction)
        return (
            jnp.where(better, trial, theta),
            jnp.where(better, tried, shocks),
            jnp.where(better, jnp.minimum(2 * length, 1), length / 2),
            promised > epsilon(values) ** 0.8 * jnp.sum(shocks**2),
            steps + 1,
        )

    one = jnp.ones((), values.dtype)
    start: tuple[Array, ...] = (
        jnp.zeros(order, values.dtype),
        values,
        one,
        jnp.bool_(True),
        jnp.int32(0),
    )
    theta, shocks, *_ = lax.while_loop(lambda s: s[3] & (s[4] < MOST_STEPS), improve, start)
    return theta, shocks * unit
