"""A user's JAX function, in a form that a kernel can take as an argument."""

import contextlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxfeval._boundary.arrays import AnyArray, is_host, is_traced
from jaxfeval._boundary.closures import out_of_reach, refreshed
from jaxfeval._boundary.dispatch import float64
from jaxfeval._boundary.errors import InputError


@dataclass(frozen=True)
class _Program:
    identity: Hashable
    """The function or its id, since the text leaves out what an inner `jit` closes over."""
    text: str
    jaxpr: Any = field(compare=False)
    function: Any = field(compare=False)
    """Kept alive, so that no other gets its id."""


def _identity(function: Callable[..., Any]) -> Hashable:
    try:
        hash(function)
    except TypeError:
        return id(function)
    return function


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Staged:
    """A function as it was when it was staged. The arrays that it closed over are its leaves.

    `jit` would key on the function alone, and give a stale answer once a global had changed.
    """

    constants: list[AnyArray]
    program: _Program = field(metadata={"static": True})
    shape: tuple[int, ...] = field(metadata={"static": True})
    """The shape of its value."""

    def __call__(self, *arguments: Array) -> Array:
        return jax.core.eval_jaxpr(self.program.jaxpr, self.constants, *arguments)[0]


def _traced(
    name: str, function: Callable[..., Array], arguments: list[jax.ShapeDtypeStruct]
) -> Any:
    closed = jax.make_jaxpr(function)(*arguments)
    if any(constant.dtype != arguments[0].dtype for constant in closed.consts):
        try:
            jax.eval_shape(partial(jax.core.eval_jaxpr, closed.jaxpr), closed.consts, *arguments)
        except TypeError as error:
            raise out_of_reach(name) from error
    return closed


def stage(
    name: str, function: Callable[..., Any], *shapes: tuple[int, ...], like: AnyArray
) -> Staged:
    """Trace a function of arrays of these shapes, for the kind of caller that `like` is from."""
    host, dtype = is_host(like), like.dtype

    def as_array(*arguments: Array) -> Array:
        value = refreshed(function)(*arguments)
        if isinstance(value, list | tuple) and value:
            value = jnp.hstack([jnp.asarray(part).astype(dtype) for part in value])
        if not isinstance(value, jax.Array | np.ndarray | float | int) or jnp.iscomplexobj(value):
            raise InputError(f"{name} returned {repr(value)[:40]}; it must return real numbers.")
        return jnp.asarray(value).astype(dtype)

    try:
        with float64() if host else contextlib.nullcontext():
            arguments = [jax.ShapeDtypeStruct(shape, dtype) for shape in shapes]
            closed = _traced(name, as_array, arguments)
    except InputError:
        raise
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise InputError(
            f"{name} cannot be differentiated, because it needs its arguments' values; write it "
            "with jax.numpy, and with jnp.where in place of if."
        ) from error
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"{name} failed on arguments of shapes {', '.join(map(str, shapes))}, which hold one "
            f"period; write it for those. It raised {type(error).__name__}: {error}"
        ) from error
    constants = list(closed.consts)
    if host:
        if is_traced(constants):
            raise InputError(f"{name} uses a traced value; give the data as JAX arrays too.")
        constants = [np.array(constant) for constant in constants]
    program = _Program(_identity(function), str(closed.jaxpr), closed.jaxpr, function)
    return Staged(constants, program, closed.out_avals[0].shape)
