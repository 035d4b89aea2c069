"""Bootstraps that rebuild every series from a model of the null, and forecast all over again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfeval._boundary.arrays import AnyArray, is_host, namespace
from jaxfeval._boundary.dispatch import bind, capacity, padded
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import choice, flag
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.plan import layout_of, plan_of
from jaxfeval._forecasts.samples import batch_of
from jaxfeval._forecasts.specification import Specification
from jaxfeval._inference.bootstrap import (
    DEFAULT_DRAWS,
    FixedRegressorBootstrap,
    NullBootstrap,
    Sampler,
    Statistic,
)
from jaxfeval._kernels import rebuilt
from jaxfeval._kernels.adaptive import NO_VARIABLE, adaptive_forecasts
from jaxfeval._kernels.mapping import same_for_all
from jaxfeval._kernels.padding import masked, unit_of
from jaxfeval._kernels.sample import Design, Sample
from jaxfeval._kernels.windows import Windows

SHOCKS = {"normal": rebuilt.normal_shocks, "resampled": rebuilt.resampled_shocks}


class WildBootstrap(NullBootstrap):
    """Clark and West's model-based wild bootstrap, for nested models.

    The target follows the benchmark's one-step equation, and each predictor an autoregression with
    as many lags as the models take of it. Both are fitted to the whole sample. A draw multiplies
    each period's residuals by one shared N(0, 1), rebuilds all the series from their first
    observations, and forecasts again, choosing lags and iterating as the models say. So it keeps
    heteroskedasticity, and the correlation of the target's shocks with a persistent predictor's.

    The parameters are those of `FixedRegressorBootstrap`, which is faster, and the better choice
    for a predictor that no autoregression describes, such as a dummy.

    References
    ----------
    Clark and West (2007), Approximately normal tests for equal predictive accuracy in nested
    models, section 5.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> models = [jfe.Model(lags=2), jfe.Model(lags=2, predictors={"unemp": 2})]
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", models, window=100)
    >>> print(f"{jfe.clark_west(fc, inference=jfe.WildBootstrap(draws=999)).pvalue:.1f}")
    0.6
    """

    def __init__(
        self, draws: int = DEFAULT_DRAWS, *, key: Any = 0, keep_draws: bool = False
    ) -> None:
        super().__init__(draws, key=key, keep_draws=keep_draws)

    def _sampler(self, forecasts: Forecasts) -> tuple[Sampler, tuple[AnyArray, ...]]:
        return _sampler(forecasts, rebuilt.wild_shocks, own_lags=True, full_sample=True)

    def _name(self, forecasts: Forecasts) -> str:
        return f"model-based wild bootstrap, {self.draws:,} draws"


class VARBootstrap(NullBootstrap):
    """Clark and McCracken's simulation from the restricted VAR, for nested models.

    The target follows the benchmark's one-step equation, and each predictor an equation with a
    constant and every model's regressors. A draw rebuilds all the series from their first
    observations and independent shocks, and forecasts again, choosing lags and iterating as the
    models say. It assumes shocks of constant variance; `WildBootstrap` does not.

    Parameters
    ----------
    draws, key, keep_draws
        As in `FixedRegressorBootstrap`.
    shocks
        "normal", with the residuals' covariance, or "resampled" from the residual vectors.
    full_sample
        Fit the VAR to all the data. By default, as in the paper, it is fitted to the first window.

    References
    ----------
    Clark and McCracken (2001), Tests of equal forecast accuracy and encompassing for nested
    models, section 5.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> models = [jfe.Model(lags=2), jfe.Model(lags=2, predictors={"unemp": 2})]
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", models, window=100)
    >>> print(f"{jfe.enc_new(fc, inference=jfe.VARBootstrap(draws=999)).pvalue:.1f}")
    0.9
    """

    shocks: str = eqx.field(static=True)
    full_sample: bool = eqx.field(static=True)

    def __init__(
        self,
        draws: int = DEFAULT_DRAWS,
        *,
        key: Any = 0,
        keep_draws: bool = False,
        shocks: str = "normal",
        full_sample: bool = False,
    ) -> None:
        super().__init__(draws, key=key, keep_draws=keep_draws)
        self.shocks = choice("shocks", shocks, SHOCKS)
        self.full_sample = flag("full_sample", full_sample)

    def _sampler(self, forecasts: Forecasts) -> tuple[Sampler, tuple[AnyArray, ...]]:
        shocks = SHOCKS[self.shocks]
        return _sampler(forecasts, shocks, own_lags=False, full_sample=self.full_sample)

    def _name(self, forecasts: Forecasts) -> str:
        rows = "all the data" if self.full_sample else "the first window"
        return f"restricted VAR fitted to {rows}, {self.shocks} shocks, {self.draws:,} draws"


def default_bootstrap(forecasts: Forecasts) -> NullBootstrap:
    """The fixed-regressor bootstrap, unless lags must be chosen again or forecasts iterated."""
    specification = forecasts._about.specification
    return (
        WildBootstrap() if specification and specification.adaptive else FixedRegressorBootstrap()
    )


@dataclass(frozen=True)
class _Setting:
    """What is static in a draw."""

    specification: Specification
    scheme: str
    horizon: int


class _Prepared(NamedTuple):
    fitted: rebuilt.Fitted
    windows: Windows


def _allowed(specification: Specification, horizon: int, *, own_lags: bool) -> np.ndarray:
    """Which of the VAR's regressors each variable's equation has under the null."""
    count, layout = (
        len(specification.variables),
        np.array(layout_of(specification), int).reshape(-1, 2),
    )
    variables, lags = layout.T
    places = np.where(variables == NO_VARIABLE, 0, 1 + lags * count + variables)
    common = sorted(set.intersection(*map(set, specification.columns)))
    allowed = np.zeros((count, 1 + (specification.lost + 1) * count), bool)
    allowed[0, places[common]] = True
    for variable in range(1, count):
        allowed[variable, [0, *places[variables == variable if own_lags else slice(None)]]] = True
        if horizon > 1 and variable in variables[common]:
            # An extra regressor must not reach the target by way of one of the benchmark's either.
            allowed[variable] &= allowed[0]
    return allowed


def _sampler(
    forecasts: Forecasts, shocks: Callable[..., Array], *, own_lags: bool, full_sample: bool
) -> tuple[Sampler, tuple[AnyArray, ...]]:
    regression, about = forecasts.design or forecasts._adaptive, forecasts._about
    if regression is None or about.specification is None or about.window is None:
        raise InputError(
            "A model-based bootstrap needs the data behind the forecasts, and these have none; "
            "make them with jfe.forecast, or use clark_west's normal p-value."
        )
    if regression.series is None:
        raise InputError(
            "A model-based bootstrap needs consecutive rows, and missing='drop' has left gaps; "
            "use jfe.FixedRegressorBootstrap(), or clark_west's normal p-value."
        )
    allowed = _allowed(about.specification, about.horizon, own_lags=own_lags)
    pairs = (regression.target.shape[-1] if full_sample else about.window) + about.horizon - 1
    if (most := allowed.sum(axis=1).max()) >= pairs:
        raise InputError(
            f"The bootstrap fits {most} regressors to {pairs} pairs, which leaves no residual; "
            "test fewer models together, or use full_sample=True or jfe.WildBootstrap()."
        )
    xp, batch = namespace(forecasts.actual), batch_of(forecasts)
    series = xp.stack(regression.series, axis=-1)
    series = padded(series, capacity(series.shape[-2], batch, host=is_host(series)), axis=-2)
    largest = abs(forecasts.errors).max(axis=(-2, -1))
    sizes = xp.broadcast_to(xp.asarray([about.window, pairs], np.int32), (*batch, 2))
    setting = _Setting(about.specification, forecasts.scheme, about.horizon)
    prepare = bind(_prepare, setting=setting, allowed=tuple(map(tuple, allowed.tolist())))
    return Sampler(prepare, bind(_draw, setting=setting, shocks=shocks)), (series, largest, sizes)


def _prepare(
    sample: Sample,
    series: Array,
    largest: Array,
    sizes: Array,
    *,
    setting: _Setting,
    allowed: tuple,
) -> _Prepared:
    # The target takes the units of the rescaled sample.
    units = unit_of(series).at[0].set(unit_of(largest, axis=None))
    window, pairs = same_for_all(sizes)
    windows = Windows(window, sample.size, setting.scheme, setting.horizon, len(sample.actual))
    return _Prepared(rebuilt.fit(series / units[None], pairs, jnp.array(allowed)), windows)


def _draw(
    prepared: _Prepared,
    key: Array,
    numbers: Array,
    statistic: Statistic,
    *,
    setting: _Setting,
    shocks: Callable[..., Array],
) -> Array:
    (fitted, windows), specification = prepared, setting.specification
    pairs, horizon = windows.origin(windows.count), setting.horizon

    def one(series: Array) -> Array:
        target, regressors = (masked(x, pairs) for x in specification.pairs(list(series), horizon))
        # A draw has new regressors, whose windows may be doubtful although the data's were not.
        design = Design(target, regressors, windows, specification.columns, careful=True)
        actual = design.at_origins(design.target)
        if not specification.adaptive:
            return statistic(Sample(actual, design.forecasts()[0], windows.count, design))
        leads = masked(specification.leads(list(series), horizon), pairs)
        made = adaptive_forecasts(design, leads, plan_of(specification))
        return statistic(Sample(actual, made.forecasts, windows.count))

    paths = rebuilt.rebuild(fitted, shocks(fitted, key, numbers))
    return jax.vmap(one)(paths.transpose(2, 1, 0))
