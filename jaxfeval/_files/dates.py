"""Read a column of dates, however it is spelt."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jaxfeval._boundary.errors import InputError
from jaxfeval._files import spellings
from jaxfeval._files.cells import DATE, EMPTY, NUMBER, Cells, matches
from jaxfeval._files.grid import Table
from jaxfeval._files.notes import Notes, quoted
from jaxfeval._files.timeline import label, with_frequency

_WORDS = {**spellings.MONTHS, **spellings.QUARTERS, "am": 0, "pm": 12, "/": 0, "-": 0, ".": 1}
_LAST_SHORT_YEAR = 2049
_FIRST_YEAR, _LAST_YEAR = 1000, 2299


@dataclass(frozen=True)
class DateColumn:
    """One column of a table, on its way to becoming dates."""

    table: Table
    name: str

    @property
    def cells(self) -> Cells:
        return self.table.columns[self.name]

    def cite(self, row: int | np.integer) -> str:
        return f"{quoted(self.cells.at(row))} (column {self.name!r}, {self.table.place(row)})"

    def refuse(self, row: int | np.integer, cause: str = "is not a date") -> NoReturn:
        raise InputError(
            f"{self.cite(row)} {cause}; correct or delete that row, name the column of dates, as "
            'in date="month", or read the table without dates, with date=False.'
        )

    def check(self, valid: np.ndarray, cause: str = "is not a date") -> None:
        if not valid.all():
            self.refuse(np.argmin(valid), cause)


def read_dates(column: DateColumn, day_first: bool | None, notes: Notes) -> pd.Index:
    """The dates of one column, in the file's order."""
    cells = column.cells
    if cells.count(DATE) >= max(cells.count(NUMBER), 1):
        column.check(cells.kind == DATE, "is not a date like the others")
        return _from_text(column, day_first, notes)
    column.check(np.isfinite(cells.value) & (cells.value > 0))
    return _from_numbers(column, notes)


def read_split_dates(columns: list[DateColumn]) -> pd.Index:
    """Dates from a column of years, one of quarters or months, and perhaps one of days."""
    years, parts, *days = columns
    # Spreadsheets often give the year only on its first row.
    filled = np.where(years.cells.kind == EMPTY, 0, np.arange(len(years.cells)))
    year = years.cells.value[np.maximum.accumulate(filled)]
    years.check(_is_year(year), "is not a year")
    words = pc.utf8_lower(parts.cells.text)
    part = _to_numbers(pc.replace_substring_regex(words, r"^[qtm](\d+)$|\.$", r"\1"))
    part = np.where(parts.cells.kind == NUMBER, parts.cells.value, part)
    if days:
        parts.check(np.isin(part, range(1, 13)), "is not a month")
        stamps = _stamps(year, part, days[0].cells.value)
        days[0].check(stamps.notna(), "is not a day of its month")
        return with_frequency(stamps)
    if spellings.QUARTER_NAME.fullmatch(parts.name) or matches(words, r"[qt]\d|i+|iv").any():
        return _periods(parts, year, part, "Q")
    if spellings.MONTH_NAME.fullmatch(parts.name) or not parts.cells.count(NUMBER):
        return _periods(parts, year, part, "M")
    return _periods(parts, year, part, _quarters_or_months(year, part, short=True))


def _is_year(values: np.ndarray) -> np.ndarray:
    return (values >= _FIRST_YEAR) & (values <= _LAST_YEAR) & (values == np.floor(values))


def _stamps(year: np.ndarray, month: np.ndarray, day: np.ndarray | int = 1) -> pd.DatetimeIndex:
    """The dates, with NaT for those that the calendar lacks."""
    valid = np.isin(month, range(1, 13)) & np.isin(day, range(1, 32)) & _is_year(year)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype(int)
    valid &= days.astype("datetime64[M]") == months
    return pd.DatetimeIndex(np.where(valid, days, np.datetime64("NaT", "D")).astype("M8[us]"))


def _periods(column: DateColumn, year: np.ndarray, part: np.ndarray, period: str) -> pd.Index:
    stamps = _stamps(year, 3 * part - 2 if period == "Q" else part)
    is_whole = part == np.floor(part)
    column.check(stamps.notna() & is_whole, f"is not a {'quarter' if period == 'Q' else 'month'}")
    return with_frequency(stamps, period)


def _quarters_or_months(year: np.ndarray, part: np.ndarray, *, short: bool) -> str:
    """1957:04 is a quarter where 1958:01 follows it; so is 1957:4, unless some part is above 4."""
    wraps = np.ptp(year) > 0 and (part == 4).any() and len(np.unique(part)) > 1
    return "Q" if (part <= 4).mean() > 0.9 and (wraps or short) else "M"


def _from_numbers(column: DateColumn, notes: Notes) -> pd.Index:
    """1954, 19541, 195401, 19540131, 1954.25, 1954.01, or a spreadsheet's count of days."""
    values = column.cells.value
    typical = np.median(values)
    is_whole = values == np.floor(values)
    if typical < _LAST_YEAR + 1:
        column.check(_is_year(np.floor(values)))
        if is_whole.all():
            return _stamps(values, np.ones_like(values)).to_period("Y")
        return _from_fractions(column)
    if typical >= 1e7:
        stamps = _stamps(values // 10_000, values // 100 % 100, values % 100)
        column.check(stamps.notna())
        return with_frequency(stamps)
    short = values < 1e5
    year, part = np.where(short, np.divmod(values, 10), np.divmod(values, 100))
    is_quarters = _is_year(year).all() and np.isin(part, (1, 2, 3, 4)).mean() > 0.9
    if is_quarters or not short.all():
        column.check(_is_year(year) & is_whole)
        if (year == year[0]).all() or np.median(np.diff(np.sort(year))) <= 10:
            period = _quarters_or_months(year, part, short=bool(short.all()))
            return _periods(column, year, part, period)
    column.check((values > 60) & (values < 80_000))
    seconds = np.round(86_400 * values).astype("timedelta64[s]")
    stamps = pd.DatetimeIndex(np.datetime64("1899-12-30", "us") + seconds)
    notes.add(f"{column.cite(0)} was read as a spreadsheet's date, {label(stamps[0])}.")
    return with_frequency(stamps)


def _from_fractions(column: DateColumn) -> pd.Index:
    """1954.1 to 1954.4, Shiller's 1954.01 to 1954.12, or the 1954.25 of R's `time`."""
    year, fraction = np.divmod(column.cells.value, 1)
    for scale, most, period in ((10, 4, "Q"), (100, 12, "M")):
        part = np.round(scale * fraction)
        if np.allclose(part, scale * fraction, atol=0.02) and 1 <= part.min() <= part.max() <= most:
            period = "Q" if period == "Q" else _quarters_or_months(year, part, short=False)
            return _periods(column, year, part, period)
    # A fraction of a year marks the start of its month or, in Shiller's files, the middle.
    month = np.floor(12 * fraction + 0.1)
    column.check(np.abs(24 * fraction - np.round(24 * fraction)) < 0.15)
    return _periods(column, year, month + 1, "M")


def _to_numbers(text: pa.Array) -> np.ndarray:
    """Digits and the names of months as numbers, and anything else as NaN."""
    distinct = text.dictionary_encode()
    numbers = [
        float(word)
        if word.replace(".", "", 1).lstrip("+-").isdecimal()
        else _WORDS.get(word, np.nan)
        for word in distinct.dictionary.to_pylist()
    ]
    return np.array(numbers, float)[distinct.indices.to_numpy()]


def _fields(text: pa.Array) -> dict[str, np.ndarray]:
    """The named groups of each cell's spelling. A group that a cell lacks is NaN there."""
    text = pc.utf8_lower(pc.utf8_normalize(text, "NFKC"))
    fields: dict[str, np.ndarray] = {}
    rest = np.arange(len(text))
    for pattern in spellings.DATES:
        found = matches(text.take(rest), pattern)
        rows, rest = rest[found], rest[~found]
        if len(rows):
            groups = pc.extract_regex(text.take(rows), f"(?i)^{pattern}$")
            for group, words in zip(groups.type, groups.flatten(), strict=True):
                numbers = _to_numbers(pc.replace_substring(words, ":", ""))
                fields.setdefault(group.name, np.full(len(text), np.nan))[rows] = numbers
    return fields


def _from_text(column: DateColumn, day_first: bool | None, notes: Notes) -> pd.Index:
    fields = _fields(column.cells.text)
    nothing = np.full(len(column.cells), np.nan)
    month, day, first, other = (fields.get(k, nothing) for k in ("month", "day", "first", "other"))
    names = ("quarter", "part", "week")
    form = np.select(
        [~np.isnan(fields.get(name, nothing)) for name in names]
        + [np.isnan(day) & np.isnan(first)],
        [*names, "month"],
        "day",
    )
    _, starts, counts = np.unique(form, return_index=True, return_counts=True)
    usual = starts[np.argmax(counts)]
    column.check(
        form == form[usual], f"is of another frequency than {quoted(column.cells.at(usual))}"
    )
    year = _with_century(column, fields["year"], notes)
    if form[0] == "part":
        short = matches(column.cells.text, r".*: ?\d").all()
        period = _quarters_or_months(year, fields["part"], short=bool(short))
        return _periods(column, year, fields["part"], period)
    if form[0] in ("quarter", "month"):
        return _periods(column, year, fields[form[0]], form[0][0].upper())
    if form[0] == "week":
        # An ISO week is stamped with its Monday; week 1 holds 4 January.
        column.check((fields["week"] >= 1) & (fields["week"] <= 53))
        fourth = _stamps(year, np.ones_like(year), 4)
        return fourth + (
            7 * (fields["week"].astype(int) - 1) - fourth.day_of_week.to_numpy()
        ).astype("timedelta64[D]")
    clock = _clock(column, fields)
    fixed = np.isnan(first)
    readings = {
        order: _stamps(year, np.where(fixed, month, m), np.where(fixed, day, d)) + clock
        for order, d, m in ((True, first, other), (False, other, first))
    }
    if day_first is None:
        dotted = bool((fields.get("mark", nothing) == 1).any())
        day_first = _find_order(column, readings, dotted, notes)
    order = "" if fixed.all() else f" with the {'day' if day_first else 'month'} first"
    column.check(readings[day_first].notna(), f"is not a date{order}")
    return with_frequency(readings[day_first])


def _with_century(column: DateColumn, year: np.ndarray, notes: Notes) -> np.ndarray:
    """Two-digit years as the shortest span that holds them, ending by `_LAST_SHORT_YEAR`."""
    short = year < 100
    if not short.any():
        return year
    seen = np.unique(year % 100)
    latest = seen[np.argmax(np.diff(seen, append=seen[0] + 100))]
    last = _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - latest) % 100
    year = np.where(short, last - (last - year) % 100, year)
    row = np.argmax(short)
    notes.add(f"Years have two digits; {column.cite(row)} was taken to be in {year[row]:.0f}.")
    return year


def _clock(column: DateColumn, fields: dict[str, np.ndarray]) -> np.ndarray:
    """The time of day. Zones are dropped, unless the clock changes within data of hours."""
    nothing = np.full(len(column.cells), np.nan)
    hour, minute, second, zone = (
        np.nan_to_num(fields.get(name, nothing)) for name in ("hour", "minute", "second", "zone")
    )
    column.check((hour <= 24) & (minute < 60) & (second < 61), "has no valid time of day")
    half = fields.get("half", nothing)
    seconds = 3600 * np.where(np.isnan(half), hour, hour % 12 + half) + 60 * minute + second
    if np.ptp(zone) and np.ptp(seconds):
        seconds -= 3600 * np.trunc(zone / 100) + 60 * np.fmod(zone, 100)
    return np.round(1e6 * seconds).astype("timedelta64[us]")


def _find_order(
    column: DateColumn, readings: dict[bool, pd.DatetimeIndex], dotted: bool, notes: Notes
) -> bool:
    """Whether the day comes before the month."""
    faults = {order: int(stamps.isna().sum()) for order, stamps in readings.items()}
    if any(faults.values()):
        return faults[True] <= faults[False]
    indexes = {order: with_frequency(stamps) for order, stamps in readings.items()}
    if dotted or indexes[True].equals(indexes[False]):
        return True
    # The first of each month, year after year, would otherwise be twelve days of each January.
    periodic = [order for order, index in indexes.items() if isinstance(index, pd.PeriodIndex)]
    row = np.argmax(readings[True] != readings[False])
    if len(periodic) == 1 and np.ptp(readings[True].year.to_numpy()) > 0:
        notes.add(
            f"{column.cite(row)} was read as {label(readings[periodic[0]][row])}, the order of day "
            "and month that spaces the dates evenly."
        )
        return periodic[0]
    raise InputError(
        f"{column.cite(row)} may be {label(readings[True][row])} or {label(readings[False][row])}; "
        "give day_first=True or day_first=False."
    )
