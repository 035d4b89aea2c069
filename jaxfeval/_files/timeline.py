"""The frequency of a run of dates, their order and their gaps."""

import numpy as np
import pandas as pd

from jaxfeval._files.notes import Notes

PERIODS = {"annual": "Y", "quarterly": "Q", "monthly": "M"}
PER_YEAR = {"annual": 1, "quarterly": 4, "monthly": 12, "weekly": 52}

# Markets close for a day or two; a longer absence is a gap.
_HOLIDAYS = 2


def with_frequency(stamps: pd.DatetimeIndex, at_least: str | None = None) -> pd.Index:
    """Periods, if the stamps are a month, a quarter or a year apart, and otherwise the stamps.

    `at_least` is the period that the dates name by their spelling, if they name one.
    """
    ordered = stamps.unique().sort_values()
    months = np.asarray(12 * ordered.year + ordered.month - 1)
    days = np.asarray(ordered.day)
    # Dates on one day of the month, give or take a weekend, are periodic however many are absent.
    aligned = len(days) > 1 and (np.ptp(days) <= 3 or days.min() >= 26)
    for period, length in (("Y", 12), ("Q", 3), ("M", 1)):
        if period == at_least:
            return stamps.to_period(period)
        steps, apart = np.diff(months // length), np.diff(months)
        if not len(steps) or not steps.all():
            continue
        if (aligned and not (apart % length).any()) or (
            len(steps) > 3 and (steps == 1).mean() >= 0.8 and np.median(apart) == length
        ):
            return stamps.to_period(period)
    return stamps


def _days(index: pd.DatetimeIndex) -> np.ndarray:
    return index.tz_localize(None).to_numpy().astype("datetime64[D]")


def _steps(index: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(index.tz_localize(None).to_numpy()) / np.timedelta64(1, "D")


def frequency_of(index: pd.Index) -> str:
    """A word for the spacing of sorted dates."""
    if isinstance(index, pd.PeriodIndex):
        return {code: name for name, code in PERIODS.items()}[index.freqstr[0]]
    step = np.median(_steps(index)) if len(index) > 1 else 1
    if step < 0.9:
        return "intraday"
    return "daily" if step <= 3 else "weekly" if 6 <= step <= 8 else "irregular"


def period_step(index: pd.PeriodIndex) -> int:
    """How many periods lie between rows: 2 for half-years, which are held as quarters."""
    steps = np.diff(index.asi8)
    return int(steps.min()) if len(steps) > 2 else 1


def rows_per_year(index: pd.Index) -> float | None:
    """How many of the sorted dates make a year, where the calendar decides that."""
    step = period_step(index) if isinstance(index, pd.PeriodIndex) else 1
    count = PER_YEAR.get(frequency_of(index))
    return count / step if count else None


def absent_weekdays(index: pd.Index) -> np.ndarray | None:
    """For daily dates without weekends, the weekdays absent between each date and the next."""
    if frequency_of(index) not in ("daily", "intraday") or not np.is_busday(_days(index)).all():
        return None
    days = _days(index)
    return np.maximum(np.busday_count(days[:-1], days[1:]) - 1, 0)


def gaps(index: pd.Index) -> np.ndarray:
    """For each of the sorted dates but the first, whether rows are absent before it."""
    if isinstance(index, pd.PeriodIndex):
        return np.diff(index.asi8) > period_step(index)
    steps = _steps(index)
    if not len(steps):
        return np.zeros(0, bool)
    long = steps > 1.5 * np.quantile(steps, 0.5, method="lower")
    absent = absent_weekdays(index)
    if absent is None:
        return long
    return np.where(np.diff(_days(index)).astype(int) == 0, long, absent > _HOLIDAYS)


def label(date: object) -> str:
    """A date as a message shows it."""
    return str(date).removesuffix(" 00:00:00")


def describe_gaps(index: pd.Index) -> str | None:
    """A sentence on the gaps in sorted dates, if they have any."""
    found = np.flatnonzero(gaps(index))
    if not len(found):
        return None
    count = "a gap" if len(found) == 1 else f"{len(found):,} gaps, the first"
    return (
        f"The dates have {count} between {label(index[found[0]])} and "
        f"{label(index[found[0] + 1])}; lags and tests take the rows on either side as neighbours."
    )


def in_order(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The frame with its oldest row first."""
    if frame.index.is_monotonic_increasing:
        return frame
    before = "newest first" if frame.index.is_monotonic_decreasing else "out of order"
    notes.add(f"The rows were {before}, and are now oldest first.")
    return frame.sort_index()


def note_gaps(index: pd.Index, notes: Notes) -> None:
    """Warn of gaps in sorted dates, and note the weekdays that pass for holidays."""
    if sentence := describe_gaps(index):
        notes.add(sentence, warn=True)
    absent = absent_weekdays(index)
    if absent is not None and (holidays := (absent > 0) & ~gaps(index)).any():
        notes.add(
            f"Weekdays without a row were taken as holidays, not gaps: {absent[holidays].sum():,}, "
            f"the first after {label(index[np.argmax(holidays)])}."
        )
