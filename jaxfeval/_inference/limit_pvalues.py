"""P-values of the nested statistics from their limits: exact, or with estimated weights."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxfeval._boundary.arrays import AnyArray, as_key, is_host, namespace
from jaxfeval._boundary.dispatch import bind, run
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import whole
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import batch_of, check_design, on_samples
from jaxfeval._forecasts.selected import chosen_extra, unsettled
from jaxfeval._inference.limits import FORMS, curve_of
from jaxfeval._inference.simulated_limits import MOST_STEPS, MOST_WALKS, walks
from jaxfeval._inference.variance import overlap_variance
from jaxfeval._kernels.distributions import normal_sf, pvalue_from_tails
from jaxfeval._kernels.limits import LEAST_P_OVER_R, MOST_EXTRA, MOST_P_OVER_R, RESOLUTION
from jaxfeval._kernels.mapping import chunk_size, vmap_in_chunks
from jaxfeval._kernels.nuisance import limit_weights
from jaxfeval._kernels.padding import matmul
from jaxfeval._kernels.random_walks import weighted_statistic
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.score_curve import ScoreCurve, score
from jaxfeval._kernels.status import Status, flag
from jaxfeval._kernels.variance import Estimator


class WeightedLimit(eqx.Module):
    """Clark and West's simulated critical values, for heteroskedastic or multi-step errors.

    Each extra regressor's part of the limit then has a weight. The weights are estimated from the
    larger model's fit to the whole sample, with the test's `variance`, and the weighted limit is
    simulated from random walks. One set of walks serves a whole batch. The p-value is
    (1 + count) / (1 + draws). With one extra regressor the weight cancels from a t statistic, which
    gets its exact limit.

    Above one step, `inference="limit"` means `WeightedLimit()`.

    Parameters
    ----------
    draws
        The number of simulated statistics.
    steps
        The length of each random walk.
    key
        An int or a JAX key. The same key gives the same answer.

    References
    ----------
    Clark and West (2007), Approximately normal tests for equal predictive accuracy in nested
    models, who take the limit from Clark and McCracken (2005), Evaluating direct multistep
    forecasts.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> models = [jfe.Model(lags=2), jfe.Model(lags=2, predictors={"unemp": 2})]
    >>> fc = jfe.forecast(jfe.datasets.us_macro(), "infl", models, window=100)
    >>> print(f"{jfe.clark_west(fc, inference=jfe.WeightedLimit()).pvalue:.2f}")
    0.64
    """

    draws: int = eqx.field(static=True)
    steps: int = eqx.field(static=True)
    key: AnyArray

    def __init__(self, draws: int = 4999, *, steps: int = 2000, key: Any = 0) -> None:
        self.draws = whole("draws", draws, 1, MOST_WALKS)
        self.steps = whole("steps", steps, 2, MOST_STEPS)
        self.key = as_key(key)


class LimitPvalues(NamedTuple):
    """P-values and statuses, (..., statistics, rivals), and each statistic's method in words."""

    pvalues: AnyArray
    status: AnyArray
    methods: dict[str, str]


def extra_regressors(forecasts: Forecasts, n_extra: Any) -> tuple[int, ...] | None:
    """For each rival, how many regressors it adds: as given, as fitted, or None if unknown."""
    rivals, specification = len(forecasts.names) - 1, forecasts._about.specification
    if n_extra is None:
        if specification is None:
            return None
        # A copy of the benchmark adds none, and its p-value is 1 under any limit.
        return tuple(max(1, specification.most_extra(i)) for i in range(1, rivals + 1))
    if specification is not None and specification.selects:
        raise InputError("n_extra follows from the lags that were chosen; leave it out.")
    several = isinstance(n_extra, list | tuple) or getattr(n_extra, "ndim", 0) > 0
    given = list(n_extra) if several else [n_extra] * rivals
    if len(given) != rivals:
        raise InputError(
            f"n_extra has {len(given)} entries for {rivals} rival{'s' * (rivals > 1)}; "
            "give one number, or one for each rival."
        )
    return tuple(whole("n_extra", count, 1, MOST_EXTRA) for count in given)


def no_limit(forecasts: Forecasts, extra: tuple[int, ...] | None) -> str | None:
    """Why these forecasts have no limit distribution here; None if they have one."""
    if (reason := unsettled(forecasts)) is not None:
        return (
            f"These forecasts have no known limit distribution, because {reason}; use "
            "inference=jfe.WildBootstrap(), or clark_west's normal p-value."
        )
    if forecasts.window is None or extra is None:
        wanted = [
            *["window= and scheme= to Forecasts"] * (forecasts.window is None),
            *["n_extra= to the test"] * (extra is None),
        ]
        return (
            "The limit distribution depends on how the forecasts were made; give "
            f"{', and '.join(wanted)}, or use clark_west's normal p-value."
        )
    count = forecasts.actual.shape[-1]
    if not LEAST_P_OVER_R <= count / forecasts.window <= MOST_P_OVER_R:
        return (
            f"{count:,} forecasts from window={forecasts.window} make P/R = "
            f"{count / forecasts.window:.3g}, and the limit is computed from {LEAST_P_OVER_R} to "
            f"{MOST_P_OVER_R}; change the window, or use a bootstrap or "
            "clark_west's normal p-value."
        )
    if max(extra) > MOST_EXTRA:
        return (
            f"A rival has {max(extra)} extra regressors, and the limit is computed for 1 to "
            f"{MOST_EXTRA}; use a bootstrap or clark_west's normal p-value."
        )
    return None


def limit_pvalues(
    forecasts: Forecasts,
    names: tuple[str, ...],
    statistics: AnyArray,
    inference: "str | WeightedLimit",
    extra: tuple[int, ...] | None,
    variance: Estimator,
    alternative: str,
) -> LimitPvalues:
    """The p-values of `statistics`, (..., names, rivals), which were studentized by `variance`."""
    if (reason := no_limit(forecasts, extra)) is not None:
        raise InputError(reason)
    assert forecasts.window is not None
    assert extra is not None
    if forecasts.horizon > 1 and variance.is_sample and any(_own_variance(n) for n in names):
        raise InputError(
            f"At horizon={forecasts.horizon} a t statistic has this limit only with a long-run "
            "variance; leave variance= out, name a kernel, or use a bootstrap."
        )
    p_over_r = forecasts.actual.shape[-1] / forecasts.window
    standard = isinstance(inference, str) and forecasts.horizon == 1
    robust = [_own_variance(n) or (FORMS[n].ratio and not variance.is_sample) for n in names]
    exact = standard | np.outer(robust, np.equal(extra, 1))

    xp, chosen = namespace(statistics), chosen_extra(forecasts)
    chosen = None if chosen is None else xp.maximum(chosen, 1)
    pvalues, status = xp.zeros_like(statistics), xp.zeros(statistics.shape, np.int32)
    if exact.any():
        # Where the data chose the lags, each series takes the limit of its own number.
        for counts in [extra] if chosen is None else _every_count(extra):
            curves = [_stacked(name, forecasts.scheme, counts, p_over_r) for name in names]
            kernel = bind(_exact, alternative=alternative)
            found = run(kernel, statistics, curves, batch=batch_of(forecasts))
            own = True if chosen is None else (chosen == counts[0])[..., None, :]
            pvalues, status = xp.where(own, found[0], pvalues), xp.where(own, found[1], status)
    weighted = inference if isinstance(inference, WeightedLimit) else WeightedLimit()
    if not exact.all():
        options = {"names": names, "robust": tuple(robust), "alternative": alternative}
        simulated = [
            pvalues[..., i]
            if exact[:, i].all()
            else _weighted(
                forecasts.select(0, i + 1), statistics[..., i], weighted, variance, options
            )
            for i in range(len(extra))
        ]
        xp = namespace(statistics, simulated)  # The key alone may be traced.
        known = np.broadcast_to(exact, statistics.shape)
        pvalues = xp.where(known, pvalues, xp.stack(simulated, axis=-1))
        status = xp.where(known, status, 0)

    fewest, most = min(extra), max(extra)
    regressors = f"{fewest} to " * (fewest < most) + f"{most} extra regressor" + "s" * (most > 1)
    regressors = regressors if chosen is None else "as many extra regressors as were chosen"
    setting = f"({forecasts.scheme} scheme, P/R = {p_over_r:.3g}, {regressors})"
    estimated = f"limit with estimated weights {setting}, {weighted.draws:,} draws"
    methods = [f"exact limit {setting}" if row.all() else estimated for row in exact]
    return LimitPvalues(pvalues, status, dict(zip(names, methods, strict=True)))


def _every_count(most: tuple[int, ...]) -> list[tuple[int, ...]]:
    return [(count,) * len(most) for count in range(1, max(most) + 1)]


def _own_variance(name: str) -> bool:
    """Whether the statistic is a mean over that mean's own standard error."""
    return FORMS[name].ratio and not name.endswith("_reg")


def _stacked(name: str, scheme: str, extra: Sequence[int], p_over_r: float) -> ScoreCurve:
    curves = [curve_of(FORMS[name], scheme, count, p_over_r) for count in extra]
    return jax.tree.map(lambda *parts: np.stack(parts), *curves)


def _exact(statistics: Array, curves: list[ScoreCurve], *, alternative: str) -> tuple[Array, Array]:
    curves = jax.tree.map(lambda x: x.astype(statistics.dtype), curves)
    z = jnp.stack([jax.vmap(score)(*pair) for pair in zip(curves, statistics, strict=True)])
    upper, lower = normal_sf(z), normal_sf(-z)
    # What lies beyond the resolution is reported as the resolution, which is a valid p-value.
    pvalues = pvalue_from_tails(upper.clip(RESOLUTION), lower.clip(RESOLUTION), alternative)
    return pvalues, flag(
        Status.PVALUE_BOUND, pvalue_from_tails(upper, lower, alternative) < pvalues
    )


def _weighted(
    pair: Forecasts, observed: AnyArray, limit: WeightedLimit, variance: Estimator, options: dict
) -> AnyArray:
    """The p-values of one rival's statistics, (..., names)."""
    check_design(
        pair,
        "Estimating the limit's weights",
        "use clark_west's normal p-value; with one extra regressor a t statistic needs no weights",
    )
    specification, count = pair._about.specification, pair.actual.shape[-1]
    assert specification is not None
    assert pair.window is not None
    if specification.n_extra(1) == 0:
        return namespace(observed).ones_like(observed)
    if variance.is_sample:
        variance = overlap_variance(pair.horizon, count)
    setting = limit.draws, specification.n_extra(1), count / pair.window, pair.scheme, limit.steps
    host = is_host(limit.key)
    draws = _kept_walks(limit.key.tobytes(), *setting) if host else walks(limit.key, *setting)
    kernel = bind(_simulated, variance=variance, **options)
    return on_samples(kernel, pair, draws, design=True, series=(observed,))


@functools.lru_cache(maxsize=4)
def _kept_walks(key: bytes, *setting: Any) -> np.ndarray:
    return walks(np.frombuffer(key, np.uint32), *setting)


def _simulated(
    sample: Sample,
    observed: Array,
    draws: Array,
    *,
    names: tuple[str, ...],
    robust: tuple[bool, ...],
    variance: Estimator,
    alternative: str,
) -> Array:
    def count(weights: Array, observed: Array, draws: Array) -> Array:
        first, second = (matmul(part, weights) for part in draws)
        # A classical standard error misses the weights once; a robust one has them all.
        spreads = second, matmul(draws[1], weights**2)
        pvalues = []
        for name, sandwich, value in zip(names, robust, observed, strict=True):
            null = weighted_statistic(first, second, spreads[sandwich], **FORMS[name]._asdict())
            counts = (jnp.sum(hit, dtype=jnp.int32) for hit in (null >= value, null <= value))
            upper, lower = ((1 + n).astype(null.dtype) / (1 + null.size) for n in counts)
            pvalues.append(pvalue_from_tails(upper, lower, alternative))
        return jnp.stack(pvalues)

    assert sample.design is not None
    design, observed = lax.stop_gradient((sample.design, observed))
    counted = vmap_in_chunks(count, chunk_size(24 * draws.shape[1]))
    return counted(limit_weights(design, variance), observed, draws.astype(observed.dtype))
