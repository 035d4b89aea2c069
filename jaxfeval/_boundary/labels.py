"""Row labels: dates where the data have them."""

import re
from typing import Any

import numpy as np

from jaxfeval._boundary.errors import InputError

_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.: ]*[QqMm]?(\d{1,2})(?:[-/.](\d{1,2})(?:[T ](.*))?)?)?")
_FIRST_YEAR = 1000
"""Whole numbers from here on are dates, such as 1954 or 195401; below, they number the rows."""


class Labels:
    """One label a row, in a NumPy array or a pandas index. Hashable, so a pytree can carry it."""

    __slots__ = ("values",)

    def __init__(self, values: Any) -> None:
        try:
            self.values: Any = values if hasattr(values, "get_indexer") else np.asarray(values)
        except ValueError:
            self.values = np.empty((0, 0))
        if self.values.ndim != 1:
            raise InputError("dates must hold one label for each row; give a flat sequence.")

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | np.ndarray) -> "Labels":
        return Labels(self.values[rows])

    def __hash__(self) -> int:
        return len(self)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Labels) or self.values.dtype != other.values.dtype:
            return False
        if hasattr(self.values, "equals"):
            return bool(self.values.equals(other.values))
        return np.array_equal(self.values, other.values)

    def __repr__(self) -> str:
        return f"Labels({self.span()})"

    def text(self, position: int) -> str:
        """A label as a reader would write it."""
        return re.sub(r"[T ]00:00(:00)?(\.0+)?$", "", str(self.values[position]))

    def name(self, position: int) -> str:
        """A label as it appears in a sentence."""
        counted = self.values.dtype.kind in "iu" and self.values[position] < _FIRST_YEAR
        return f"row {self.text(position)}" if counted else self.text(position)

    def span(self) -> str:
        """The first and last labels."""
        return f"{self.name(0)} to {self.name(-1)}" if len(self) else "no rows"

    def times(self) -> np.ndarray | None:
        """Keys that sort the rows in time, or None if the labels do not say when they are."""
        values = self.values
        if hasattr(values, "asi8") and values.dtype.kind in "MO" and values.asi8 is not None:
            return values.asi8
        values = np.asarray(values)
        if values.dtype.kind == "M":
            return values
        if values.dtype.kind in "iuf":
            return values if len(values) and values.min() >= _FIRST_YEAR else None
        keys = [_time_key(value) for value in values]
        return None if None in keys else np.array(keys)

    def check(self, owner: str) -> None:
        """Refuse labels that are missing or repeated."""
        values = self.values
        absent = np.flatnonzero(np.asarray(values != values))
        if len(absent):
            raise InputError(
                f"{owner} has no date in row {absent[0]}; give it one or drop the row."
            )
        if getattr(values, "is_unique", False):
            return
        seen: set[Any] = set()
        for position, value in enumerate(values.tolist()):
            if value in seen:
                raise InputError(
                    f"{owner} repeats the label {self.text(position)}; keep one row for each "
                    "date, and put several series on a leading batch axis."
                )
            seen.add(value)

    def chronological(self) -> tuple[np.ndarray | None, tuple[str, ...]]:
        """The order that sorts the rows oldest first, and a note; None if they are in order."""
        times = self.times()
        if times is None or np.all(times[1:] > times[:-1]):
            return None, ()
        state = "newest first" if np.all(times[1:] < times[:-1]) else "out of order"
        return np.argsort(times, kind="stable"), (f"The dates were {state}, and have been sorted.",)

    def gap(self) -> tuple[str, ...]:
        """A note, if monthly, quarterly or yearly dates skip a period."""
        values = self.values
        if str(values.dtype).startswith("period") and values.freqstr[0] in "MQY":
            ticks = values.asi8
        elif values.dtype.kind == "M" and getattr(values, "tz", None) is None:
            ticks = np.asarray(values).astype("datetime64[M]").astype(np.int64)
        else:
            return ()
        steps = np.diff(ticks)
        if len(steps) < 2 or steps.min() < 1 or steps.min() == steps.max():
            return ()
        at = int(np.argmax(steps > steps.min()))
        return (
            f"The dates jump from {self.text(at)} to {self.text(at + 1)}, and the rows were taken "
            "as consecutive periods. Add the missing rows if they are not.",
        )

    def find(self, argument: str, label: Any, *, last: bool = False) -> int:
        """The row of a label. Part of a date, such as a year, gives its first or `last` row."""
        texts = [self.text(position) for position in range(len(self))]
        wanted = Labels([label]).text(0)
        if wanted in texts:
            return texts.index(wanted)
        rows = self._rows_within(label)
        if len(rows):
            return int(rows[-1 if last else 0])
        raise InputError(
            f"The {argument}, {label!r}, is not among the dates, which run from {self.span()}; "
            "give one of them, written the same way."
        )

    def between(self, start: Any, end: Any) -> np.ndarray:
        """The rows from one label to another, both included. None leaves an end open."""
        first = 0 if start is None else self.find("start", start)
        last = len(self) - 1 if end is None else self.find("end", end, last=True)
        if last < first:
            raise InputError(f"The end, {end!r}, comes before the start, {start!r}; swap them.")
        return np.arange(first, last + 1)

    def _rows_within(self, label: Any) -> np.ndarray:
        values = self.values
        try:
            if hasattr(values, "slice_indexer") and hasattr(values, "year"):
                label = str(label) if isinstance(label, int | np.integer) else label
                return np.arange(len(values))[values.slice_indexer(label, label)]
            if values.dtype.kind == "M":
                date = np.datetime64(str(label))
                return np.flatnonzero(values.astype(date.dtype) == date)
        except (KeyError, TypeError, ValueError):
            pass
        return np.arange(0)


def _time_key(value: Any) -> str | None:
    found = _YEAR_FIRST.fullmatch(str(value).strip())
    if found is None:
        return None
    year, period, day, rest = found.groups("")
    return f"{year}{period:0>2}{day:0>2}{rest}"
