"""Giacomini and White's tests of forecasting methods, their estimation error included."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxfeval._boundary.arrays import AnyArray
from jaxfeval._boundary.dispatch import bind
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import ALTERNATIVES, choice, flag
from jaxfeval._boundary.tables import Block
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.per_period import per_period
from jaxfeval._forecasts.samples import check_forecasts, on_samples
from jaxfeval._hypotheses.result import TestResult, Wording, conclude
from jaxfeval._hypotheses.vector_result import VectorResult
from jaxfeval._inference.losses import resolve_loss, scored
from jaxfeval._inference.variance import moving_average_variance, resolve_variance, variance_text
from jaxfeval._kernels import orthogonality
from jaxfeval._kernels.distributions import chi_squared_sf, symmetric_pvalue
from jaxfeval._kernels.losses import Loss, loss_matrix, mean_differences
from jaxfeval._kernels.padding import masked, matmul, mean
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.status import Status
from jaxfeval._kernels.variance import Estimator

BOUNDED = (
    "The forecasts are assumed to come from a rolling or fixed window, or from no estimate; the "
    "test is not valid for a window that grows."
)
MESSAGES = (
    (
        Status.DROPPED_COLUMN,
        "An instrument, or a regressor in some window, is constant or a combination of earlier "
        "ones{where}; it is left out.",
    ),
    (
        Status.SINGULAR,
        "The instruments times the loss difference have a singular covariance{where}, as the "
        "losses seldom differ; use fewer instruments, or conditional=False.",
    ),
)


class GiacominiWhiteResult(VectorResult):
    """A `TestResult` whose `estimate` is the regression of the loss difference on the instruments.

    Attributes
    ----------
    rival_share
        The share of periods in which that regression expects the rival to do better.
    next_difference
        What it expects of the next forecast, from the last instruments. Positive favours the rival.
    """

    rival_share: AnyArray = None
    next_difference: AnyArray = None

    def _columns(self) -> dict[str, AnyArray]:
        own = {"rival_share": self.rival_share, "next_difference": self.next_difference}
        return super()._columns() | own

    def _findings(self) -> list[Block]:
        if self._batch() or self._axis() or not self.statistic > 0:
            return super()._findings()
        text = (
            f"That regression of the loss difference favours {self.names[1]!r} in "
            f"{float(self.rival_share):.0%} of periods, and "
            f"{self.names[bool(self.next_difference > 0)]!r} for the next forecast."
        )
        return [*super()._findings(), text]


def giacomini_white(
    forecasts: Forecasts,
    *,
    loss: Any = "squared",
    conditional: bool = True,
    instruments: Any = None,
    variance: Any = None,
    alternative: str = "two-sided",
) -> TestResult:
    """Giacomini and White's test that two forecasting methods do equally well.

    The null is about the forecasts as they were made, so the noise of estimation counts against a
    model, and the models may be nested. The window must not grow: it is rolling or fixed.

    With d the benchmark's loss less the rival's, the conditional test asks whether anything known
    at the origin predicts d. It is the Wald test of E[z_t d_{t+h}] = 0 with an uncentred
    covariance. Its `estimate` is the regression of d on z, and `rival_share` and `next_difference`
    say how often that favours the rival, and by how much now. The unconditional test is the t
    statistic of d's mean, which is its `estimate`.

    Parameters
    ----------
    forecasts
        The benchmark first, then the rivals.
    loss
        As in `diebold_mariano`.
    conditional
        False for the unconditional test.
    instruments
        What z holds beside a constant; by default the latest d. A table, or an array (..., P) or
        (..., P, q). Each row holds what is known at that outcome's date; the shifting is done here.
    variance
        "sample", a kernel's name or a `HAC`. By default the conditional test takes the rectangular
        kernel with h - 1 lags. The unconditional null lets d be autocorrelated, so that test takes
        Bartlett's, with the larger of floor(1.5 h) and floor(4 (P / 100)^(2/9)) lags.
    alternative
        For the unconditional test, "two-sided", "greater" (the rival is better) or "less".

    References
    ----------
    West (2006), Forecast evaluation, section 7, on Giacomini and White, Tests of conditional
    predictive ability.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> models = [jfe.Model(lags=2), jfe.Model(lags=2, predictors={"unemp": 2})]
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", models, window=60, scheme="rolling")
    >>> print(f"p = {jfe.giacomini_white(fc).pvalue:.2f}")
    p = 0.53
    """
    check_forecasts(forecasts, "giacomini_white")
    choice("alternative", alternative, ALTERNATIVES)
    notes, chosen = _checked_scheme(forecasts), resolve_loss(loss)
    count, horizon = forecasts.actual.shape[-1], forecasts.horizon
    values, function = scored(forecasts, chosen)
    options = {"loss": function, "fitted": forecasts._about.specification is not None}
    null = f"the two methods have the same expected {chosen.name}"
    if not flag("conditional", conditional):
        if instruments is not None:
            raise InputError("The unconditional test takes no instruments; use conditional=True.")
        lags = min(max(3 * horizon // 2, int(4 * (count / 100) ** (2 / 9))), count - 1)
        estimator = resolve_variance(variance, Estimator("bartlett", lags + 1.0), count)
        kernel = bind(_unconditional, variance=estimator, alternative=alternative, **options)
        parts, fields = on_samples(kernel, values)
        method = f"standard normal; {variance_text(estimator)}"
        title, estimand = "Unconditional Giacomini-White", "Mean loss difference"
        wording = Wording(title, null, method, alternative, notes=notes, estimand=estimand)
        return conclude(forecasts, wording, *parts, **fields)

    if alternative != "two-sided":
        raise InputError("The conditional test has no direction; use conditional=False for one.")
    z, names = None, ("latest difference",)
    if instruments is not None:
        z, names = per_period(forecasts, "instruments", instruments)  # type: ignore[assignment]
    if count - horizon <= len(names) + 1:
        raise InputError(
            f"{len(names) + 1} instruments, with the constant, need more than "
            f"{len(names) + 1 + horizon} forecasts at horizon={horizon} and there are {count}; use "
            "fewer, or conditional=False."
        )
    estimator = resolve_variance(variance, moving_average_variance(horizon), count - horizon)
    kernel = bind(_conditional, variance=estimator, horizon=horizon, **options)
    parts, fields = on_samples(kernel, values, series=(z,))
    wording = Wording(
        "Conditional Giacomini-White",
        f"{null}, whatever is known at the origin",
        f"chi-squared distribution; uncentred, {variance_text(estimator)}",
        notes=notes,
        messages=MESSAGES,
    )
    terms = ("constant", *names)
    return conclude(forecasts, wording, *parts, kind=GiacominiWhiteResult, terms=terms, **fields)


def _checked_scheme(forecasts: Forecasts) -> tuple[str, ...]:
    """Refuse a growing window, and give the note for one that is not known."""
    if forecasts._about.scheme is None and forecasts.window is None:
        return (BOUNDED,)
    if forecasts.scheme == "recursive":
        raise InputError(
            "giacomini_white needs a window that does not grow, and the scheme is 'recursive'; use "
            "scheme='rolling' or 'fixed', or else diebold_mariano, or clark_west for nested models."
        )
    return ()


def _unconditional(
    sample: Sample, *, loss: Loss, variance: Estimator, alternative: str, fitted: bool
) -> tuple[tuple[Array, Array, Array], dict[str, Array]]:
    t = mean_differences(sample, loss=loss, variance=variance)
    pvalue = symmetric_pvalue(t.statistic, alternative)
    parts = t.statistic, pvalue, t.status | sample.pair_status(fitted=fitted)
    return parts, {"estimate": t.mean, "standard_error": t.standard_error}


def _conditional(
    sample: Sample,
    instruments: Array | None,
    *,
    loss: Loss,
    variance: Estimator,
    horizon: int,
    fitted: bool,
) -> tuple[tuple[Array, Array, Array], dict[str, Array]]:
    losses, unit = loss_matrix(sample, loss)
    size = sample.size - horizon

    def pair(d: Array) -> tuple[Array, Array, dict[str, Array]]:
        z = jnp.column_stack([jnp.ones_like(d), d if instruments is None else instruments])
        known = masked(z[:-horizon], size)
        statistic, coefficients, freedom, status = orthogonality.giacomini_white(
            d[horizon:], known, size, variance
        )
        # The default instrument is in the units of d, so its slope has none.
        units = jnp.stack([unit, jnp.ones_like(unit)]) if instruments is None else unit
        fields = {
            "estimate": coefficients * units,
            "degrees_of_freedom": freedom,
            "rival_share": mean((matmul(known, coefficients) > 0).astype(d.dtype), size),
            "next_difference": matmul(z[sample.size - 1], coefficients) * unit,
        }
        return statistic, status, fields

    statistic, status, fields = jax.vmap(pair, 1)(losses[:, :1] - losses[:, 1:])
    pvalue = chi_squared_sf(statistic, fields["degrees_of_freedom"])
    return (statistic, pvalue, status | sample.pair_status(fitted=fitted)), fields
