"""`Forecasts`: outcomes, each model's predictions of them, and how those were made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import equinox as eqx
import numpy as np

from jaxfeval._boundary.arrays import AnyArray, namespace, refuse_tracers
from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.faults import describe
from jaxfeval._boundary.labels import Labels
from jaxfeval._boundary.options import SCHEMES, choice, nearest, whole
from jaxfeval._boundary.records import build, light_pytree
from jaxfeval._boundary.reportable import Reportable, long_table, make_frame
from jaxfeval._boundary.tables import Block, Table
from jaxfeval._forecasts.elsewhere import read_forecasts
from jaxfeval._forecasts.model import spans_of
from jaxfeval._forecasts.specification import Specification


@dataclass(frozen=True)
class Provenance:
    """Everything about a set of forecasts that is not an array."""

    names: tuple[str, ...]
    horizon: int
    window: int | None
    scheme: str | None
    """None if the forecasts were made elsewhere and the user did not say."""
    labels: Labels | None = None
    notes: tuple[str, ...] = ()
    specification: Specification | None = None


class Regression(eqx.Module):
    """The data behind fitted forecasts. Row s pairs X[s] with y[s + h]."""

    target: AnyArray
    """(..., N)"""
    regressors: AnyArray
    """(..., N, K): every regressor that some model has."""
    series: tuple[AnyArray, ...] | None
    """The specification's variables, each (..., T); None if rows were dropped inside the sample."""
    careful: bool = eqx.field(static=True)


@light_pytree
class Forecasts(Reportable):
    """Outcomes and competing forecasts of them. The first model is the benchmark.

    `forecast` returns one. Construct it yourself for forecasts made elsewhere, each on the row of
    the outcome that it predicts.

    Parameters
    ----------
    actual
        The outcomes, (..., P).
    predictions
        A mapping from name to (..., P), a frame with a column for each model, or an array
        (..., P, M). pandas objects are matched to `actual` by label.
    horizon
        How many periods ahead the forecasts were made.
    window, scheme
        The estimation window and its scheme, if known. Limit distributions need them.
    names
        The models' names, for an array of predictions.
    dates
        A label for each row, if `actual` has no index.
    missing
        Missing values at either end are trimmed. One inside is an error, or with "drop" its row is
        left out.

    Attributes
    ----------
    actual, predictions
        (..., P) and (..., P, M).
    status
        Each model's `Status`, over all its windows, (..., M).
    design
        For fitted forecasts, the regression's `target` and `regressors`. It is None for forecasts
        made elsewhere, and if some model selects its lags or iterates.

    Examples
    --------
    >>> import jaxfeval as jfe
    >>> fc = jfe.Forecasts([1, 2, 3, 4], {"flat": [2, 2, 2, 2], "trend": [1, 2, 2, 5]})
    >>> fc.mse
    array([1.5, 0.5])
    """

    actual: AnyArray
    predictions: AnyArray
    status: AnyArray
    design: Regression | None
    _adaptive: Regression | None
    """In place of `design`, so that no test takes selected or iterated forecasts for its fits."""
    _orders: AnyArray | None
    _about: Provenance

    def __init__(
        self,
        actual: Any,
        predictions: Any,
        *,
        horizon: int = 1,
        window: int | None = None,
        scheme: str | None = None,
        names: Sequence[str] | None = None,
        dates: Any = None,
        missing: str = "error",
    ) -> None:
        horizon = whole("horizon", horizon, 1)
        window = None if window is None else whole("window", window, 1)
        scheme = None if scheme is None else choice("scheme", scheme, SCHEMES)
        read = read_forecasts(actual, predictions, names, dates, missing)
        about = Provenance(read.names, horizon, window, scheme, read.labels, read.notes)
        vars(self).update(vars(assemble(read.actual, read.predictions, read.status, None, about)))

    @property
    def names(self) -> tuple[str, ...]:
        """The models' names, benchmark first."""
        return self._about.names

    @property
    def dates(self) -> Any:
        """The label of each outcome, or None."""
        return None if self._about.labels is None else self._about.labels.values

    @property
    def horizon(self) -> int:
        """h, the number of periods ahead."""
        return self._about.horizon

    @property
    def window(self) -> int | None:
        """R, the number of pairs in the first fit, if known."""
        return self._about.window

    @property
    def scheme(self) -> str:
        """The estimation scheme: "recursive", "rolling" or "fixed"."""
        return self._about.scheme or "recursive"

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data: rows sorted, aligned, trimmed or dropped."""
        return self._about.notes

    @property
    def orders(self) -> dict[Any, AnyArray] | None:
        """If the data chose lags, each variable's number behind each forecast, (..., P, M)."""
        specification = self._about.specification
        if self._orders is None or specification is None:
            return None
        return {name: self._orders[..., i] for i, name in enumerate(specification.variables)}

    @property
    def errors(self) -> AnyArray:
        """Outcomes less predictions, (..., P, M)."""
        return self.actual[..., None] - self.predictions

    @property
    def mse(self) -> AnyArray:
        """Each model's mean squared error, (..., M)."""
        return (self.errors**2).mean(axis=-2)

    @property
    def rmse_ratio(self) -> AnyArray:
        """Each model's root mean squared error over the benchmark's, (..., M)."""
        return self._mse_ratio() ** 0.5

    @property
    def r2_oos(self) -> AnyArray:
        """Each model's out-of-sample R2, one less its MSE over the benchmark's, (..., M)."""
        return 1 - self._mse_ratio()

    def _mse_ratio(self) -> AnyArray:
        xp, errors = namespace(self.actual), self.errors
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            unit = abs(errors[..., :1]).max(axis=-2, keepdims=True)
            mse = ((errors / xp.where(unit > 0, unit, 1)) ** 2).mean(axis=-2)
            same = mse == mse[..., :1]  # Both may be zero, which would give a NaN gradient.
            return xp.where(same, 1, mse / xp.where(same, 1, mse[..., :1]))

    def select(self, *models: str | int) -> "Forecasts":
        """The forecasts of some models, by name or position. The first given is the benchmark."""
        if not models:
            raise InputError("select needs at least one model; give names, the benchmark first.")
        positions = [position_of(self, model) for model in models]
        if len(set(positions)) < len(positions):
            raise InputError(f"select{models!r} names a model twice; give each once.")
        about = replace(self._about, names=tuple(self.names[i] for i in positions))
        design, whole_set = self.design or self._adaptive, about.specification
        chosen, orders = np.array(positions, np.int32), None
        if whole_set is not None:
            part = whole_set.select(positions)
            about = replace(about, specification=part)
            design = design and narrowed(design, whole_set, part)
            if part.selects and self._orders is not None:
                kept = np.array([whole_set.variables.index(v) for v in part.variables], np.int32)
                orders = self._orders[..., chosen[:, None], kept[None]]
        predictions, status = self.predictions[..., chosen], self.status[..., chosen]
        return assemble(self.actual, predictions, status, design, about, orders)

    def between(self, start: Any = None, end: Any = None) -> "Forecasts":
        """The forecasts of the outcomes from `start` to `end`, both included.

        The result has no design: tests that refit the models need `forecast` on that period.
        """
        labels = self._about.labels or Labels(np.arange(self.actual.shape[-1]))
        return take_rows(self, labels.between(start, end))

    def accuracy(self, backend: str = "pandas") -> Any:
        """A frame with each model's MSE, RMSE ratio and out-of-sample R2."""
        refuse_tracers("accuracy", self)
        return make_frame(accuracy_table(self).to_columns(), backend)

    def _table(self) -> Table:
        labels = self._about.labels or Labels(np.arange(self.actual.shape[-1]))
        own = {"series", "date", "actual"}
        values = {"actual": self.actual} | {
            f"{name} (forecast)" if name in own else name: self.predictions[..., i]
            for i, name in enumerate(self.names)
        }
        dates = [labels.text(i) for i in range(len(labels))]
        return long_table(self.actual.shape[:-1], {"date": dates}, values)

    def to_frame(self, backend: str = "pandas") -> Any:
        """The outcomes and predictions as a "pandas" frame indexed by date, or a "polars" one."""
        frame = super().to_frame(backend)
        if backend != "pandas" or self.actual.ndim > 1:
            return frame
        frame = frame.drop(columns="date")
        return frame if self.dates is None else frame.set_axis(self.dates).rename_axis("date")

    def _blocks(self) -> list[Block]:
        flags = describe(self.status, self.actual.shape[:-1], self.names).values()
        notes = [f"Note: {note}" for note in (*self.notes, *flags)]
        return [sample_text(self), accuracy_table(self), *_chosen_lags(self), *notes]


def assemble(
    actual: AnyArray,
    predictions: AnyArray,
    status: AnyArray,
    design: Regression | None,
    about: Provenance,
    orders: AnyArray | None = None,
) -> Forecasts:
    """A `Forecasts` from parts that are already checked."""
    adaptive = about.specification is not None and about.specification.adaptive
    designs = {"design": None if adaptive else design, "_adaptive": design if adaptive else None}
    arrays = {"actual": actual, "predictions": predictions, "status": status, "_orders": orders}
    return build(Forecasts, **arrays, **designs, _about=about)


def position_of(forecasts: Forecasts, model: str | int, argument: str = "model") -> int:
    """Where a model, given by name or position, stands."""
    if isinstance(model, str):
        if model in forecasts.names:
            return forecasts.names.index(model)
        raise InputError(f"There is no {argument} {model!r}. {nearest(model, forecasts.names)}")
    return whole(argument, model, 0, len(forecasts.names) - 1)


def take_rows(forecasts: Forecasts, rows: np.ndarray) -> Forecasts:
    """Some periods' forecasts, without the design."""
    about = forecasts._about
    labels = about.labels or Labels(np.arange(forecasts.actual.shape[-1]))
    window = about.window
    if window is not None and forecasts.scheme == "recursive":
        window += int(rows[0])
    about = replace(about, labels=labels[rows], window=window)
    actual, predictions = forecasts.actual[..., rows], forecasts.predictions[..., rows, :]
    orders = None if forecasts._orders is None else forecasts._orders[..., rows, :, :]
    return assemble(actual, predictions, forecasts.status, None, about, orders)


def narrowed(design: Regression, whole_set: Specification, part: Specification) -> Regression:
    """The data of `whole_set` that `part` uses."""
    columns = np.array([whole_set.terms.index(term) for term in part.terms] or [0], np.int32)
    series = design.series
    if series is not None:
        # The models left out may have had longer lags, whose rows stay lost.
        by_name = dict(zip(whole_set.variables, series, strict=True))
        series = tuple(by_name[name][..., whole_set.lost - part.lost :] for name in part.variables)
    return Regression(design.target, design.regressors[..., columns], series, design.careful)


def _chosen_lags(forecasts: Forecasts) -> list[str]:
    """A line for each model whose lags the data chose, with the range over origins and series."""
    specification, orders = forecasts._about.specification, forecasts.orders
    if specification is None or orders is None:
        return []
    lines = []
    for i, model in enumerate(specification.models):
        if model.select is not None:
            own = {name: orders[name][..., i] for name in spans_of(model, specification.target)}
            ends = {name: sorted({int(n.min()), int(n.max())}) for name, n in own.items()}
            found = (f"{' to '.join(map(str, n))} of {name!r}" for name, n in ends.items())
            lines.append(f"Lags chosen for {forecasts.names[i]!r}: {', '.join(found)}.")
    return ["\n".join(lines)]


def accuracy_table(forecasts: Forecasts) -> Table:
    """Each model's MSE, RMSE ratio and out-of-sample R2."""
    values = {"mse": forecasts.mse, "rmse_ratio": forecasts.rmse_ratio, "r2_oos": forecasts.r2_oos}
    return long_table(forecasts.actual.shape[:-1], {"model": forecasts.names}, values)


def sample_text(forecasts: Forecasts) -> str:
    """The sample in a sentence."""
    return describe_sample(forecasts._about, forecasts.actual.shape[-1])


def describe_sample(about: Provenance, count: int) -> str:
    """`count` forecasts of that provenance, in a sentence."""
    text = f"{count:,} forecast{'s' * (count != 1)}"
    specification = about.specification
    if specification is not None:
        whole_of = f"the {specification.aggregate} of " if specification.aggregate else ""
        text += f" of {whole_of}{specification.target!r}"
    text += f", {about.horizon} step{'s' * (about.horizon > 1)} ahead"
    if about.labels is not None:
        text += f", {about.labels.span()}"
    if about.window is None:
        return f"{text}, made elsewhere."
    scheme = about.scheme or "recursive"
    return f"{text}; {scheme} window {'from' if scheme == 'recursive' else 'of'} {about.window:,}."
