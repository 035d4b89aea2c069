"""One series' outcomes and forecasts, as every statistic receives them."""

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxfeval._kernels.mapping import chunk_size, map_chunks
from jaxfeval._kernels.padding import Size, epsilon, masked, unit_of
from jaxfeval._kernels.refit import CPU_LANES, Regressions, window_forecasts
from jaxfeval._kernels.status import Status, flag
from jaxfeval._kernels.windows import Windows

Columns = tuple[tuple[int, ...], ...]
"""For each model, which columns of the regressors it uses."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Design:
    """The regressions behind the forecasts. Row s pairs X[s] with y[s + h]; padding is zero."""

    target: Float[Array, "N"]
    regressors: Float[Array, "N K"]
    """Every column that some model uses."""
    windows: Windows
    columns: Columns = field(metadata={"static": True})
    careful: bool = field(default=True, metadata={"static": True})
    """False if every window is known to pass the pivot test, which saves compiling the refit."""

    @property
    def pairs(self) -> Size:
        """The number of rows before the padding."""
        return self.windows.origin(self.windows.count)

    def of(self, columns: tuple[int, ...]) -> Float[Array, "N k"]:
        """The regressors with the given column numbers."""
        return self.regressors[:, jnp.asarray(columns, jnp.int32)]

    def at_origins(self, values: Array) -> Array:
        """The rows of a (N, ...) array that belong to the forecasts, with zeros as padding."""
        return masked(values[self.windows.origin(self.windows.indices())], self.windows.count)

    def column_table(self) -> Int[Array, "M k"]:
        """`columns` as an array, with -1 where a model has fewer than the largest."""
        width = max(1, *map(len, self.columns))
        return jnp.asarray([own + (-1,) * (width - len(own)) for own in self.columns], jnp.int32)

    def regressions(self, table: Int[Array, "M k"]) -> Regressions:
        """One regression for each row of a `column_table`."""
        used = table >= 0
        regressors = jnp.where(used[..., None], self.regressors.T[jnp.maximum(table, 0)], 0)
        target = jnp.broadcast_to(self.target, (len(table), len(self.target)))
        return Regressions(target, regressors.swapaxes(1, 2), used)

    def forecasts(
        self, table: Int[Array, "M k"] | None = None
    ) -> tuple[Float[Array, "P M"], Int[Array, "P M"]]:
        """Every window's forecast and status, for each model or each row of a `column_table`."""

        def some(table: Array) -> tuple[Array, Array]:
            return window_forecasts(self.regressions(table), self.windows, careful=self.careful)

        table = self.column_table() if table is None else table
        size = max(CPU_LANES, chunk_size(8 * len(self.target) * table.shape[1]))
        forecasts, status = map_chunks(some, table, size)
        return forecasts.T, status.T


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sample:
    """Outcomes and forecasts, benchmark first. Rows from `size` on are zeros."""

    actual: Float[Array, "P"]
    predictions: Float[Array, "P M"]
    size: Size
    design: Design | None = None
    known_errors: Float[Array, "P M"] | None = None

    @classmethod
    def from_errors(
        cls, actual: Array, errors: Array, size: Size, design: Design | None = None
    ) -> "Sample":
        """A sample that spares a statistic of the errors alone the round trip through forecasts."""
        return cls(actual, actual[:, None] - errors, size, design, errors)

    @property
    def errors(self) -> Float[Array, "P M"]:
        """Outcomes less forecasts."""
        if self.known_errors is not None:
            return self.known_errors
        return self.actual[:, None] - self.predictions

    def rescaled(self) -> tuple["Sample", Float[Array, ""]]:
        """The sample in units that make its errors of order one, and that unit."""
        unit = unit_of(self.errors, axis=None)
        design = self.design and replace(self.design, target=self.design.target / unit)
        return Sample(self.actual / unit, self.predictions / unit, self.size, design), unit

    def finite(self) -> Bool[Array, "M"]:
        """Which models have a finite error in every period."""
        return jnp.all(jnp.isfinite(self.errors), axis=0)

    def copies(self, *, fitted: bool = False) -> Bool[Array, "M_less_1"]:
        """Which rivals' forecasts are the benchmark's but for rounding.

        `fitted` forecasts carry a regression's rounding error, besides their own.
        """
        eps = epsilon(self.actual)
        benchmark = self.predictions[:, :1]
        slack = 4 * eps * jnp.abs(benchmark)
        if fitted:
            slack = 8 * eps * jnp.max(jnp.abs(benchmark))
            slack += eps**0.6 * jnp.sum(jnp.abs(self.errors[:, 0])) / self.size.astype(slack.dtype)
        return jnp.all(jnp.abs(self.predictions[:, 1:] - benchmark) <= slack, axis=0)

    def pair_status(self, *, fitted: bool = False) -> Int[Array, "M_less_1"]:
        """For each rival, whether its comparison with the benchmark is broken or empty."""
        finite = self.finite()
        sound = finite[:1] & finite[1:]
        identical = sound & self.copies(fitted=fitted)
        return flag(Status.NOT_FINITE, ~sound) | flag(Status.IDENTICAL, identical)
