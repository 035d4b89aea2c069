"""What the joint tests of a few rivals share: their checks, their inference and their result."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxfeval._boundary.arrays import AnyArray, is_traced, namespace
from jaxfeval._boundary.dispatch import bind
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.faults import FATAL
from jaxfeval._boundary.reportable import long_table
from jaxfeval._boundary.tables import Block, Table
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import on_samples
from jaxfeval._hypotheses.nested_driver import UNSTUDENTIZED, check_inference, not_nested
from jaxfeval._hypotheses.result import TestResult, Wording, conclude
from jaxfeval._inference.bootstrap import NullBootstrap, bootstrap_tails
from jaxfeval._inference.losses import resolve_loss, scored
from jaxfeval._inference.max_normal import MOST_NORMALS
from jaxfeval._inference.variance import overlap_variance, resolve_variance, variance_text
from jaxfeval._kernels.distributions import normal_sf
from jaxfeval._kernels.losses import squared
from jaxfeval._kernels.mapping import vmap_in_chunks
from jaxfeval._kernels.max_normal import MOST_BY_QUADRATURE
from jaxfeval._kernels.sample import Sample
from jaxfeval._kernels.small_sets import NO_MODEL, Comparison, Joint
from jaxfeval._kernels.status import Status


class JointResult(TestResult):
    """One verdict on all the rivals, with each rival's own test beside it.

    Attributes
    ----------
    statistic, pvalue
        The joint test.
    rival_statistics, rival_pvalues
        Each rival alone against the benchmark, (..., rivals). These p-values are one-sided, and
        make no allowance for the other rivals.
    rmse_ratio
        Each rival's root mean squared error over the benchmark's, (..., rivals).
    correlation
        The correlation of the rivals' loss differences, (..., rivals, rivals); None above 100.
    """

    rival_statistics: AnyArray = eqx.field(kw_only=True)
    rival_pvalues: AnyArray = eqx.field(kw_only=True)
    rmse_ratio: AnyArray = eqx.field(kw_only=True)
    correlation: AnyArray | None = eqx.field(kw_only=True)

    def _rival_columns(self) -> dict[str, AnyArray]:
        return {
            "rmse_ratio": self.rmse_ratio,
            "rival_statistic": self.rival_statistics,
            "rival_pvalue": self.rival_pvalues,
        }

    def _table(self) -> Table:
        flags = {"status": self.status} if np.any(self.status) else {}
        columns = self._rival_columns() | self._columns() | flags
        return long_table(self._batch(), {"rival": self.names[1:]}, columns)

    def _findings(self) -> list[Block]:
        if self._batch():
            return [self._table()]
        alone = "Each rival alone, one-sided, with no allowance for the others:"
        rivals = long_table((), {"rival": self.names[1:]}, self._rival_columns())
        return [*super()._findings(), alone, rivals]


class JointTest(NamedTuple):
    """A joint statistic and its approximate null distribution."""

    name: str
    title: str
    kernel: Callable[..., Joint]
    """(sample, comparison=) -> the statistics. It must be hashable."""
    tail: Callable[[Array, Array], Array]
    """(statistic, null correlation) -> the p-value."""
    distribution: str
    most_rivals: int
    inverts: bool = True
    """Whether the statistic needs a covariance of full rank."""
    one_sided: bool = True


def joint_test(
    forecasts: Forecasts,
    test: JointTest,
    *,
    statistic: str,
    inference: Any,
    variance: Any,
    loss: Any = "squared",
    notes: tuple[str, ...] = (),
) -> JointResult:
    """Run `test` on the differences behind the pairwise `statistic`."""
    count, chosen = forecasts.actual.shape[-1], resolve_loss(loss)
    estimator = resolve_variance(variance, overlap_variance(forecasts.horizon, count), count)
    check_inference(inference, forecasts, test.name)
    bootstrap = inference if isinstance(inference, NullBootstrap) else None
    comparison = Comparison(statistic, estimator, fitted=forecasts._about.specification is not None)
    _check_size(forecasts, test, bootstrap)
    if chosen.function is not squared and (statistic != "mse_t" or bootstrap):
        raise InputError(
            "The adjustment and the nested bootstraps are defined for squared error alone; for "
            "another loss give adjusted=False and inference='normal', or use spa."
        )
    values, function = scored(forecasts, chosen)
    kernel = bind(test.kernel, comparison=replace(comparison, loss=function))
    tail = None if bootstrap else test.tail
    joint, pvalues = on_samples(bind(_observed, kernel=kernel, tail=tail), values)
    xp, method, draws = namespace(joint.own), test.distribution, None
    wording = _wording(forecasts, test, comparison, chosen.name, joint, bootstrap is None)
    if bootstrap is not None:
        observed = xp.concatenate([joint.statistic[..., None], joint.own], axis=-1)
        tails = bootstrap_tails(forecasts, bind(_statistics, kernel=kernel), observed, bootstrap)
        pvalues, method = tails.upper, bootstrap._name(forecasts)
        draws = None if tails.draws is None else tails.draws[..., 0, :]
    if statistic not in UNSTUDENTIZED:
        method += f"; {variance_text(estimator)}"
    broken = (joint.status & int(FATAL & ~Status.SINGULAR) != 0)[..., None]
    xp = namespace(joint.own, pvalues)  # The key alone may be traced.
    return conclude(
        forecasts,
        replace(wording, method=method, notes=notes),
        joint.statistic,
        pvalues[..., 0][()],
        joint.status,
        kind=JointResult,
        null_draws=draws,
        rival_statistics=xp.where(broken, np.nan, joint.own),
        rival_pvalues=xp.where(broken, np.nan, xp.where(joint.copies, 1, pvalues[..., 1:])),
        rmse_ratio=forecasts.rmse_ratio[..., 1:],
        correlation=joint.correlation,
    )


def _statistics(sample: Sample, *, kernel: Callable[[Sample], Joint]) -> Array:
    joint = kernel(sample)
    return jnp.concatenate([joint.statistic[None], joint.own])


def _observed(sample: Sample, *, kernel: Any, tail: Any) -> tuple[Joint, Array | None]:
    if kernel.keywords["comparison"].loss is squared:
        sample, _ = sample.rescaled()
    joint = kernel(sample)
    if len(joint.own) > MOST_NORMALS:  # These would grow with the square of a long search.
        joint = joint._replace(correlation=None, null_correlation=None)
    if tail is None:
        return joint, None
    arguments = joint.statistic, joint.null_correlation
    if len(joint.own) > MOST_BY_QUADRATURE:  # One series' integral then fills the cache.
        tail, arguments = vmap_in_chunks(tail, 1), lax.stop_gradient(arguments)
    return joint, jnp.concatenate([tail(*arguments)[None], normal_sf(joint.own)])


def _check_size(forecasts: Forecasts, test: JointTest, bootstrap: NullBootstrap | None) -> None:
    rivals, count = len(forecasts.names) - 1, forecasts.actual.shape[-1]
    many = "spa, or for nested rivals max_t with inference=jfe.FixedRegressorBootstrap()"
    if rivals > test.most_rivals and (test.inverts or bootstrap is None):
        raise InputError(
            f"{test.name} takes up to {test.most_rivals} rivals and there are {rivals:,}; "
            f"use {many}."
        )
    if test.inverts and rivals >= count:
        raise InputError(
            f"The covariance of {rivals} rivals is singular with {count} forecasts; "
            "use max_t, or a longer sample."
        )


def _wording(
    forecasts: Forecasts,
    test: JointTest,
    comparison: Comparison,
    loss: str,
    joint: Joint,
    normal: bool,
) -> Wording:
    if comparison.adjusted or not normal:
        null = "no rival's extra regressors have predictive content"
    else:
        null = f"all the models have the same expected {loss}"
    return Wording(
        test.title,
        null,
        "",
        "greater" if test.one_sided else None,
        each=None,
        cautions=_cautions(forecasts, test, comparison) if normal else (),
        messages=((Status.SINGULAR, _singular(forecasts.names, joint.repeats)),),
        against="some rival is better (one-sided)"
        if test.one_sided
        else "some rival differs from the benchmark, for better or worse",
    )


def _cautions(forecasts: Forecasts, test: JointTest, comparison: Comparison) -> tuple[str, ...]:
    if comparison.adjusted:
        reason = not_nested(forecasts)
        other = "spa" if test.name == "likelihood_ratio" else "adjusted=False"
        meant = f"The adjusted test is meant for nested models; for others there is {other}."
        return () if reason is None else (f"{meant} {reason}",)
    specification, names = forecasts._about.specification, forecasts.names
    if specification is None:
        return ()
    for first, second in combinations(range(len(names)), 2):
        if first and not test.inverts:
            break
        if specification.relation(first, second) in ("nested", "nesting"):
            size = "oversized" if test.inverts else "undersized"
            return (
                f"{names[first]!r} and {names[second]!r} are nested, so the unadjusted test is "
                f"{size}; use adjusted=True, with a benchmark that every rival nests.",
            )
    return ()


def _singular(names: tuple[str, ...], repeats: AnyArray) -> str:
    """The message for a singular covariance, naming the models of the first series that has one."""
    cause = "some models coincide"
    if not is_traced(repeats):
        series = np.asarray(repeats).reshape(-1, len(names) - 1)
        first = series[np.argmax((series != NO_MODEL).any(axis=1))]
        found = [
            f"{names[rival]!r} is a combination of the models before it"
            if earlier == rival
            else f"{names[rival]!r} coincides with {names[earlier]!r}"
            for rival, earlier in enumerate(first, 1)
            if earlier != NO_MODEL
        ]
        cause = ", and ".join(found[:5]) or cause
    return (
        f"The covariance of the loss differences is singular{{where}}: {cause}; "
        "drop the repeats, or use max_t, which accepts them."
    )
