"""The data of `jaxfeval compare`: files read, transformed and cut to the sample."""

import argparse
from typing import Any

from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.labels import Labels
from jaxfeval._boundary.options import nearest
from jaxfeval._cli.streams import note
from jaxfeval._files.read import read_table
from jaxfeval._files.transforms import transform

READER_OPTIONS = ("header", "day_first", "decimal", "separator", "encoding", "frequency", "prefix")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options that say what to read, and how."""
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="CSV, Excel, Parquet or Stata; joined on dates"
    )
    add = parser.add_argument_group("the data").add_argument
    add(
        "--transform",
        nargs="+",
        action="extend",
        default=[],
        metavar="[COLUMN=]HOW",
        help="log, diff, log_diff, growth, annualized_log_growth, fred (the file's codes) and "
        "more; HOW:12 spans 12 rows; without COLUMN, for all the other columns in use",
    )
    add("--sample", nargs=2, metavar=("FIRST", "LAST"), help="the dates to use; - for an open end")
    add("--frequency", metavar="NAME", help="average to monthly, quarterly or annual")
    add("--periods-per-year", type=int, metavar="N", help="for annualised rates of daily data")

    add = parser.add_argument_group("files that can be read in two ways").add_argument
    add("--sheet", metavar="NAME", help="a workbook's sheet, or its position from 0")
    add("--header", type=int, metavar="LINE", help="the line that names the columns, from 1")
    add("--date", nargs="+", metavar="COLUMN", help="the column or columns of dates")
    add("--no-date", dest="date", action="store_const", const=False, help="there are no dates")
    add("--day-first", action="store_const", const=True, help="1/2/2020 is in February")
    add("--month-first", dest="day_first", action="store_const", const=False, help="or in January")
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--separator", metavar="MARK", help="what separates the cells")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--na-values", nargs="+", default=(), metavar="MARK", help="further marks for missing")
    add("--prefix", action="store_true", help="name the columns after their files")


def read(arguments: argparse.Namespace) -> Any:
    """The files as one pandas frame."""
    options = {name: getattr(arguments, name) for name in READER_OPTIONS}
    date = arguments.date[0] if arguments.date and len(arguments.date) == 1 else arguments.date
    options |= {"date": date, "na_values": arguments.na_values}
    try:
        frame = read_table(arguments.files, sheet=arguments.sheet, **options)
    except InputError as error:
        # Digits are a sheet's name if there is such a sheet, and otherwise its position.
        if not (arguments.sheet or "").isdigit() or "sheet" not in str(error):
            raise
        frame = read_table(arguments.files, sheet=int(arguments.sheet), **options)
    for text in frame.attrs["notes"]:
        note(text)
    return frame


def column(name: str, frame: Any) -> str:
    """`name`, if the frame has such a column."""
    if name not in frame.columns:
        raise InputError(f"There is no column {name!r}. {nearest(name, frame.columns)}")
    return name


def prepare(arguments: argparse.Namespace, frame: Any, used: list[str]) -> Any:
    """The frame with the columns in use transformed, and then cut to the sample."""
    for name in used:
        if name in frame.attrs["unreadable"]:
            raise InputError(frame.attrs["unreadable"][name])
    requests = [text.rpartition("=") for text in arguments.transform]
    named = [column(name, frame) for name, equals, _ in requests if equals]
    for name in set(named) - set(used):
        raise InputError(f"--transform names {name!r}, which no model uses; leave it out.")
    for name, equals, text in requests:
        how, _, periods = text.partition(":")
        if periods and not periods.isdigit():
            raise InputError(f"--transform {text} cannot be used; write a span as growth:12.")
        columns = [name] if equals else [other for other in used if other not in named]
        if columns:
            frame = transform(
                frame,
                int(how) if how.isdigit() else how.replace("-", "_"),
                columns=columns,
                periods=int(periods or 1),
                periods_per_year=arguments.periods_per_year,
            )
    return between(frame, *(arguments.sample or (None, None)))


def label(text: str | None, frame: Any) -> Any:
    """A date from the command line; in a file without dates, a row's number."""
    if text in (None, "-"):
        return None
    return int(text) if frame.index.dtype.kind == "i" and text.isdigit() else text


def between(frame: Any, first: str | None, last: str | None) -> Any:
    """The rows from one date to another, both included."""
    if first is None and last is None:
        return frame
    return frame.iloc[Labels(frame.index).between(label(first, frame), label(last, frame))]
