"""What the nested tests share: joining a statistic to a null distribution that is valid for it."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxfeval._boundary.arrays import AnyArray, namespace
from jaxfeval._boundary.dispatch import bind
from jaxfeval._boundary.errors import InputError, one_warning
from jaxfeval._boundary.options import ALTERNATIVES, choice
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import check_forecasts, on_samples, relations
from jaxfeval._hypotheses.result import TestResult, Wording, conclude
from jaxfeval._inference.bootstrap import (
    NullBootstrap,
    Statistic,
    Tails,
    bootstrap_tails,
)
from jaxfeval._inference.limit_pvalues import (
    WeightedLimit,
    extra_regressors,
    limit_pvalues,
    no_limit,
)
from jaxfeval._inference.model_bootstrap import default_bootstrap
from jaxfeval._inference.variance import overlap_variance, resolve_variance, variance_text
from jaxfeval._kernels.distributions import symmetric_pvalue
from jaxfeval._kernels.nested import against_each_rival
from jaxfeval._kernels.padding import divide
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.variance import Estimator

TITLES = {
    "clark_west": "Clark-West",
    "mse_f": "MSE-F",
    "mse_t": "MSE-T",
    "mse_reg": "MSE-REG",
    "enc_new": "ENC-NEW",
    "enc_t": "ENC-T",
    "enc_reg": "ENC-REG",
}
UNSTUDENTIZED = ("mse_f", "enc_new")
NULL = "the rival's extra regressors have no predictive content"


def nested_tests(
    forecasts: Forecasts,
    names: Sequence[str],
    *,
    inference: Any = None,
    variance: Any = None,
    alternative: str = "greater",
    n_extra: Any = None,
) -> dict[str, TestResult]:
    """Several nested tests under one kind of inference. A bootstrap's draws serve them all."""
    names = tuple(names)
    check_forecasts(forecasts, names[0])
    choice("alternative", alternative, ALTERNATIVES)
    count = forecasts.actual.shape[-1]
    estimator = resolve_variance(variance, overlap_variance(forecasts.horizon, count), count)
    extra = extra_regressors(forecasts, n_extra)
    inference = default_inference(forecasts, extra) if inference is None else inference
    if not isinstance(inference, NullBootstrap | WeightedLimit):
        _check_named_inference(inference, names)
    cautions = {name: _cautions(forecasts, name, inference) for name in names}
    kernel = bind(
        _observed,
        names=names,
        variance=estimator,
        alternative=alternative,
        fitted=forecasts._about.specification is not None,
    )
    statistics, pvalues, status, adjusted = on_samples(kernel, forecasts)
    methods, draws = dict.fromkeys(names, "standard normal"), None
    if isinstance(inference, NullBootstrap):
        statistic = bind(_statistics, names=names, variance=estimator)
        tails = pairwise_tails(forecasts, statistic, statistics, inference)
        pvalues, draws = tails.pvalue(alternative), tails.draws
        methods = dict.fromkeys(names, inference._name(forecasts))
    elif isinstance(inference, WeightedLimit) or inference == "limit":
        pvalues, bounded, methods = limit_pvalues(
            forecasts, names, statistics, inference, extra, estimator, alternative
        )
        status = status | bounded

    results = {}
    with one_warning():
        for i, name in enumerate(names):
            studentized = "" if name in UNSTUDENTIZED else f"; {variance_text(estimator)}"
            wording = Wording(
                TITLES[name],
                NULL,
                methods[name] + studentized,
                alternative,
                cautions=cautions[name],
            )
            results[name] = conclude(
                forecasts,
                wording,
                statistics[..., i, :],
                pvalues[..., i, :],
                status[..., i, :],
                null_draws=None if draws is None else draws[..., i, :, :],
                **(adjusted if name == "clark_west" else {}),
            )
    return results


def default_inference(forecasts: Forecasts, extra: tuple[int, ...] | None) -> Any:
    """The exact limit at one step, if it is in range; otherwise the bootstrap, if it can refit."""
    refittable = (forecasts.design or forecasts._adaptive) is not None
    exact = forecasts.horizon == 1 and no_limit(forecasts, extra) is None
    return default_bootstrap(forecasts) if refittable and not exact else "limit"


def pairwise_tails(
    forecasts: Forecasts, statistic: Statistic, observed: AnyArray, bootstrap: NullBootstrap
) -> Tails:
    """`bootstrap_tails` of the benchmark against each rival alone; rivals are the last axis.

    So a rival's p-value does not depend on which other rivals are present.
    """
    if len(forecasts.names) == 2:
        return bootstrap_tails(forecasts, statistic, observed, bootstrap)
    each = [
        bootstrap_tails(forecasts.select(0, i + 1), statistic, observed[..., i : i + 1], bootstrap)
        for i in range(len(forecasts.names) - 1)
    ]
    upper, lower, draws = zip(*each, strict=True)
    join = namespace(upper[0]).concatenate
    kept = join(draws, axis=-2) if bootstrap.keep_draws else None
    return Tails(join(upper, axis=-1), join(lower, axis=-1), kept)


def _statistics(sample: Sample, *, names: tuple[str, ...], variance: Estimator) -> Array:
    return against_each_rival(sample, names=names, variance=variance)[0]


def _observed(
    sample: Sample, *, names: tuple[str, ...], variance: Estimator, alternative: str, fitted: bool
) -> tuple[Array, Array, Array, dict[str, Array]]:
    sample, unit = sample.rescaled()
    statistics, status = against_each_rival(sample, names=names, variance=variance)
    status |= sample.pair_status(fitted=fitted)[None]
    adjusted = {}
    if "clark_west" in names:
        errors, t = sample.errors, statistics[names.index("clark_west")]
        total = 2 * jnp.sum(errors[:, :1] * (errors[:, :1] - errors[:, 1:]), axis=0)
        estimate = total / sample.size.astype(total.dtype) * unit**2
        adjusted = {"estimate": estimate, "standard_error": divide(estimate, t)}
    return statistics, symmetric_pvalue(statistics, alternative), status, adjusted


def _check_named_inference(inference: Any, names: tuple[str, ...]) -> None:
    if not isinstance(inference, str):
        raise InputError(
            f"inference={type(inference).__name__} does not impose the null of nested models; give "
            "'normal', 'limit' or a bootstrap such as jfe.FixedRegressorBootstrap()."
        )
    if choice("inference", inference, ("normal", "limit")) == "limit":
        return
    for name in names:
        if name in UNSTUDENTIZED:
            raise InputError(
                f"{TITLES[name]} is not normal under the null; use inference='limit' or "
                "jfe.FixedRegressorBootstrap(), or clark_west for a normal p-value."
            )


def check_inference(inference: Any, forecasts: Forecasts, test: str) -> None:
    """Refuse anything but "normal", or for nested models a bootstrap that imposes their null."""
    if isinstance(inference, NullBootstrap):
        reason = not_nested(forecasts)
        if reason is not None:
            raise InputError(
                f"This bootstrap imposes the null of nested models; {test} takes other models with "
                f"inference='normal'. {reason}"
            )
    elif not isinstance(inference, str) or inference != "normal":
        given = repr(inference) if isinstance(inference, str) else type(inference).__name__
        raise InputError(
            f"inference={given} is not defined for {test}; give 'normal', or for nested models a "
            "bootstrap such as jfe.FixedRegressorBootstrap()."
        )


def not_nested(forecasts: Forecasts) -> str | None:
    """Why the benchmark is not nested in some rival; None if it is, or if that cannot be known."""
    for rival, relation in zip(forecasts.names[1:], relations(forecasts) or (), strict=False):
        if relation == "nesting":
            return (
                f"The benchmark {forecasts.names[0]!r} is larger than {rival!r}, which it nests; "
                "put the smaller model first."
            )
        if relation not in ("nested", "identical"):
            return (
                f"The benchmark {forecasts.names[0]!r} is not nested in {rival!r}; use "
                "diebold_mariano or encompassing, or overlapping_models if they share regressors."
            )
    return None


def _cautions(forecasts: Forecasts, name: str, inference: Any) -> tuple[str, ...]:
    """Refuse an undefined combination, and warn of one that is only badly sized."""
    reason = not_nested(forecasts)
    if not isinstance(inference, str) or inference != "normal":
        if reason is not None:
            raise InputError(f"{TITLES[name]}'s null distribution needs nested models. {reason}")
        return ()
    if name.startswith("mse"):
        related = relations(forecasts)
        if related is None or {"nested", "nesting"} & set(related):
            return (
                f"On nested models {TITLES[name]} with normal critical values is undersized; use "
                "clark_west, inference='limit' or a bootstrap.",
            )
        return ()
    return () if reason is None else (f"{TITLES[name]} is meant for nested models. {reason}",)
