"""Does any of many rivals beat the benchmark, and which? The reality check, SPA and StepM."""

from typing import Any

import equinox as eqx
import numpy as np

from jaxfeval._boundary.arrays import AnyArray, is_host, namespace
from jaxfeval._boundary.dispatch import run
from jaxfeval._boundary.options import flag, probability
from jaxfeval._boundary.reportable import long_table
from jaxfeval._boundary.tables import Block, Table, pvalue_text
from jaxfeval._forecasts.samples import batch_of
from jaxfeval._hypotheses.many_driver import BlockResult, Scores, few_blocks, scores, unless_broken
from jaxfeval._hypotheses.result import Wording, conclude
from jaxfeval._inference.blocks import BlockBootstrap, resolve_blocks
from jaxfeval._kernels import screening, superiority
from jaxfeval._kernels.blocks import ResampledMeans

NESTED = (
    "The benchmark and some rivals are nested, so this test is undersized and has little power; "
    "pass adjusted=True, or use max_t."
)


class BestRivalResult(BlockResult):
    """A test of the best rival. `best` is its position among the rivals."""

    best: AnyArray = eqx.field(kw_only=True)

    def _findings(self) -> list[Block]:
        findings = super()._findings()
        if not self._batch() and self.statistic != 0:
            best = repr(self.names[1 + int(self.best)])
            ahead = f"{best}, the best rival" if self.statistic > 0 else "the benchmark"
            findings[0] = f"{findings[0]}\nThe statistic favours {ahead}."
        return findings


class SPAResult(BestRivalResult):
    """The outcome of `spa`. Its `pvalue` lies between `pvalue_lower` and `pvalue_upper`."""

    pvalue_lower: AnyArray = eqx.field(kw_only=True)
    pvalue_upper: AnyArray = eqx.field(kw_only=True)

    def _columns(self) -> dict[str, AnyArray]:
        bounds = {"pvalue_lower": self.pvalue_lower, "pvalue_upper": self.pvalue_upper}
        return super()._columns() | bounds

    def _findings(self) -> list[Block]:
        findings = super()._findings()
        if not self._batch():
            lower, upper = (pvalue_text(float(p)) for p in (self.pvalue_lower, self.pvalue_upper))
            findings[0] = f"{findings[0]}\nThe lower and upper p-values are {lower} and {upper}."
        return findings


class StepMResult(BlockResult):
    """The outcome of `stepm`. `statistic` and `pvalue` are those of the first step.

    Attributes
    ----------
    superior
        Which rivals beat the benchmark at `level`, (..., M - 1).
    estimates, statistics, pvalues
        Each rival's mean advantage in loss, its statistic, and the least level at which it is
        found superior, (..., M - 1).
    """

    superior: AnyArray = eqx.field(kw_only=True)
    estimates: AnyArray = eqx.field(kw_only=True)
    statistics: AnyArray = eqx.field(kw_only=True)
    pvalues: AnyArray = eqx.field(kw_only=True)
    level: float = eqx.field(static=True, kw_only=True)

    def _table(self) -> Table:
        values = {"estimate": self.estimates, "statistic": self.statistics, "pvalue": self.pvalues}
        values["superior"] = self.superior
        return long_table(self._batch(), {"rival": self.names[1:]}, values)

    def _findings(self) -> list[Block]:
        if self._batch():
            return [self._table()]
        rate = f"with a familywise error rate of {100 * self.level:g}%"
        text = f"Better than the benchmark, {rate}: {chosen(self.names[1:], self.superior)}."
        return [text, by_rank(self._table(), -self.statistics), *self._chosen_length()]


def chosen(names: tuple[str, ...], mask: AnyArray) -> str:
    """The models under a mask, in a phrase."""
    picked = [repr(names[i]) for i in np.flatnonzero(mask)]
    more = f" and {len(picked) - 8:,} more" * (len(picked) > 8)
    return (
        f"{', '.join(picked[:8])}{more} ({len(picked):,} of {len(names):,})" if picked else "none"
    )


def by_rank(table: Table, keys: AnyArray) -> Table:
    """The rows by rising key, so that a printed table's first rows are the ones that matter."""
    order = np.argsort(np.asarray(keys), kind="stable")
    return Table(table.columns, tuple(table.rows[i] for i in order))


def _wording(
    title: str, scored: Scores, bootstrap: BlockBootstrap, studentize: bool, length: AnyArray
) -> Wording:
    """What a test of the best rival says about itself."""
    null = f"no rival has a lower expected {scored.name} than the benchmark"
    method, cautions = bootstrap._name(scored.forecasts), (NESTED,) * scored.nested
    if studentize:
        method += "; studentized"
        cautions += few_blocks(scored, length, len(scored.forecasts.names) - 1)
    return Wording(title, null, method, "greater", each=None, cautions=cautions)


def _can_screen(null: superiority.Null, bootstrap: BlockBootstrap) -> bool:
    """Whether this is a NumPy caller's one series on a CPU, of a size that the screen speeds up."""
    source = null.source
    if not isinstance(source, ResampledMeans) or source.totals.ndim > 2 or bootstrap.keep_draws:
        return False
    if not (is_host(null, bootstrap) and screening.available()):
        return False
    blocks = source.blocks
    return screening.worthwhile(int(blocks.size), len(null.scales), float(blocks.length))


def _best_rival(
    scored: Scores, bootstrap: BlockBootstrap, studentize: bool, centrings: tuple[str, ...]
) -> tuple[AnyArray, AnyArray, AnyArray, dict[str, Any]]:
    """The statistic, a p-value for each centring on a last axis, the status and other fields."""
    seen, null = scored.observe(
        superiority.rivals, bootstrap, studentize=studentize, centrings=centrings
    )
    xp, largest = namespace(seen.statistics), seen.statistics.max(axis=-1)
    observed = xp.stack([largest] * len(centrings), axis=-1)
    draw: Any = superiority.largest_draw
    if _can_screen(null, bootstrap):
        draw, null = screening.screened_draw, (null, run(screening.screen, null), observed)
    tails = scored.tails(draw, null, observed, bootstrap)
    fields = {"best": seen.statistics.argmax(axis=-1), "block_length": seen.block_length}
    if tails.draws is not None:
        fields["null_draws"] = tails.draws[..., len(centrings) // 2, :] * seen.unit[..., None]
    return largest * seen.unit, unless_broken(tails.upper, seen.status), seen.status, fields


def reality_check(
    forecasts: Any,
    *,
    loss: Any = None,
    adjusted: bool = False,
    inference: Any = None,
    draws: int | None = None,
    key: Any = None,
    block_length: float | None = None,
) -> BestRivalResult:
    """White's test that no rival beats the benchmark, allowing for the search among them.

    With d the benchmark's loss less a rival's, the statistic is the largest sqrt(P) mean(d). The
    draws treat every rival as just as good as the benchmark, so poor or erratic rivals cost power;
    `spa` mends that. A rival that is a copy of the benchmark takes no part.

    Parameters
    ----------
    forecasts
        A `Forecasts`, or the losses as a frame or a (..., P, M) array; the benchmark first.
    loss
        For a `Forecasts`, as in `diebold_mariano`. By default the squared error.
    adjusted
        Whether to make Clark and West's adjustment, for rivals that nest the benchmark.
    inference
        A block bootstrap. By default `StationaryBootstrap`.
    draws, key, block_length
        The default bootstrap's options: 999, 0 and automatic unless given.

    References
    ----------
    West (2006), Forecast evaluation, section 9.

    Examples
    --------
    >>> import numpy as np, jaxfeval as jfe
    >>> losses = np.random.default_rng(0).normal(size=(250, 20))
    >>> losses[:, 7] -= 0.5
    >>> result = jfe.reality_check(losses)
    >>> print(result.pvalue, result.names[1 + result.best])
    0.001 model 8
    """
    scored = scores(forecasts, "reality_check", loss, adjusted)
    bootstrap = resolve_blocks(inference, draws=draws, key=key, block_length=block_length)
    statistic, pvalues, status, fields = _best_rival(scored, bootstrap, False, ("upper",))
    wording = _wording("Reality check", scored, bootstrap, False, fields["block_length"])
    parts = statistic, pvalues[..., 0][()], status
    return conclude(scored.forecasts, wording, *parts, kind=BestRivalResult, **fields)


def spa(
    forecasts: Any,
    *,
    loss: Any = None,
    adjusted: bool = False,
    studentize: bool = True,
    inference: Any = None,
    draws: int | None = None,
    key: Any = None,
    block_length: float | None = None,
) -> SPAResult:
    """Hansen's (2005) test of superior predictive ability: does any rival beat the benchmark?

    The statistic is the largest t ratio of the rivals' mean advantages in loss. The three p-values
    differ in which rivals the draws treat as worse than the benchmark: for `pvalue_lower` all with
    t < 0, for `pvalue` those with t < -sqrt(2 log log P), and for `pvalue_upper` none.

    Parameters
    ----------
    forecasts, loss, adjusted, inference, draws, key, block_length
        As in `reality_check`.
    studentize
        Whether to divide by the standard errors, which are those that the bootstrap implies.
        Without it `pvalue_upper` is the reality check's.

    Examples
    --------
    >>> import numpy as np, jaxfeval as jfe
    >>> result = jfe.spa(np.random.default_rng(0).normal(size=(250, 20)))
    >>> print(0.05 < result.pvalue_lower <= result.pvalue <= result.pvalue_upper)
    True
    """
    scored = scores(forecasts, "spa", loss, adjusted)
    bootstrap = resolve_blocks(inference, draws=draws, key=key, block_length=block_length)
    studentize = flag("studentize", studentize)
    statistic, pvalues, status, fields = _best_rival(
        scored, bootstrap, studentize, superiority.CENTRINGS
    )
    lower, consistent, upper = (pvalues[..., i][()] for i in range(3))
    title = "Superior predictive ability"
    wording = _wording(title, scored, bootstrap, studentize, fields["block_length"])
    fields |= {"pvalue_lower": lower, "pvalue_upper": upper}
    parts = statistic, consistent, status
    return conclude(scored.forecasts, wording, *parts, kind=SPAResult, **fields)


def stepm(
    forecasts: Any,
    *,
    level: float = 0.05,
    loss: Any = None,
    adjusted: bool = False,
    studentize: bool = True,
    inference: Any = None,
    draws: int | None = None,
    key: Any = None,
    block_length: float | None = None,
) -> StepMResult:
    """Romano and Wolf's (2005) stepwise procedure: which rivals beat the benchmark?

    It runs `spa`, sets aside the rivals that are significant, and repeats on the rest with the same
    resamples. The chance of naming any rival that is no better is at most `level`.

    Parameters
    ----------
    level
        The familywise error rate.
    forecasts, loss, adjusted, studentize, inference, draws, key, block_length
        As in `spa`.

    Examples
    --------
    >>> import numpy as np, jaxfeval as jfe
    >>> losses = np.random.default_rng(0).normal(size=(250, 20))
    >>> losses[:, [3, 7]] -= 0.5
    >>> np.flatnonzero(jfe.stepm(losses).superior)
    array([2, 6])
    """
    scored, level = scores(forecasts, "stepm", loss, adjusted), probability("level", level)
    bootstrap = resolve_blocks(inference, draws=draws, key=key, block_length=block_length)
    studentize = flag("studentize", studentize)
    seen, null = scored.observe(
        superiority.rivals, bootstrap, studentize=studentize, centrings=("consistent",)
    )
    tails = scored.tails(superiority.stepwise_draw, null, seen.statistics, bootstrap)
    batch, unit = batch_of(scored.forecasts), seen.unit[..., None]
    pvalues = run(superiority.stepped_down, (tails.upper, null.order), batch=batch)
    pvalues = unless_broken(pvalues, seen.status)
    return conclude(
        scored.forecasts,
        _wording("StepM", scored, bootstrap, studentize, seen.block_length),
        seen.statistics.max(axis=-1) * seen.unit,
        pvalues.min(axis=-1),
        seen.status,
        kind=StepMResult,
        superior=pvalues <= level,
        estimates=seen.estimates,
        statistics=rival_statistics(seen),
        pvalues=pvalues,
        level=level,
        block_length=seen.block_length,
        null_draws=None if tails.draws is None else tails.draws.max(axis=-2) * unit,
    )


def rival_statistics(seen: superiority.Rivals) -> AnyArray:
    """Each rival's statistic in the losses' units, with zero for a copy of the benchmark."""
    xp = namespace(seen.statistics)
    statistics = xp.where(seen.estimates == 0, 0, seen.statistics) * seen.unit[..., None]
    return unless_broken(statistics, seen.status)
