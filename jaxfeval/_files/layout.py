"""Find the table in a grid: its header and its rows, among titles, notes and other tables."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from jaxfeval._boundary.errors import InputError
from jaxfeval._files import spellings
from jaxfeval._files.cells import DATE, EMPTY, MISSING, NUMBER, WORD, Cells
from jaxfeval._files.grid import Grid, Table, row_word
from jaxfeval._files.notes import Notes, listed, quoted

_MAX_HEADER_ROWS = 50


@dataclass(frozen=True)
class _Shape:
    """What the table's rows look like."""

    used: np.ndarray  # the columns that hold anything
    valued: np.ndarray  # those that hold mostly numbers or dates
    key: int | None  # the one that seems to hold the dates


def find_table(grid: Grid, header: int | None, notes: Notes) -> Table:
    """The first table of any size in the grid, or the one under the line `header`."""
    rows = np.flatnonzero((grid.kinds != EMPTY).any(axis=1))
    if not len(rows):
        raise InputError("The file is empty; download or save it again.")
    top = None if header is None else _given_header(grid, rows, header)
    below = rows if top is None else rows[rows > top]
    run = _first_run(grid, below)
    shape = _shape(grid, run)
    body = _body(grid, below, run, shape)
    if top is None:
        top, body = _find_header(grid, rows[rows < body[0]], body, shape)
    if top is not None:
        body = _without_repeats(grid, body, top)
    titles = _titles(grid, top, body, notes)
    skipped = np.setdiff1d(rows, body if top is None else np.append(body, top))
    body = _empty_rows(grid, body, shape, notes)
    columns = [grid.take(body, column) for column in range(len(titles))]
    named = name_columns(titles, columns, notes)
    codes = {}
    for row in skipped[skipped < body[0]][-_MAX_HEADER_ROWS:]:
        if spellings.CODES_LABEL.fullmatch(grid.label(row)):
            values = grid.take(row, np.arange(len(titles))).value
            codes = {name: int(values[at]) for name, at in named.items() if values[at].is_integer()}
    _note_skipped(grid, skipped, body, notes)
    by_name = {name: columns[at] for name, at in named.items()}
    return Table(by_name, grid.lines[body], grid.separator, codes)


def name_columns(titles: list[str], columns: list[Cells], notes: Notes) -> dict[str, int]:
    """A distinct name for each column worth keeping, with its position."""
    titles = [" ".join(unicodedata.normalize("NFC", title).split()) for title in titles]
    taken = set(titles)
    named: dict[str, int] = {}
    renamed = []
    for at, (title, column) in enumerate(zip(titles, columns, strict=True)):
        name = title
        if re.fullmatch(r"(Unnamed: \d+)?", title):
            if not column.count(NUMBER, DATE, WORD):
                continue
            if not named and any(titles) and _is_counter(column.value):
                notes.add("Left out the first column, which has no name and numbers the rows.")
                continue
            name = f"column_{at + 1}"
        elif title in named:
            name = f"{title}_{at + 1}"
            renamed.append(name)
        while name != title and name in taken:
            name += "_"
        taken.add(name)
        named[name] = at
    if renamed:
        notes.add(f"Columns that repeat a name got their position added: {listed(renamed)}.")
    return named


def _is_counter(values: np.ndarray) -> bool:
    """Whether these are row numbers: consecutive, and too small to be years."""
    return 0 <= values[0] < 1000 and np.array_equal(values, values[0] // 1 + np.arange(len(values)))


def _given_header(grid: Grid, rows: np.ndarray, header: int) -> int | None:
    found = rows[grid.lines[rows] == header]
    if not len(found):
        word = row_word(grid.separator)
        raise InputError(f"header={header} is an empty {word}; count {word}s from 1.")
    return int(found[0])


def _is_value(kinds: np.ndarray) -> np.ndarray:
    return (kinds == NUMBER) | (kinds == DATE)


def _first_run(grid: Grid, rows: np.ndarray) -> np.ndarray:
    """The first run of rows with values that is not dwarfed by another, as export details are."""
    kinds = grid.kinds[rows]
    values = _is_value(kinds).sum(axis=1)
    if not values.any():
        raise InputError(
            "The file holds no rows of numbers; check the export that made it, or give the "
            'character between its cells, as in separator=";".'
        )
    prose = (values == 0) & (kinds == WORD).any(axis=1)
    run = np.cumsum(prose)
    leads = kinds[np.arange(len(rows)), np.argmax(kinds != EMPTY, axis=1)]
    size = np.bincount(run, np.where(leads == WORD, 0.2, 1) * values)
    length = np.bincount(run, values > 0)
    sizeable = (size >= size.max() / 4) | ((length >= 8) & (size >= 2 * length))
    return rows[(run == np.argmax(sizeable)) & (values > 0)]


def _shape(grid: Grid, run: np.ndarray) -> _Shape:
    kinds = grid.kinds[run]
    numbers, dates, words = ((kinds == kind).sum(axis=0) for kind in (NUMBER, DATE, WORD))
    used = np.flatnonzero((kinds != EMPTY).any(axis=0))
    valued = np.flatnonzero((numbers + dates > 0) & (numbers + dates >= words))
    if (2 * dates > len(run)).any():
        return _Shape(used, valued, int(np.argmax(2 * dates > len(run))))
    # Dates such as 195401 are numbers, but large ones that nearly always move the same way.
    first = grid.take(run, int(used[0])).value
    first = first[np.isfinite(first)]
    steps = np.diff(first)
    steady = len(first) > 1 and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9
    is_key = steady and first.min() >= 1000 and (first % 1 == 0).all()
    return _Shape(used, valued, int(used[0]) if is_key else None)


def _is_observation(grid: Grid, row: int, shape: _Shape) -> bool:
    """Whether a row at the edge of the table belongs to it. In doubt it does, and fails later."""
    kinds = grid.kinds[row]
    values, words = _is_value(kinds[shape.valued]).sum(), (kinds[shape.valued] == WORD).sum()
    label = grid.label(row)
    apart = row > 0 and not grid.kinds[row - 1].any()
    if shape.key is not None:
        if kinds[shape.key] == WORD:
            misspelt = re.match(r".{0,10}\d{4}|\d", grid.take(row, np.array([shape.key])).at(0))
            return bool(misspelt and values >= words and not _is_label(label))
        if _is_value(kinds[shape.key]):
            return not (apart and values == 1 and words)
        return bool(values and not apart and not _is_label(label))
    if kinds[np.argmax(kinds != EMPTY)] == WORD and _is_label(label):
        # In a column of words, "mean" may well be a model's name; a total is not.
        is_name = kinds[shape.used[0]] == WORD and shape.used[0] not in shape.valued
        return bool(is_name and values and not apart and not re.match("(?i).*(total|:)", label))
    if not words:
        return bool(values or (kinds[shape.valued] == MISSING).any())
    return bool(values and not apart and 2 * (kinds != EMPTY).sum() > len(shape.used))


def _is_label(text: str) -> bool:
    return bool(spellings.DETAIL_LABEL.fullmatch(text) or spellings.SUMMARY_LABEL.fullmatch(text))


def _body(grid: Grid, rows: np.ndarray, run: np.ndarray, shape: _Shape) -> np.ndarray:
    """The table's rows: the run, and those runs around it that only a remark sets apart."""
    kinds = grid.kinds[rows]
    prose = ~_is_value(kinds).any(axis=1) & (kinds == WORD).any(axis=1)
    edges = np.flatnonzero(np.diff(prose, prepend=True, append=True)).reshape(-1, 2)
    first = last = int(np.searchsorted(edges[:, 1], np.searchsorted(rows, run[0]), side="right"))
    sample = run[len(run) // 2]

    def joins(upper: int, candidate: int) -> bool:
        start, stop = edges[candidate]
        between = rows[edges[upper, 1] : edges[upper + 1, 0]]
        above = rows[max(edges[first, 0] - _MAX_HEADER_ROWS, 0) : edges[first, 0]]
        return _is_like(grid, rows[(start + stop - 1) // 2], sample, shape) and _is_remark(
            grid, between, above if candidate > upper else rows[: edges[upper, 0]][-1:], shape
        )

    while first > 0 and joins(first - 1, first - 1):
        first -= 1
    while last + 1 < len(edges) and joins(last, last + 1):
        last += 1
    span = slice(edges[first, 0], edges[last, 1])
    # Without dates nothing would show that a row was lost, so a row of words stays, and is named.
    body = rows[span] if shape.key is None else rows[span][~prose[span]]
    body = _before_second_table(grid, body, shape)
    start = next((at for at, row in enumerate(body) if _is_observation(grid, row, shape)), 0)
    stop = len(body)
    while stop > start + 1 and not _is_observation(grid, body[stop - 1], shape):
        stop -= 1
    return body[start:stop]


def _before_second_table(grid: Grid, body: np.ndarray, shape: _Shape) -> np.ndarray:
    """Cut the rows where, after an empty one, a heading with a number in it opens other matter."""
    after_empty = np.flatnonzero(np.diff(body) > 1) + 1
    kinds = grid.kinds[body[after_empty]]
    if shape.key is None:
        suspects = after_empty[(kinds[:, shape.valued] == WORD).any(axis=1)]
    else:
        suspects = after_empty[~_is_value(kinds[:, shape.key])]
    for at in suspects[suspects > 2]:
        rest = body[at:]
        if not _is_observation(grid, rest[0], shape) and not _is_like(
            grid, rest[len(rest) // 2], body[at - 1], shape
        ):
            return body[:at]
    return body


def _is_like(grid: Grid, row: int, sample: int, shape: _Shape) -> bool:
    """Whether a row could stand in the same table as the sample row."""
    if shape.key is None:
        kinds = grid.kinds[row]
        fits = not np.delete(kinds, shape.used).any() and not (kinds[shape.valued] == WORD).any()
        return bool(fits and _is_value(kinds[shape.valued]).any())
    dates = grid.take(np.array([row, sample]), shape.key)
    if dates.kind[0] == NUMBER:
        return dates.kind[1] == NUMBER and len(dates.at(0)) == len(dates.at(1))
    forms = [re.sub(r"\w+", "0", dates.at(at)) for at in (0, 1)]
    return dates.kind[0] == dates.kind[1] and forms[0] == forms[1]


def _is_remark(grid: Grid, between: np.ndarray, above: np.ndarray, shape: _Shape) -> bool:
    """Whether rows of words interrupt a table, as a remark or its header again, or open another."""
    apart = not grid.kinds[between[0] - 1].any()
    if len(between) == 1 and any(_same(grid, between[0], row) for row in above[::-1]):
        return shape.key is not None or not apart
    if shape.key is None and apart:
        return False
    return not ((grid.kinds[between][:, shape.valued] == WORD).sum(axis=1) > 1).any() and not (
        shape.key is not None and (grid.kinds[between[-1], shape.used] == WORD).sum() > 1
    )


def _same(grid: Grid, row: int, other: int) -> bool:
    return np.array_equal(grid.kinds[row], grid.kinds[other]) and (
        grid.texts(row) == grid.texts(other)
    )


def _without_repeats(grid: Grid, body: np.ndarray, top: int) -> np.ndarray:
    alike = body[(grid.kinds[body] == grid.kinds[top]).all(axis=1)]
    if not (grid.kinds[top] == WORD).any():
        return body
    repeats = alike[[text == grid.label(top) for text in map(grid.label, alike)]]
    return np.setdiff1d(body, [row for row in repeats if row != body[0] and _same(grid, row, top)])


def _find_header(
    grid: Grid, above: np.ndarray, body: np.ndarray, shape: _Shape
) -> tuple[int | None, np.ndarray]:
    """The row that names the columns, if one does, and the rows of data."""
    named = shape.used[shape.used != shape.key] if len(shape.used) > 1 else shape.used

    def merit(row: int) -> tuple[float, ...]:
        cells = grid.take(row, named)
        texts = [text for text in cells.text.to_pylist() if text]
        words, label = cells.count(WORD), grid.label(row)
        return (
            2 * len(texts) >= len(named),
            not (shape.used[0] in shape.valued and spellings.DETAIL_LABEL.fullmatch(label)),
            2 * sum(bool(spellings.UNIT.fullmatch(text)) for text in texts) <= len(texts)
            or bool(spellings.DATE_NAME.fullmatch(label)),
            len(texts),
            words > 0 and any(map(spellings.DATE_NAME.fullmatch, grid.texts(row))),
            words,
            len(set(texts)),
            np.count_nonzero(grid.kinds[row, shape.used]),
            row,
        )

    best = max(above[-_MAX_HEADER_ROWS:], key=merit, default=None)
    covered = 0 if best is None else np.count_nonzero(grid.kinds[best, named])
    # A header such as "actual,1,2" or ",2019,2020" passes for a row of data.
    first = grid.take(body[0], named)
    if shape.key is None:
        is_heading = (grid.kinds[body[0], shape.valued] == WORD).any() or (
            len(named) > 1 and first.value[0] == 0 and _is_counter(first.value)
        )
    else:
        is_heading = grid.kinds[body[0], shape.key] == EMPTY
    if is_heading and len(body) > 1 and 2 * covered <= len(named):
        return int(body[0]), body[1:]
    if best is None or (
        covered <= 1 and len(named) > 2 and grid.kinds[best].astype(bool).sum() < 2
    ):
        return None, body
    return int(best), body


def _titles(grid: Grid, top: int | None, body: np.ndarray, notes: Notes) -> list[str]:
    """The header's cells, once it is clear that the rows line up under them."""
    if top is None:
        notes.add("No header was found, so the columns are named by position.")
    titles = [""] * grid.kinds.shape[1] if top is None else grid.texts(top)
    if grid.separator is None:
        return titles
    lengths = grid.lengths[body]
    usual = int(np.bincount(lengths).argmax())
    width = usual if top is None else int(grid.lengths[top])
    first = grid.take(body, 0)
    overflows = grid.kinds[body, width:].any(axis=1)
    if overflows.any() and (lengths == width + 1).all() and titles[0]:
        # R's write.table gives its row names no heading.
        dated = first.count(DATE) == len(first) and not any(
            map(spellings.DATE_NAME.fullmatch, titles)
        )
        if (dated and grid.separator != ",") or (len(body) > 2 and _is_counter(first.value)):
            return ["", *titles[:-1]]
    if grid.separator == " ":
        overflows |= lengths != width
    if overflows.any():
        row = body[np.argmax(overflows)]
        raise InputError(
            f"{grid.place(row).capitalize()} has {grid.lengths[row]} cells, but the table has "
            f"{width} columns. Put quotes around any cell that holds the separator, such as "
            '"1,234.5"; or give decimal=",", separator=";" or the line of the names, as in '
            "header=1."
        )
    last_title = max((at + 1 for at, title in enumerate(titles) if title), default=usual)
    uneven = body[(lengths < last_title) | (lengths > max(usual, width))]
    if len(uneven):
        notes.add(
            f"{len(uneven):,} of the rows have too few or too many cells, first "
            f"{grid.place(uneven[0])}; they were filled from the left. Check that the file is "
            "whole.",
            warn=True,
        )
    return titles


def _empty_rows(grid: Grid, body: np.ndarray, shape: _Shape, notes: Notes) -> np.ndarray:
    """Without dates, an empty row may be an observation: it is one if the table has one column."""
    span = np.arange(body[0], body[-1] + 1)
    empty = span[~grid.kinds[span].any(axis=1)]
    if shape.key is not None or not len(empty):
        return body
    if len(shape.used) == 1 and len(empty) < len(body) - 1:
        return np.union1d(body, empty)
    notes.add(f"Skipped {len(empty):,} empty rows inside the table, first {grid.place(empty[0])}.")
    return body


def _note_skipped(grid: Grid, skipped: np.ndarray, body: np.ndarray, notes: Notes) -> None:
    side = (skipped > body[0]).astype(int) + (skipped > body[-1])
    for at, where in enumerate(("above", "inside", "below")):
        rows = skipped[side == at]
        if len(rows):
            more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
            start = f"{grid.place(rows[0])} ({quoted(grid.label(rows[0]))})"
            notes.add(f"Skipped {start}{more} {where} the data.")
