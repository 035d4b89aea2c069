"""What a set of fitted models are, and how they relate to each other."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from jaxfeval._boundary.arrays import AnyArray, namespace
from jaxfeval._forecasts.model import CONSTANT, Model, Term, terms_of
from jaxfeval._kernels.sample import Columns

Relation = Literal["identical", "nested", "nesting", "overlapping", "non-nested"]


@dataclass(frozen=True)
class Specification:
    """The target and the models that forecast it."""

    target: Hashable
    models: tuple[Model, ...]
    aggregate: str | None = None

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """Every regressor that some model has, in order of appearance."""
        every = (term for model in self.models for term in terms_of(model, self.target))
        return tuple(dict.fromkeys(every))

    @cached_property
    def columns(self) -> Columns:
        """For each model, the positions of its regressors among `terms`."""
        position = {term: i for i, term in enumerate(self.terms)}
        own = (terms_of(model, self.target) for model in self.models)
        return tuple(tuple(position[term] for term in terms) for terms in own)

    @cached_property
    def variables(self) -> tuple[Hashable, ...]:
        """The columns of the data that are used, the target first."""
        named = (term.column for term in self.terms if term != CONSTANT)
        return tuple(dict.fromkeys([self.target, *named]))

    @property
    def lost(self) -> int:
        """The rows at the start that serve only as lags."""
        return max((term.lag for term in self.terms), default=0)

    def select(self, positions: Sequence[int]) -> "Specification":
        """Some of the models."""
        return replace(self, models=tuple(self.models[i] for i in positions))

    def relation(self, first: int, second: int) -> Relation:
        """How two models stand: "nested" if the second has all the first's regressors and more.

        Models overlap if each has a regressor of its own and they share one, be it the constant.
        """
        one, other = set(self.columns[first]), set(self.columns[second])
        if one == other:
            return "identical"
        if one < other or other < one:
            return "nested" if one < other else "nesting"
        return "overlapping" if one & other else "non-nested"

    def n_extra(self, rival: int) -> int:
        """How many of a rival's regressors the benchmark lacks."""
        return len(set(self.columns[rival]) - set(self.columns[0]))

    def pairs(self, series: Sequence[AnyArray], horizon: int) -> tuple[AnyArray, AnyArray]:
        """The target (..., N) and regressors (..., N, K) from the `variables`, each (..., T)."""
        xp = namespace(*series)
        by_name = dict(zip(self.variables, series, strict=True))
        count = series[0].shape[-1] - self.lost - horizon

        def shifted(name: Hashable, lead: int) -> AnyArray:
            return by_name[name][..., self.lost + lead : self.lost + lead + count]

        target = shifted(self.target, horizon)
        if self.aggregate is not None:
            target = sum((shifted(self.target, lead) for lead in range(1, horizon)), target)
            target = target / horizon if self.aggregate == "mean" else target
        ones = xp.ones_like(target)
        columns = [ones if t == CONSTANT else shifted(t.column, -t.lag) for t in self.terms]
        # With no regressor at all, one unused column keeps the shapes from being empty.
        return target, xp.stack(columns or [0 * ones], axis=-1)
