"""What the tests of many models share: losses as input, the bootstrap, and their results' form."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import equinox as eqx
import numpy as np

from jaxfeval._boundary.arrays import AnyArray, is_traced, namespace, numbers, same_kind
from jaxfeval._boundary.dispatch import bind
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.faults import FATAL
from jaxfeval._boundary.frames import columns_of, common_sample, is_table, read_columns
from jaxfeval._boundary.options import flag
from jaxfeval._boundary.tables import Block, number
from jaxfeval._forecasts.forecasts import Forecasts, Provenance, assemble
from jaxfeval._forecasts.model import distinct_names
from jaxfeval._forecasts.samples import (
    FEWEST_FORECASTS,
    batch_of,
    check_forecasts,
    on_samples,
    relations,
    room_for,
)
from jaxfeval._hypotheses.result import TestResult
from jaxfeval._inference.blocks import BlockBootstrap, resampled_tails
from jaxfeval._inference.bootstrap import Tails
from jaxfeval._inference.losses import ChosenLoss, resolve_loss, scored
from jaxfeval._kernels import losses
from jaxfeval._kernels.advantages import clark_west_loss
from jaxfeval._kernels.losses import Loss

MANY = 1000


@dataclass(frozen=True)
class Scores:
    """Forecasts, the kernel loss that scores them, and what a result calls it."""

    forecasts: Forecasts
    loss: Loss
    name: str

    @property
    def fitted(self) -> bool:
        """Whether the forecasts carry a regression's rounding error."""
        return self.forecasts._about.specification is not None and self.loss is not losses.given

    @property
    def nested(self) -> bool:
        """Whether the benchmark is nested in a rival, or a rival in it, with no adjustment."""
        related = {"nested", "nesting"} & set(relations(self.forecasts) or ())
        return bool(related) and self.loss is not clark_west_loss

    def observe(self, kernel: Callable[..., Any], bootstrap: BlockBootstrap, **options: Any) -> Any:
        """What `kernel(sample, length, resampling=, **options)` sees, and the null."""
        resampling, length = bootstrap._resampling(self.forecasts, self.loss)
        count, models = self.forecasts.predictions.shape[-2:]
        if models > MANY and resampling.refit is None:
            # Working on the padding would cost more than a compilation.
            resampling = replace(resampling, rows=-(-count // 64) * 64)
        bound = bind(kernel, resampling=resampling, **options)
        seen, null = on_samples(bound, self.forecasts, length, design=resampling.refit is not None)
        self.name_the_fault(seen.status)
        return seen, null

    def name_the_fault(self, status: AnyArray) -> None:
        """Refuse a single series with no answer, by the model and row of its first bad loss."""
        if not batch_of(self.forecasts) and not is_traced(status) and (status & int(FATAL)).any():
            # A loss that is not built in is evaluated at once, and checked.
            scored(self.forecasts, ChosenLoss(self.loss, self.name, built_in=False))

    def tails(
        self, draw: Callable[..., Any], null: Any, observed: AnyArray, bootstrap: BlockBootstrap
    ) -> Tails:
        """`resampled_tails` of a statistic of the resampled mean losses."""
        models = len(self.forecasts.names)
        # Each chunk of draws reads all the losses, so many models call for long chunks.
        fewest = 512 if models > MANY else 128
        sizes = {"cells": room_for(self.forecasts) + models, "fewest": fewest}
        batch = batch_of(self.forecasts)
        return resampled_tails(draw, null, observed, bootstrap, batch=batch, **sizes)


def scores(given: Any, test: str, loss: Any, adjusted: Any = False) -> Scores:
    """A test's first argument, `Forecasts` or losses, with its `loss=` and `adjusted=`."""
    adjusted = flag("adjusted", adjusted)
    if not isinstance(given, Forecasts):
        if loss is not None or adjusted:
            raise InputError(
                f"{'adjusted' if adjusted else 'loss'}= needs outcomes and forecasts, and {test} "
                "was given losses; leave it out, or pass jfe.Forecasts(actual, predictions)."
            )
        forecasts = _from_losses(given, test)
        check_forecasts(forecasts, test)
        return Scores(forecasts, losses.given, "loss")
    check_forecasts(given, test)
    chosen = resolve_loss("squared" if loss is None else loss)
    if not adjusted:
        return Scores(*scored(given, chosen), chosen.name)
    if chosen.function is not losses.squared:
        raise InputError(
            f"adjusted=True is Clark and West's adjustment of squared errors, and the loss is "
            f"{chosen.name}; leave one of the two options out."
        )
    if set(relations(given) or ()) - {"nested", "identical"}:
        raise InputError(
            "adjusted=True needs the benchmark to be nested in every rival; put the smallest model "
            "first, or leave the option out."
        )
    return Scores(given, clark_west_loss, "Clark-West adjusted squared error")


def _from_losses(given: Any, test: str) -> Forecasts:
    """Losses in the place of predictions, as `losses.given` reads them."""
    labels = None
    notes: tuple[str, ...] = ()
    if not is_table(given):
        (values,) = same_kind([numbers("losses", given)])
        _check_periods(values.shape, test)
        names = tuple(f"model {i + 1}" for i in range(values.shape[-1]))
        if not is_traced(values) and not np.isfinite(values).all():
            given = {name: values[..., i] for i, name in enumerate(names)}
    if is_table(given):
        columns, dated = columns_of("losses", given, numbered=True)
        own = [name for name in columns if name != dated]
        _check_periods((*np.shape(columns[own[0]]), len(own)) if own else (0, 0), test)
        panel = common_sample(read_columns("losses", given, own), missing="never")
        values = namespace(*panel.series).stack(panel.series, axis=-1)
        names, labels, notes = distinct_names(own), panel.labels, panel.notes
    xp = namespace(values)
    status = xp.zeros((*values.shape[:-2], len(names)), np.int32)
    about = Provenance(names, 1, None, None, labels, notes)
    return assemble(xp.zeros(values.shape[:-1], values.dtype), values, status, None, about)


def _check_periods(shape: tuple[int, ...], test: str) -> None:
    if len(shape) < 2 or shape[-2] < FEWEST_FORECASTS or 0 in shape:
        raise InputError(
            f"{test} needs a loss for each period, not their average, and the losses have shape "
            f"{shape}; give a Forecasts, or a (P, M) matrix with at least {FEWEST_FORECASTS} rows "
            "and a column for each model, the benchmark first."
        )


def few_blocks(scored: Scores, length: AnyArray, comparisons: int) -> tuple[str, ...]:
    """A caution for a test of the largest of many t ratios, if their standard errors are too rough.

    The draws take those as known, but each has only about n = P / length degrees of freedom. At the
    critical value z that fattens a t ratio's tail by a factor of about exp(z^4 / 4n).
    """
    if comparisons < 10 or is_traced(length):
        return ()
    count, typical = scored.forecasts.actual.shape[-1], float(np.median(length))
    if not NormalDist().inv_cdf(0.05 / comparisons) ** 4 * typical > 4 * count:
        return ()
    return (
        f"{count:,} periods in blocks of {typical:.3g} are few for {len(scored.forecasts.names):,} "
        "models, so this test may reject far too often; compare fewer models, or use shorter "
        "blocks if the losses allow it.",
    )


def unless_broken(values: AnyArray, status: AnyArray) -> AnyArray:
    """`values`, with NaN for each series that has no answer. They may have further axes."""
    xp = namespace(values, status)
    broken = xp.reshape(status & int(FATAL) != 0, status.shape + (1,) * (values.ndim - status.ndim))
    return xp.where(broken, np.nan, values)[()]


class BlockResult(TestResult):
    """A `TestResult` from a block bootstrap. `block_length` is the one that was used."""

    block_length: AnyArray = eqx.field(kw_only=True)

    def _findings(self) -> list[Block]:
        return [*super()._findings(), *self._chosen_length()]

    def _chosen_length(self) -> list[str]:
        if np.ndim(self.block_length) or "automatic" not in self.method:
            return []
        return [f"The block length chosen was {number(float(self.block_length), 1)}."]
