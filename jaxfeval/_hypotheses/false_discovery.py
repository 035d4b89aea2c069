"""Which rivals beat the benchmark, if a small share of false claims can be borne."""

import math
import numbers
from dataclasses import replace
from typing import Any

import equinox as eqx
import numpy as np

from jaxfeval._boundary.arrays import AnyArray, namespace
from jaxfeval._boundary.dispatch import run
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.faults import FATAL
from jaxfeval._boundary.options import probability
from jaxfeval._boundary.tables import Block
from jaxfeval._hypotheses.many_driver import scores, unless_broken
from jaxfeval._hypotheses.result import TestResult, Wording, conclude
from jaxfeval._hypotheses.superiority import by_rank, chosen, rival_statistics
from jaxfeval._inference.blocks import resolve_blocks
from jaxfeval._kernels import superiority
from jaxfeval._kernels.status import Status

NESTED = (
    "The benchmark and some rivals are nested, so their p-values are too large; pass "
    "adjusted=True, or give false_discovery_rate the result of clark_west."
)


class FalseDiscoveryResult(TestResult):
    """The outcome of `false_discovery_rate`. `statistic` and `pvalue` are each rival's own.

    Attributes
    ----------
    qvalues
        The least false discovery rate at which each rival is named, for the `threshold` that was
        used, (..., M - 1).
    superior
        Which rivals are named at `level`, (..., M - 1).
    null_share
        The estimated share of rivals that are no better than the benchmark.
    """

    qvalues: AnyArray = eqx.field(kw_only=True)
    superior: AnyArray = eqx.field(kw_only=True)
    null_share: AnyArray = eqx.field(kw_only=True)
    level: float = eqx.field(static=True, kw_only=True)

    def _columns(self) -> dict[str, AnyArray]:
        return super()._columns() | {"qvalue": self.qvalues, "superior": self.superior}

    def _findings(self) -> list[Block]:
        if self._batch():
            return [self._table()]
        rate = f"with a false discovery rate of {100 * self.level:g}%"
        text = f"Better than the benchmark, {rate}: {chosen(self.names[1:], self.superior)}.\n"
        text += f"An estimated {float(self.null_share):.0%} of the rivals are no better."
        return [text, by_rank(self._table(), np.atleast_1d(self.pvalue))]


def false_discovery_rate(
    forecasts: Any,
    *,
    level: float = 0.05,
    threshold: float | None = None,
    loss: Any = None,
    adjusted: bool = False,
    inference: Any = None,
    draws: int | None = None,
    key: Any = None,
    block_length: float | None = None,
) -> FalseDiscoveryResult:
    """Storey's (2002) q-values: name rivals so that the expected share of false ones is `level`.

    Each of the K rivals gets a one-sided bootstrap p-value, from one set of resamples. The share of
    true nulls is s = min(1, (1 + #{p > threshold}) / ((1 - threshold) K)), and the q-value of the
    i-th smallest p-value is the least s K p_(j) / j over j >= i. A copy of the benchmark is not
    counted. It names more rivals than `stepm`, which guards against even one false claim.

    Parameters
    ----------
    forecasts
        As in `reality_check`; or the result of a one-sided test with a p-value for each rival,
        such as `clark_west`, whose p-values are then used.
    level
        The false discovery rate.
    threshold
        Above it, p-values are taken to come from true nulls. By default `level`. Storey's own 0.5
        suits independent p-values, and names too many rivals when they move together, as a shared
        benchmark makes them. Zero gives s = 1, the procedure of Benjamini and Hochberg.
    draws
        By default 2 K / level, from 999 to 99,999, so that a single good rival can be named.
    loss, adjusted, inference, key, block_length
        As in `reality_check`.

    Examples
    --------
    >>> import numpy as np, jaxfeval as jfe
    >>> losses = np.random.default_rng(0).normal(size=(250, 20))
    >>> losses[:, [3, 7]] -= 0.5
    >>> np.flatnonzero(jfe.false_discovery_rate(losses).superior)
    array([2, 6])
    """
    level = probability("level", level)
    threshold = level if threshold is None else threshold
    if not isinstance(threshold, numbers.Real) or not 0 <= float(threshold) < 1:
        raise InputError(
            f"threshold={threshold!r} cannot be used; give a number from 0 to below 1."
        )
    options = {"draws": draws, "key": key, "block_length": block_length}
    if not isinstance(forecasts, TestResult):
        each = _each_rival(forecasts, level, loss, adjusted, inference, options)
    elif forecasts._wording.each != "rival" or forecasts.alternative != "greater":
        raise InputError(
            f"This {forecasts.test} result has no one-sided p-value for each rival; give that of a "
            "pairwise test with alternative='greater', or the forecasts."
        )
    elif adjusted or any(value is not None for value in (loss, inference, *options.values())):
        raise InputError(
            "A result's p-values are used as they are; give it with level= and threshold= alone."
        )
    else:
        each = forecasts
    batch, xp = each._batch(), namespace(each.pvalue)
    pvalues, status = (xp.reshape(values, (*batch, -1)) for values in (each.pvalue, each.status))
    tested = status & int(FATAL | Status.IDENTICAL) == 0
    qvalues, share = run(
        superiority.q_values, (pvalues, tested), np.float64(threshold), batch=batch
    )
    qvalues = unless_broken(qvalues, status)
    method = f"{'Storey' if threshold else 'Benjamini-Hochberg'} q-values; {each.method}"
    return FalseDiscoveryResult(
        each.statistic,
        each.pvalue,
        each.status,
        replace(each._wording, test="False discovery rate", method=method),
        each._about,
        each._count,
        each.estimate,
        null_draws=each.null_draws,
        qvalues=qvalues,
        superior=qvalues <= level,
        null_share=share,
        level=level,
    )


def _each_rival(
    forecasts: Any, level: float, loss: Any, adjusted: Any, inference: Any, options: dict[str, Any]
) -> TestResult:
    scored = scores(forecasts, "false_discovery_rate", loss, adjusted)
    if inference is None and options["draws"] is None:
        enough = math.ceil(2 * (len(scored.forecasts.names) - 1) / level)
        options = options | {"draws": min(max(enough, 1000), 100_000) - 1}
    bootstrap = resolve_blocks(inference, **options)
    seen, null = scored.observe(
        superiority.rivals, bootstrap, studentize=True, centrings=("upper",)
    )
    tails = scored.tails(superiority.marginal_draw, null, seen.statistics, bootstrap)
    wording = Wording(
        "Each rival",
        f"the rival's expected {scored.name} is no lower than the benchmark's",
        bootstrap._name(scored.forecasts),
        "greater",
        cautions=(NESTED,) * scored.nested,
    )
    parts = rival_statistics(seen), tails.upper, seen.statuses
    fields: dict[str, Any] = {"estimate": seen.estimates, "null_draws": tails.draws}
    return conclude(scored.forecasts, wording, *parts, **fields)
