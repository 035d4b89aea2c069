"""Pesaran and Timmermann's test of whether a forecast gets the sign right."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxfeval._boundary.arrays import AnyArray
from jaxfeval._boundary.dispatch import bind
from jaxfeval._boundary.options import ALTERNATIVES, choice
from jaxfeval._boundary.tables import Block
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import check_forecasts, on_samples
from jaxfeval._hypotheses.result import TestResult, Wording, conclude
from jaxfeval._inference.variance import moving_average_variance, resolve_variance, variance_text
from jaxfeval._kernels.distributions import symmetric_pvalue
from jaxfeval._kernels.padding import centred, mean
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.status import Status, flag
from jaxfeval._kernels.variance import Estimator, studentize, t_ratio

ONE_SIGN = (
    "The outcomes or the forecasts never change sign{where}, so there is nothing to test: the "
    "statistic is 0 and the p-value 1. For the direction of a change, pass the changes."
)
AGAINST = {
    "greater": "the signs agree more often than by chance (one-sided)",
    "less": "the signs agree less often than by chance (one-sided)",
    "two-sided": "the signs are related (two-sided)",
}


class DirectionResult(TestResult):
    """`hit_rate` is the share of right signs, and `estimate` its excess over chance."""

    hit_rate: AnyArray = eqx.field(kw_only=True)

    def _columns(self) -> dict[str, AnyArray]:
        return {"hit_rate": self.hit_rate} | super()._columns()

    def _findings(self) -> list[Block]:
        if self._batch() or self._axis():
            return super()._findings()
        hits, chance = float(self.hit_rate), float(self.hit_rate - self.estimate)
        text = f"The sign is right in {hits:.1%} of periods, against {chance:.1%} by chance."
        return [*super()._findings(), text]


def pesaran_timmermann(
    forecasts: Forecasts, *, variance: Any = None, alternative: str = "greater"
) -> DirectionResult:
    """Pesaran and Timmermann's (1992) test that a forecast's sign says nothing of the outcome's.

    With p and r the shares of positive outcomes and forecasts, the share of matching signs is
    compared with p r + (1 - p)(1 - r). Its variance under independence is
    4 p r (1 - p)(1 - r)(P - 1) / P^2. Zero counts as negative. Each model is tested on its own.

    Parameters
    ----------
    forecasts
        Of a variable whose sign matters, such as a return or a change.
    variance
        At one step the default is the formula above, which fails if the signs of both series are
        serially correlated. "sample", a kernel's name or a `HAC` gives a robust t test of the
        signs' covariance. Above one step the default is the rectangular kernel with h - 1 lags.
    alternative
        "greater" (more signs match than by chance), "less" or "two-sided".

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> fc = jfe.Forecasts([2, -1, 3, -2, 1, 4, -3, -1], [1, -1, 2, -1, -1, 1, -2, 1])
    >>> result = jfe.pesaran_timmermann(fc)
    >>> print(f"{result.hit_rate:.2f}, {result.statistic:.3f}")
    0.75, 1.512
    """
    check_forecasts(forecasts, "pesaran_timmermann", models=1)
    choice("alternative", alternative, ALTERNATIVES)
    count, estimator = forecasts.actual.shape[-1], None
    if variance is not None or forecasts.horizon > 1:
        estimator = resolve_variance(variance, moving_average_variance(forecasts.horizon), count)
    kernel = bind(_kernel, variance=estimator, alternative=alternative)
    *parts, fields = on_samples(kernel, forecasts)
    spread = "variance under independence" if estimator is None else variance_text(estimator)
    wording = Wording(
        "Pesaran-Timmermann",
        "the signs of the forecast and of the outcome are independent",
        f"standard normal; {spread}",
        alternative,
        each="model",
        messages=((Status.IDENTICAL, ONE_SIGN),),
        against=AGAINST[alternative],
    )
    return conclude(forecasts, wording, *parts, kind=DirectionResult, **fields)


def _kernel(
    sample: Sample, *, variance: Estimator | None, alternative: str
) -> tuple[Array, Array, Array, dict[str, Array]]:
    size, dtype = sample.size, sample.actual.dtype
    rose, called = (
        (sample.actual[:, None] > 0).astype(dtype),
        (sample.predictions > 0).astype(dtype),
    )
    p, r, count = mean(rose, size), mean(called, size), size.astype(dtype)
    excess = 2 * centred(rose, size) * centred(called, size)
    if variance is None:
        independent = 4 * p * r * (1 - p) * (1 - r) * (count - 1) / count**2
        t = t_ratio(mean(excess, size), independent, jnp.int32(0))
    else:
        t = jax.vmap(lambda values: studentize(values, size, variance), 1)(excess)
    ups = jnp.sum(called, axis=0), jnp.sum(rose, axis=0)
    one_sign = (ups[0] % count == 0) | (ups[1] % count == 0)
    status = jnp.where(one_sign, flag(Status.IDENTICAL, one_sign), t.status)
    status |= flag(Status.NOT_FINITE, ~sample.finite())
    fields = {"estimate": t.mean, "hit_rate": 1 - mean(jnp.abs(rose - called), size)}
    return t.statistic, symmetric_pvalue(t.statistic, alternative), status, fields
