"""The result of a joint test, which has several estimates."""

import equinox as eqx
import numpy as np

from jaxfeval._boundary.arrays import AnyArray
from jaxfeval._boundary.tables import Block, Table
from jaxfeval._hypotheses.result import TestResult


class VectorResult(TestResult):
    """A `TestResult` whose `estimate` and `standard_error` have a last axis, named by `terms`."""

    terms: tuple[str, ...] = eqx.field(static=True, default=())

    def _by_term(self) -> dict[str, AnyArray]:
        both = {"estimate": self.estimate, "standard_error": self.standard_error}
        return {name: np.asarray(values) for name, values in both.items() if values is not None}

    def _columns(self) -> dict[str, AnyArray]:
        vectors = self._by_term()
        spread = {
            f"{name}: {term}": values[..., i]
            for i, term in enumerate(self.terms)
            for name, values in vectors.items()
        }
        return spread | {k: v for k, v in super()._columns().items() if k not in vectors}

    def _findings(self) -> list[Block]:
        if self._batch() or self._axis():
            return super()._findings()
        columns = {name: values.tolist() for name, values in self._by_term().items()}
        return [*super()._findings(), Table.of({"term": list(self.terms)} | columns)]
