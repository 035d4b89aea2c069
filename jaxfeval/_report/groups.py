"""A comparison by subperiod or group."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.frames import columns_of, is_pandas, read_columns
from jaxfeval._boundary.labels import Labels
from jaxfeval._boundary.options import nearest, whole
from jaxfeval._boundary.tables import Table
from jaxfeval._forecasts.forecasts import Forecasts, take_rows
from jaxfeval._forecasts.samples import FEWEST_FORECASTS
from jaxfeval._hypotheses.diebold_mariano import diebold_mariano
from jaxfeval._hypotheses.nested import clark_west
from jaxfeval._report.choice import Question
from jaxfeval._report.losses import mean_losses

MOST_GROUPS = 1000


def group_rows(by: Any, forecasts: Forecasts, data: Any, dates: Any) -> dict[str, np.ndarray]:
    """Which forecasts belong to each group, by the group's name."""
    count = len(forecasts.actual)
    labels = forecasts._about.labels or Labels(np.arange(count))
    if isinstance(by, int | np.integer):
        parts = np.array_split(np.arange(count), whole("by", by, 1, min(count, MOST_GROUPS)))
        return {labels[rows].span(): rows for rows in parts}
    if isinstance(by, Mapping):
        return {str(name): _period(name, ends, labels) for name, ends in by.items()}
    if isinstance(by, str):
        if data is None:
            raise InputError(
                f"by={by!r} names a column, and a Forecasts has none; give each forecast a label."
            )
        members = _column(by, forecasts, data, dates)
    elif is_pandas(by, "Series") and forecasts.dates is not None and by.index.is_unique:
        members = by.reindex(forecasts.dates).tolist()
    else:
        members = np.asarray(by, dtype=object).tolist()
    if not isinstance(members, list) or len(members) != count:
        raise InputError(
            f"by must be a number of subperiods, a mapping from name to (start, end), a column's "
            f"name, or one label for each of the {count} forecasts."
        )
    names = np.array([_group_name(member) for member in members])
    groups = dict.fromkeys(names.tolist())
    if len(groups) > MOST_GROUPS:
        raise InputError(
            f"by makes {len(groups):,} groups and the limit is {MOST_GROUPS:,}; use fewer."
        )
    return {name: np.flatnonzero(names == name) for name in groups}


def _group_name(member: Any) -> str:
    if member is None or str(member) in ("nan", "<NA>", "NaT"):
        return "(missing)"
    return str(int(member) if isinstance(member, float) and member.is_integer() else member)


def _period(name: Any, ends: Any, labels: Labels) -> np.ndarray:
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise InputError(f"by[{name!r}] must be (start, end), with None for an open end.")
    return labels.between(*ends)


def _column(name: str, forecasts: Forecasts, data: Any, dates: Any) -> list[Any]:
    """A column's value on each date that is forecast."""
    columns, dated = columns_of("data", data)
    if name not in columns:
        raise InputError(f"by={name!r} is not a column of data. {nearest(name, columns)}")
    column = columns[name]
    values = np.asarray(column, dtype=object)
    if forecasts._about.labels is None:
        return values[-len(forecasts.actual) :].tolist()
    # Row numbers, read as the data were, say where each date went when the rows were sorted.
    rows = np.arange(len(values))
    numbered = {name: type(column)(rows, column.index) if is_pandas(column, "Series") else rows}
    dates = dated if dates is None else dates
    panel = read_columns("data", numbered, [name], columns[dates] if np.isscalar(dates) else dates)
    every, wanted = panel.labels or Labels(rows), forecasts._about.labels
    value_at = {every.text(i): values[int(row)] for i, row in enumerate(panel.series[0])}
    return [value_at.get(wanted.text(i)) for i in range(len(wanted))]


def group_table(question: Question, groups: dict[str, np.ndarray]) -> tuple[Table, list[str]]:
    """Each rival against the benchmark within each group, and what a reader should know."""
    forecasts, adjusted, rows = question.forecasts, question.adjusted, []
    test = "one-sided Clark-West" if adjusted else "two-sided Diebold-Mariano"
    notes = [f"By group, each p-value is a {test} test's, with no allowance for running several."]
    for group, members in groups.items():
        part = take_rows(forecasts, members)
        losses = mean_losses(part, question.loss).tolist()
        statistics = pvalues = [None] * (len(losses) - 1)
        if len(members) >= max(FEWEST_FORECASTS, forecasts.horizon + 1):
            result = clark_west(part) if adjusted else diebold_mariano(part, loss=question.loss)
            statistics, pvalues = (np.ravel(x).tolist() for x in (result.statistic, result.pvalue))
        else:
            notes.append(f"The group {group!r} has too few forecasts for a test.")
        each = zip(forecasts.names[1:], losses[1:], statistics, pvalues, strict=True)
        rows += [(group, len(members), rival, losses[0], *rest) for rival, *rest in each]
    columns = ("group", "forecasts", "rival", "benchmark_loss", "rival_loss", "statistic", "pvalue")
    return Table(columns, tuple(rows)), notes
