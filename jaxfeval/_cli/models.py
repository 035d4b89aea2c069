"""The models of `jaxfeval compare`: equations to fit, or columns of forecasts."""

import argparse
from typing import Any

from jaxfeval._boundary.errors import InputError
from jaxfeval._cli.inputs import column
from jaxfeval._cli.streams import note
from jaxfeval._forecasts.model import Model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The options that say which models are compared."""
    add = parser.add_argument_group("with --actual").add_argument
    add("--benchmark", metavar="COLUMN", help="(default: the first column of forecasts)")
    add("--models", nargs="+", metavar="COLUMN", help="(default: all other numeric columns)")
    add("--nested", action="store_true", help="each rival adds regressors to the benchmark")
    add("--n-extra", type=int, metavar="K", help="how many it adds")

    add = parser.add_argument_group("with --target").add_argument
    add("--lags", type=int, metavar="N", help="the target's lags in every model (default: 1)")
    add(
        "--predictors",
        nargs="+",
        action="extend",
        metavar="COLUMN[:LAGS]",
        help="a rival that adds these to the benchmark",
    )
    add("--each", action="store_true", help="one rival for each of --predictors, or each column")
    add("--rival", nargs="+", action="append", metavar="COLUMN[:LAGS]", help="a further rival")
    add("--select", metavar="RULE", help="choose orders up to those given, by aic or sic")
    add("--iterated", action="store_true", help="iterate a one-step VAR, in place of a direct fit")
    add("--aggregate", choices=("sum", "mean"), help="forecast this over the next H periods")


def fitted(arguments: argparse.Namespace, frame: Any) -> tuple[list[Model], list[str]]:
    """The benchmark and its rivals, and the predictors that they use."""
    given = [_predictor(text, frame) for text in _split(arguments.predictors or [], frame)]
    if arguments.each and not given:
        given = [(name, 1) for name in _numeric(frame, arguments.target, arguments.by)]
    rivals = [[one] for one in given] if arguments.each else [given] * bool(given)
    rivals += [[_predictor(t, frame) for t in _split(ts, frame)] for ts in arguments.rival or []]
    lags = 1 if arguments.lags is None else arguments.lags
    options = {"select": arguments.select, "iterated": arguments.iterated}
    if not rivals:
        if lags == 0:
            raise InputError("There is no rival; give --predictors, or --lags of 1 or more.")
        note("With no --predictors, the target's own lags are tested against its mean.")
        return [Model(), Model(lags, **options)], []
    models = [Model(lags, dict(predictors), **options) for predictors in [[], *rivals]]
    return models, [name for predictors in rivals for name, _ in predictors]


def is_search(arguments: argparse.Namespace, models: list[Model]) -> bool:
    """Whether `specification_search` fits these, and lets no short predictor cut the sample."""
    lags = {count for model in models[1:] for _, count in model.predictors}
    plain = not (arguments.rival or arguments.select or arguments.iterated)
    return arguments.each and plain and arguments.missing == "error" and len(lags) == 1


def elsewhere(arguments: argparse.Namespace, frame: Any, actual: str) -> list[str]:
    """The columns of forecasts, benchmark first."""
    if arguments.models:
        names = [column(name, frame) for name in _split(arguments.models, frame)]
    else:
        names = _numeric(frame, actual, arguments.by)
    if arguments.benchmark is not None:
        names = [column(arguments.benchmark, frame), *names]
    names = list(dict.fromkeys(names))
    if actual in names:
        raise InputError(f"{actual!r} holds the outcomes, so it cannot be a model too.")
    if len(names) < 2:
        raise InputError(
            f"A comparison needs two numeric columns besides {actual!r}, and there "
            f"{'is one' if names else 'are none'}; to fit models instead, use --target."
        )
    return names


def _numeric(frame: Any, *taken: str | None) -> list[str]:
    """The other columns of numbers. One with a stray word counts, so that it is not lost unseen."""
    names = []
    for name, values in frame.drop(columns=[name for name in taken if name in frame]).items():
        if values.dtype.kind != "f":
            excuse = None if name in frame.attrs["unreadable"] else "holds text"
        elif values.isna().all():
            excuse = "is empty"
        else:
            counts = values.min() in (0, 1) and values.diff()[1:].abs().eq(1).all()
            excuse = "numbers the rows" if counts and values.is_unique else None
        if excuse is None:
            names.append(name)
        else:
            note(f"Column {name!r} {excuse}, and was left out.")
    return names


def _split(texts: list[str], frame: Any) -> list[str]:
    """Names may be given with commas between them, unless a column has that very name."""
    whole = [text in frame or text.rpartition(":")[0] in frame for text in texts]
    return [
        n for t, keep in zip(texts, whole, strict=True) for n in ([t] if keep else t.split(","))
    ]


def _predictor(text: str, frame: Any) -> tuple[str, int]:
    name, _, lags = text.rpartition(":")
    if text in frame or not name or not lags.isdigit():
        return column(text, frame), 1
    return column(name, frame), int(lags)
