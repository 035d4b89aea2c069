"""The model confidence set: the models that cannot be told from the best."""

from typing import Any

import equinox as eqx
import numpy as np

from jaxfeval._boundary.arrays import AnyArray
from jaxfeval._boundary.dispatch import bind, run
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import choice, probability
from jaxfeval._boundary.reportable import long_table
from jaxfeval._boundary.tables import Block, Table
from jaxfeval._forecasts.samples import batch_of
from jaxfeval._hypotheses.many_driver import BlockResult, few_blocks, scores, unless_broken
from jaxfeval._hypotheses.result import Wording, conclude
from jaxfeval._hypotheses.superiority import by_rank, chosen
from jaxfeval._inference.blocks import resolve_blocks
from jaxfeval._kernels import confidence_set
from jaxfeval._kernels.superiority import stepped_down

MOST_MODELS = 10_000
"""A few M x M matrices are held, of 0.8 GB each at this size."""
MOST_PAIRS = 1 << 29
"""Over a whole batch: 4 GiB in float64."""


class ConfidenceSet(BlockResult):
    """The outcome of `model_confidence_set`.

    Attributes
    ----------
    included
        Which models are in the set at `level`, (..., M).
    pvalues
        The least level at which each model leaves the set, (..., M). The best model's is 1.
    mean_losses
        Each model's mean loss, (..., M).
    order
        The models' positions in the order of elimination, with the survivor last, (..., M).
    statistic, pvalue
        The first round, which tests that all the models are equally good.
    """

    included: AnyArray = eqx.field(kw_only=True)
    pvalues: AnyArray = eqx.field(kw_only=True)
    mean_losses: AnyArray = eqx.field(kw_only=True)
    order: AnyArray = eqx.field(kw_only=True)
    level: float = eqx.field(static=True, kw_only=True)

    def _table(self) -> Table:
        values = {"mean_loss": self.mean_losses, "pvalue": self.pvalues, "included": self.included}
        return long_table(self._batch(), {"model": self.names}, values)

    def _findings(self) -> list[Block]:
        if self._batch():
            return [self._table()]
        text = f"In the {100 * (1 - self.level):g}% set: {chosen(self.names, self.included)}."
        return [text, by_rank(self._table(), -np.argsort(self.order)), *self._chosen_length()]

    def _blocks(self) -> list[Block]:
        heading, *rest = super()._blocks()
        lines = str(heading).partition("\nNull:")[2]
        return [f"Model confidence set of {len(self.names):,} models\nNull:{lines}", *rest]


def model_confidence_set(
    forecasts: Any,
    *,
    level: float = 0.05,
    method: str = "range",
    loss: Any = None,
    inference: Any = None,
    draws: int | None = None,
    key: Any = None,
    block_length: float | None = None,
) -> ConfidenceSet:
    """Hansen, Lunde and Nason's (2011) set that holds the best models with probability 1 - level.

    It tests that the models in the set are equally good, removes the worst if they are not, and
    repeats with the same resamples. There is no benchmark. Models with the same losses stay or go
    together, and the set is never empty. Memory grows with the square of the number of models,
    which may be up to 10,000, and not with the draws.

    Parameters
    ----------
    level
        The significance level: 0.05 gives a 95% set.
    method
        "range" tests the largest t ratio between two models in the set. "max" tests the largest t
        ratio of a model against the set's average.
    forecasts, loss, inference, draws, key, block_length
        As in `reality_check`.

    Examples
    --------
    >>> import numpy as np, jaxfeval as jfe
    >>> losses = np.random.default_rng(0).normal(size=(250, 20))
    >>> losses[:, [3, 7]] -= 0.6
    >>> np.flatnonzero(jfe.model_confidence_set(losses).included)
    array([3, 7])
    """
    scored, level = scores(forecasts, "model_confidence_set", loss), probability("level", level)
    choice("method", method, ("range", "max"))
    bootstrap = resolve_blocks(inference, draws=draws, key=key, block_length=block_length)
    batch, models = batch_of(scored.forecasts), len(scored.forecasts.names)
    if models > MOST_MODELS or scored.forecasts.status.size * models > MOST_PAIRS:
        raise InputError(
            f"A confidence set compares every pair of its {models:,} models. The limits are "
            f"{MOST_MODELS:,} models, and {MOST_PAIRS:,} pairs in a batch; give fewer models or "
            "series, or use stepm."
        )
    seen, null = scored.observe(confidence_set.rounds, bootstrap, method=method)
    draw = bind(confidence_set.draw, method=method)
    tails = scored.tails(draw, null, seen.statistics, bootstrap)
    pvalues = unless_broken(run(_by_model, (tails.upper, seen.order), batch=batch), seen.status)
    null_text = f"the models in the set have the same expected {scored.name}"
    how = f"{method} statistic; {bootstrap._name(scored.forecasts)}"
    comparisons = models * (models - 1) if method == "range" else models
    cautions = few_blocks(scored, seen.block_length, comparisons)
    return conclude(
        scored.forecasts,
        Wording("Model confidence set", null_text, how, each=None, cautions=cautions),
        seen.statistics[..., -1][()],
        tails.upper[..., -1][()],
        seen.status,
        kind=ConfidenceSet,
        included=pvalues > level,
        pvalues=pvalues,
        mean_losses=seen.mean_losses,
        order=seen.order[..., ::-1],
        level=level,
        block_length=seen.block_length,
        null_draws=None if tails.draws is None else tails.draws[..., -1, :],
    )


def _by_model(series: tuple[AnyArray, AnyArray]) -> AnyArray:
    by_round, order = series
    return stepped_down((by_round[order.argsort()], order))
