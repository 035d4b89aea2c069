"""Quaedvlieg's tests of whether a rival is better over several horizons at once."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import equinox as eqx
import numpy as np

from jaxfeval._boundary.arrays import AnyArray, is_traced, namespace, numbers, same_kind
from jaxfeval._boundary.dispatch import bind, padded, run
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.frames import is_table
from jaxfeval._boundary.labels import Labels
from jaxfeval._boundary.options import choice
from jaxfeval._boundary.tables import Block, Table
from jaxfeval._forecasts.forecasts import Forecasts, assemble
from jaxfeval._forecasts.samples import batch_of, check_forecasts, room_for
from jaxfeval._hypotheses.many_driver import BlockResult, Scores, scores, unless_broken
from jaxfeval._hypotheses.result import Wording, conclude
from jaxfeval._inference.blocks import (
    CircularBlockBootstrap,
    CorradiSwansonBootstrap,
    resampled_tails,
    resolve_blocks,
)
from jaxfeval._kernels import multi_horizon
from jaxfeval._kernels.resampled_t import redrawn

NESTED = (
    "The models are nested, so this test is undersized and has little power; pass adjusted=True, "
    "or use a rolling window."
)
CLAIMS = {"uniform": "at every horizon", "average": "on average over the horizons"}


class MultiHorizonResult(BlockResult):
    """The outcome of `multi_horizon_spa`.

    Attributes
    ----------
    estimates, statistics
        The rival's mean advantage in loss and its t ratio, with the `horizons` on a last axis.
    pvalue_lower
        For the uniform test, Quaedvlieg's own p-value; otherwise None. It is for reproducing
        published results: it can be far too small.
    """

    estimates: AnyArray = eqx.field(kw_only=True)
    statistics: AnyArray = eqx.field(kw_only=True)
    pvalue_lower: AnyArray | None = eqx.field(kw_only=True)
    horizons: tuple[Any, ...] = eqx.field(static=True, kw_only=True)

    def _findings(self) -> list[Block]:
        findings = super()._findings()
        if self._batch() or self._axis():
            return findings
        columns = {"estimate": self.estimates.tolist(), "statistic": self.statistics.tolist()}
        return [findings[0], Table.of({"horizon": self.horizons, **columns}), *findings[1:]]

    def _blocks(self) -> list[Block]:
        heading, *rest = super()._blocks()
        longest = self._about.horizon
        ahead = f", {longest} step{'s' * (longest > 1)} ahead"
        return [str(heading).replace(ahead, f" at each of {len(self.horizons)} horizons"), *rest]


def multi_horizon_spa(
    forecasts: Any,
    *,
    method: str = "uniform",
    weights: Any = None,
    loss: Any = None,
    adjusted: bool = False,
    inference: Any = None,
    draws: int | None = None,
    key: Any = None,
    block_length: float | None = None,
) -> MultiHorizonResult:
    """Quaedvlieg's (2021) tests that a rival is better at every horizon, or on average over them.

    The uniform statistic is the least of the horizons' t ratios of the loss difference. The average
    statistic is the t ratio of its weighted mean over horizons. Both use the quadratic-spectral
    kernel with bandwidth 1.3 P^(1/5), in the data and in every resample.

    The uniform `pvalue` is the largest of the horizons' own, because the null holds as soon as the
    rival fails at one horizon. The paper's, `pvalue_lower`, draws the least t ratio as if the
    models were equal at all horizons, and rejects far too often where they are not.

    Parameters
    ----------
    forecasts
        What `forecast_horizons` returns. Or a list, or a mapping by horizon, of `Forecasts` or of
        (..., P, M) losses; or one (..., H, P, M) array. The dates that all horizons share are used.
    method
        "uniform" or "average".
    weights
        For "average", a weight for each horizon. By default they are equal.
    inference
        A block bootstrap. By default `CircularBlockBootstrap`.
    loss, adjusted, draws, key, block_length
        As in `reality_check`.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> models = {"unemp": jfe.Model(predictors=["unemp"]), "ar": jfe.Model(lags=2)}
    >>> by_horizon = jfe.forecast_horizons(
    ...     jfe.datasets.us_macro(), "infl", models, horizons=4, start="1985Q1"
    ... )
    >>> jfe.multi_horizon_spa(by_horizon, method="average").statistics.shape
    (4,)
    """
    choice("method", method, CLAIMS)
    horizons, parts = _by_horizon(forecasts)
    each = [scores(part, "multi_horizon_spa", loss, adjusted) for part in parts]
    if len({part.loss for part in each}) > 1:
        raise InputError("Some horizons are Forecasts and some are losses; give all in one form.")
    shared, actual, predictions = _aligned(each, _of_one_length(parts))
    weights = _weights(weights, method, len(horizons))
    options = {"draws": draws, "key": key, "block_length": block_length}
    bootstrap = resolve_blocks(inference, CircularBlockBootstrap, **options)
    if isinstance(bootstrap, CorradiSwansonBootstrap):
        raise InputError(
            "The Corradi-Swanson bootstrap fits one horizon; use jfe.CircularBlockBootstrap()."
        )
    resampling, length = bootstrap._resampling(shared, each[0].loss)
    batch, room = batch_of(shared), room_for(shared)
    seen, pairs = run(
        bind(multi_horizon.horizons, resampling=resampling),
        (padded(actual, room), padded(predictions, room, axis=-2)),
        np.int32(actual.shape[-1]),
        length,
        weights,
        batch=batch,
    )
    for part in each:
        part.name_the_fault(seen.status)
    draw = bind(redrawn, statistic=multi_horizon.least_and_each)
    cells = room * len(horizons) * len(shared.names)
    tails = resampled_tails(draw, pairs, seen.observed, bootstrap, batch=batch, cells=cells)
    joint, own = tails.upper[..., 0], tails.upper[..., 1:]
    kept = tails.draws
    if kept is not None:
        least = 1 + seen.observed[..., 1:].argmin(axis=-1)
        kept = namespace(kept).take_along_axis(kept, least[..., None, None], axis=-2)[..., 0, :]
    wording = Wording(
        f"{method.capitalize()} multi-horizon",
        f"the rival does not have a lower expected {each[0].name} {CLAIMS[method]}",
        f"{bootstrap._name(shared)}; quadratic-spectral kernel",
        "greater",
        cautions=(NESTED,) * (each[0].nested and shared.scheme == "recursive"),
        against=f"the rival is better {CLAIMS[method]} (one-sided)",
    )
    return conclude(
        shared,
        wording,
        seen.observed[..., 0],
        own.max(axis=-1),
        seen.status,
        kind=MultiHorizonResult,
        estimates=seen.estimates,
        statistics=seen.statistics,
        pvalue_lower=unless_broken(joint, seen.status) if method == "uniform" else None,
        horizons=horizons,
        block_length=pairs.blocks.length,
        null_draws=kept,
    )


def _by_horizon(given: Any) -> tuple[tuple[Any, ...], list[Any]]:
    """The horizons' names, and each one's forecasts or losses."""
    keys = None
    if isinstance(given, Mapping):
        keys, parts = tuple(given), list(given.values())
    elif isinstance(given, list | tuple):
        parts = list(given)
    elif isinstance(given, Forecasts) or is_table(given):
        parts = [given]
    else:
        array = numbers("losses", given)
        parts = [array] if array.ndim < 3 else list(namespace(array).moveaxis(array, -3, 0))
    if not parts:
        raise InputError("forecasts holds no horizon; make some with jfe.forecast_horizons.")
    own = (part.horizon if isinstance(part, Forecasts) else i for i, part in enumerate(parts, 1))
    return keys or tuple(own), parts


def _of_one_length(parts: list[Any]) -> bool:
    """Whether the horizons are bare arrays of losses whose rows match by number."""
    bare = not any(isinstance(part, Forecasts) or is_table(part) for part in parts)
    return bare and len({np.shape(part)[-2] for part in parts}) == 1


def _aligned(each: list[Scores], numbered: bool) -> tuple[Forecasts, AnyArray, AnyArray]:
    """On the dates that all share: the longest horizon, and all the outcomes and predictions."""
    parts = [part.forecasts for part in each]
    longest = max(parts, key=lambda part: part.horizon)
    if any((part.names, batch_of(part)) != (longest.names, batch_of(longest)) for part in parts):
        raise InputError(
            "The horizons differ in their models or their batch axes; give each the same models, "
            "in the same order."
        )
    rows, lengths = _shared_rows(parts, numbered), [part.actual.shape[-1] for part in parts]
    outcomes = same_kind([part.actual[..., at] for part, at in zip(parts, rows, strict=True)])
    guesses = [part.predictions[..., at, :] for part, at in zip(parts, rows, strict=True)]
    xp = namespace(*outcomes)
    actual, predictions = xp.stack(outcomes, axis=-2), xp.stack(same_kind(guesses), axis=-3)
    position, count = [part is longest for part in parts].index(True), len(rows[0])
    about, status = longest._about, longest.status
    for part in parts:
        status = status | part.status
    notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
    if count < max(lengths):
        notes += (
            f"Of up to {max(lengths):,} dates, the {count:,} that all horizons share are used.",
        )
    about = replace(about, labels=about.labels and about.labels[rows[position]], notes=notes)
    shared = assemble(outcomes[position], guesses[position], status, None, about)
    check_forecasts(shared, "multi_horizon_spa")
    return shared, actual, predictions


def _shared_rows(parts: list[Forecasts], numbered: bool) -> list[np.ndarray]:
    lengths = [part.actual.shape[-1] for part in parts]
    labels = [part._about.labels for part in parts if part._about.labels is not None]
    if numbered:  # Only an array whose ends were trimmed has labels: its rows' numbers.
        labels = [p._about.labels or Labels(np.arange(p.actual.shape[-1])) for p in parts]
    if len(labels) == len(parts):
        rows = [{label: i for i, label in enumerate(own.values.tolist())} for own in labels]
        common = [label for label in rows[0] if all(label in own for own in rows)]
        if not common:
            raise InputError(
                "The horizons share no date; label each by the date that it forecasts."
            )
        return [np.array([own[label] for label in common]) for own in rows]
    # Fitted forecasts all end with the data's last row.
    if len(set(lengths)) > 1 and any(part._about.specification is None for part in parts):
        raise InputError(
            f"The horizons have from {min(lengths)} to {max(lengths)} rows and no dates to match "
            "them by; give each the same target dates, or label them."
        )
    return [np.arange(length - min(lengths), length) for length in lengths]


def _weights(weights: Any, method: str, horizons: int) -> AnyArray | None:
    if method == "uniform":
        if weights is not None:
            raise InputError("weights belong to method='average'; give that, or leave them out.")
        return None
    weights = np.ones(horizons) if weights is None else numbers("weights", weights)
    if weights.shape == (horizons,) and is_traced(weights):
        return weights
    if weights.shape != (horizons,) or not (0 < np.sum(weights) < np.inf and np.min(weights) >= 0):
        raise InputError(
            f"weights must be {horizons} finite numbers, one for each horizon, none negative and "
            "not all zero."
        )
    return np.asarray(weights, np.float64) / float(np.sum(weights))
