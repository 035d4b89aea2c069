"""NumPy arrays that a user's function closes over, at the precision of the present trace.

JAX 0.10 remembers the type that it gave a NumPy array object for as long as some compiled function
holds it. An array that went through a float32 `jit` then enters a float64 trace rounded, and often
leaves the program ill-typed. A new view of the array is not affected.
"""

import functools
import inspect
from types import CellType, CodeType, FunctionType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxfeval._boundary.errors import InputError


def refreshed(value: Any, within: tuple[FunctionType, ...] = ()) -> Any:
    """A function or pytree, or if it reaches a remembered array, a copy that has a new view."""
    if type(value) is np.ndarray:
        return value.view() if _remembered(value) else value
    if isinstance(value, FunctionType):
        return _function(value, within)
    if type(value) is functools.partial:
        parts = value.func, value.args, value.keywords
        function, arguments, keywords = new = refreshed(parts, within)
        return value if new is parts else functools.partial(function, *arguments, **keywords)
    try:
        leaves, structure = jax.tree.flatten(value)
    except (TypeError, ValueError, RecursionError):  # Such as a dict whose keys cannot be sorted.
        return value
    fresh = [leaf if leaf is value else refreshed(leaf, within) for leaf in leaves]
    same = all(new is old for new, old in zip(fresh, leaves, strict=True))
    return value if same else jax.tree.unflatten(structure, fresh)


def out_of_reach(name: str) -> InputError:
    """The error for a program that such an array has left ill-typed all the same."""
    return InputError(
        f"{name} uses a NumPy array that JAX has already traced at another precision; "
        "write array.copy() where the function uses it, or call jax.clear_caches() first."
    )


def _remembered(array: np.ndarray) -> bool:
    if array.dtype not in (np.float64, np.int64):
        return False
    given = jax.eval_shape(lambda: jnp.asarray(array)).dtype
    return given != jax.dtypes.canonicalize_dtype(array.dtype)


def _function(function: FunctionType, within: tuple[FunctionType, ...]) -> FunctionType:
    """Only the user's own module is searched, and not the libraries that it calls."""
    scope = function.__globals__
    if function in within or (within and scope is not within[0].__globals__):
        return function
    within = (*within, function)
    named = {n: refreshed(scope[n], within) for n in _names(function.__code__) if n in scope}
    cells = tuple(_cell(cell, within) for cell in function.__closure__ or ())
    defaults = function.__defaults__, function.__kwdefaults__
    fresh = refreshed(defaults, within)
    pairs = [(fresh, defaults), *zip(cells, function.__closure__ or (), strict=True)]
    if all(new is old for new, old in [*pairs, *((named[n], scope[n]) for n in named)]):
        return function
    copy = FunctionType(function.__code__, scope | named, function.__name__, fresh[0], cells)
    copy.__kwdefaults__ = fresh[1]
    vars(copy).update(vars(function))
    return copy


def _cell(cell: CellType, within: tuple[FunctionType, ...]) -> CellType:
    try:
        contents = cell.cell_contents
    except ValueError:
        return cell
    fresh = refreshed(contents, within)
    return cell if fresh is contents else CellType(fresh)


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*map(_names, filter(inspect.iscode, code.co_consts)))
