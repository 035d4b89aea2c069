"""Loss functions of outcomes and forecasts, and the Diebold-Mariano statistic on them."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxfeval._kernels.padding import masked, unit_of
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.variance import Estimator, Studentized, studentize

Loss = Callable[[Array, Array], Array]
"""(actual, forecast) -> loss, element by element."""


def squared(actual: Array, forecast: Array) -> Array:
    """e^2, with e the outcome less the forecast."""
    return (actual - forecast) ** 2


def absolute(actual: Array, forecast: Array) -> Array:
    """|e|."""
    return jnp.abs(actual - forecast)


def pinball(actual: Array, forecast: Array, *, quantile: float) -> Array:
    """e (quantile - [e < 0]), which the true quantile minimises."""
    return jnp.maximum(quantile * (actual - forecast), (quantile - 1) * (actual - forecast))


def linex(actual: Array, forecast: Array, *, asymmetry: float) -> Array:
    """exp(a e) - a e - 1: for a > 0, forecasting too low costs more than too high."""
    x = asymmetry * (actual - forecast)
    return jnp.expm1(x) - x


def qlike(actual: Array, forecast: Array) -> Array:
    """log f + y / f, for a variance forecast f > 0 and a proxy y >= 0; otherwise NaN."""
    return jnp.where(actual >= 0, jnp.log(forecast) + actual / forecast, jnp.nan)


def given(actual: Array, forecast: Array) -> Array:
    """For a sample whose `predictions` already hold losses."""
    return forecast


def loss_matrix(sample: Sample, loss: Loss) -> tuple[Float[Array, "P M"], Float[Array, ""]]:
    """Each model's loss in each period, in units that make them of order one, and that unit."""
    scale = jnp.ones((), sample.actual.dtype)
    if loss is squared:
        sample, scale = sample.rescaled()
    actual, forecasts = jnp.broadcast_arrays(sample.actual[:, None], sample.predictions)
    # A loss may be undefined at zero, so the padding is given a real row to work on.
    valid = masked(jnp.ones(forecasts.shape, bool), sample.size)
    losses = loss(jnp.where(valid, actual, actual[:1]), jnp.where(valid, forecasts, forecasts[:1]))
    losses = masked(losses.astype(actual.dtype), sample.size)
    unit = unit_of(losses, axis=None)
    return losses / unit, unit * scale**2


def mean_differences(sample: Sample, *, loss: Loss, variance: Estimator) -> Studentized:
    """For each rival, the mean of the benchmark's loss less its own, studentized."""
    losses, unit = loss_matrix(sample, loss)
    differences = losses[:, :1] - losses[:, 1:]
    units = unit_of(differences)
    t = jax.vmap(lambda d: studentize(d, sample.size, variance), 1)(differences / units[None])
    return t._replace(mean=t.mean * units * unit, standard_error=t.standard_error * units * unit)


def harvey_leybourne_newbold(count: Array, horizon: int) -> Array:
    """The small-sample factor on the Diebold-Mariano statistic of `count` forecasts."""
    return jnp.sqrt((count - horizon) * (count - horizon + 1)) / count
