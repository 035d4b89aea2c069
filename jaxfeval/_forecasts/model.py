"""`Model`: which regressors a forecasting equation has."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxfeval._boundary.errors import InputError
from jaxfeval._boundary.options import flag, whole

MOST_REGRESSORS = 500


class Term(NamedTuple):
    """One regressor: a column's value `lag` rows before the origin, or the constant."""

    column: Hashable
    lag: int

    def __str__(self) -> str:
        if self == CONSTANT:
            return "constant"
        return f"{self.column}[t-{self.lag}]" if self.lag else f"{self.column}[t]"


CONSTANT = Term(None, 0)


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """A linear forecasting equation, fitted by least squares on what is known at the origin t.

    Parameters
    ----------
    lags
        The number of the target's own values: `lags=p` uses y[t] to y[t-p+1].
    predictors
        Column names, each taken at t, or a mapping from a name to its number of lags.
    constant
        Whether to fit an intercept. `Model()` is the historical mean, and `Model(constant=False)`
        the zero forecast.

    Examples
    --------
    >>> from jaxfeval import Model
    >>> Model(lags=2, predictors={"unemp": 2})
    Model(lags=2, predictors={'unemp': 2})
    """

    lags: int
    predictors: tuple[tuple[Hashable, int], ...]
    constant: bool

    def __init__(
        self,
        lags: int = 0,
        predictors: Iterable[Any] | Mapping[Any, int] = (),
        constant: bool = True,
    ) -> None:
        object.__setattr__(self, "lags", whole("lags", lags, 0, MOST_REGRESSORS))
        object.__setattr__(self, "predictors", _predictors(predictors))
        object.__setattr__(self, "constant", flag("constant", constant))

    def __repr__(self) -> str:
        parts = [f"lags={self.lags!r}"] * bool(self.lags)
        parts += [f"predictors={dict(self.predictors)}"] * bool(self.predictors)
        parts += ["constant=False"] * (not self.constant)
        return f"Model({', '.join(parts)})"


def _predictors(given: Any) -> tuple[tuple[Hashable, int], ...]:
    if isinstance(given, str):
        given = [given]
    if isinstance(given, Mapping):
        given = given.items()
    remedy = "give column names, or a mapping from a name to its number of lags."
    if not isinstance(given, Iterable):
        raise InputError(f"predictors={given!r} cannot be used; {remedy}")
    counts: dict[Hashable, int] = {}
    for item in given:
        name, lags = item if isinstance(item, tuple) and len(item) == 2 else (item, 1)
        if name is None or isinstance(name, float) or not isinstance(name, Hashable):
            raise InputError(f"predictors holds a {type(name).__name__}; {remedy}")
        lags = whole(f"predictors[{name!r}]", lags, 0, MOST_REGRESSORS)
        counts[name] = max(lags, counts.get(name, 0))
    return tuple((name, lags) for name, lags in counts.items() if lags)


def terms_of(model: Model, target: Hashable) -> tuple[Term, ...]:
    """The model's regressors in order: the constant, the target's lags, then the predictors'."""
    counts = ((target, model.lags), *model.predictors)
    terms = [Term(name, lag) for name, lags in counts for lag in range(lags)]
    return tuple(dict.fromkeys([CONSTANT] * model.constant + terms))


def named_models(models: Any) -> dict[str, Model]:
    """A mapping, a list or a single model, by name. A list is named after its contents."""
    if isinstance(models, Model):
        models = [models]
    if not isinstance(models, Mapping | list | tuple) or not models:
        raise InputError("models must be a list of jfe.Model, or a mapping from name to jfe.Model.")
    listed = list(models.values() if isinstance(models, Mapping) else models)
    for model in listed:
        if not isinstance(model, Model):
            raise InputError(
                f"models holds a {type(model).__name__}; give jfe.Model objects. Forecasts made "
                "elsewhere go to jfe.Forecasts(actual, predictions)."
            )
    if isinstance(models, Mapping):
        return dict(zip(distinct_names(models), listed, strict=True))
    names = [_default_name(model) for model in listed]
    if len(set(names)) < len(names):
        names = [f"{number}: {name}" for number, name in enumerate(names, 1)]
    return dict(zip(names, listed, strict=True))


def _default_name(model: Model) -> str:
    parts = [f"AR({model.lags})"] * bool(model.lags)
    parts += [f"{name}({lags})" if lags != 1 else str(name) for name, lags in model.predictors]
    if not parts:
        return "mean" if model.constant else "zero"
    return " + ".join(parts) + ("" if model.constant else ", no constant")


def distinct_names(names: Iterable[Any]) -> tuple[str, ...]:
    """The names as text, if no two are the same."""
    texts = tuple(map(str, names))
    if len(set(texts)) < len(texts):
        twice = next(text for text in texts if texts.count(text) > 1)
        raise InputError(f"Two models are named {twice!r}; give each its own name.")
    return texts
