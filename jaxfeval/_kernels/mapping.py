"""Ways to map a function that keep memory flat and compile once."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, PyTree

CPU_CHUNK_BYTES = 1 << 20
"""About one core's second-level cache."""

LAST_JAX_TRIED = (0, 12)
"""Some tuning leans on XLA's internals. A later JAX goes without it until it is tested."""


def chunk_size(bytes_per_item: int, *, most: int = 1 << 20) -> int:
    """How many items to work on at once on the default device: a power of two.

    A CPU is fastest on what fits its cache. An accelerator gets a sixteenth of its memory.
    """
    device = jax.local_devices()[0]
    budget = CPU_CHUNK_BYTES
    if device.platform != "cpu":
        budget = (device.memory_stats() or {}).get("bytes_limit", 1 << 32) // 16
    fits = max(1, min(most, budget // max(1, bytes_per_item)))
    return 1 << (fits.bit_length() - 1)


def map_chunks(function: Callable[[PyTree], PyTree], items: PyTree, size: int) -> PyTree:
    """Apply a function of `size` items at a time along the leading axis, and join the answers.

    The last chunk overlaps the one before, so one shape is traced and nothing is padded.
    """
    total = len(jax.tree.leaves(items)[0])
    if total <= size:
        return function(items)
    function = jax.jit(function)

    def part(start: Array) -> PyTree:
        return function(jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, start, size), items))

    def step(number: Array, answers: PyTree) -> PyTree:
        start = jnp.minimum(number * size, total - size)
        return jax.tree.map(
            lambda whole, new: lax.dynamic_update_slice_in_dim(whole, new, start, 0),
            answers,
            part(start),
        )

    shapes = jax.eval_shape(part, jnp.int32(0))
    empty = jax.tree.map(lambda x: jnp.zeros((total, *x.shape[1:]), x.dtype), shapes)
    numbers = jnp.arange(-(-total // size), dtype=jnp.int32)
    return lax.scan(lambda answers, number: (step(number, answers), None), empty, numbers)[0]


def vmap_in_chunks(function: Callable[..., PyTree], size: int) -> Callable[..., PyTree]:
    """`function`, but a `vmap` around it works on `size` items at a time. Not differentiable."""
    mapped = custom_vmap(function)

    @mapped.def_vmap
    def rule(_: int, batched: list[PyTree], *arguments: PyTree) -> tuple[PyTree, PyTree]:
        leaves, tree = jax.tree.flatten(arguments)
        flags = jax.tree.leaves(batched)

        def one(varying: list[Array]) -> PyTree:
            rest = iter(varying)
            chosen = [next(rest) if on else x for x, on in zip(leaves, flags, strict=True)]
            return function(*jax.tree.unflatten(tree, chosen))

        def one_by_one(varying: list[Array]) -> PyTree:
            return lax.map(one, varying) if size == 1 else map_chunks(jax.vmap(one), varying, size)

        varying = [x for x, on in zip(leaves, flags, strict=True) if on]
        answers = one_by_one(varying)
        return answers, jax.tree.map(lambda _: True, answers)

    return mapped


def fold_vmap(function: Callable[[PyTree, PyTree], PyTree]) -> Callable[[PyTree, PyTree], PyTree]:
    """`function(items, shared)`, but a `vmap` around it joins the items' own leading axis.

    The function then lays out the whole batch as it likes, and a `cond` in it stays a branch,
    where `vmap` would run both sides. Not differentiable.
    """
    folded = custom_vmap(function)

    @folded.def_vmap
    def rule(size: int, batched: list[PyTree], items: PyTree, shared: PyTree) -> tuple[Any, Any]:
        def spread(x: Array, on: bool) -> Array:
            return x if on else jnp.broadcast_to(x, (size, *x.shape))

        items = jax.tree.map(spread, items, batched[0])
        if any(jax.tree.leaves(batched[1])):
            shared = jax.tree.map(spread, shared, batched[1])
            answers = lax.map(lambda pair: folded(*pair), (items, shared))
        else:
            answers = folded(jax.tree.map(lambda x: lax.collapse(x, 0, 2), items), shared)
            answers = jax.tree.map(lambda x: x.reshape(size, -1, *x.shape[1:]), answers)
        return answers, jax.tree.map(lambda _: True, answers)

    return folded


@custom_vmap
def same_for_all(value: Array) -> Array:
    """`value`, known to be equal throughout a batch, of which `vmap` then keeps one copy."""
    return value


@same_for_all.def_vmap
def _first(_: int, batched: list[bool], value: Array) -> tuple[Array, bool]:
    return same_for_all(value[0] if batched[0] else value), False


def makes_native_loops() -> bool:
    """Whether `as_one_cpu_kernel` has any effect. A sharded array needs XLA's runtime."""
    return jax.__version_info__[:2] <= LAST_JAX_TRIED and jax.device_count() == 1


def as_one_cpu_kernel(function: Callable[..., Array], *arguments: PyTree) -> Array:
    """Call `function`, asking XLA's CPU compiler to make one native routine of it.

    XLA otherwise dispatches each operation of a loop body apart, and does not vectorise those
    that index by the loop's counter: the same loops ran about four times slower. XLA does this
    itself to tiny loops, and the attributes are the ones that it sets on them.

    Use it only in a CPU branch. `function` must close over no traced value, and hold no matrix
    product, floating-point reduction, sort, scatter or FFT, which need XLA's runtime.
    """
    if not makes_native_loops():
        return function(*arguments)

    def routine(never: Array, arguments: PyTree) -> Array:
        # The compiler aborts on a routine that ignores an argument, or whose last operation is
        # large enough to share among threads. So this one ends in a loop that never runs, and
        # that reads them all.
        def read(state: tuple[Array, Array]) -> tuple[Array, Array]:
            answer = state[1]
            firsts = [x[(0,) * x.ndim].astype(answer.dtype) for x in jax.tree.leaves(arguments)]
            corner, start = jnp.full((1,) * answer.ndim, sum(firsts)), (jnp.int32(0),) * answer.ndim
            return jnp.bool_(False), lax.dynamic_update_slice(answer, corner, start)

        return lax.while_loop(lambda state: state[0], read, (never, function(*arguments)))[1]

    # The barrier keeps constants from being folded in, which would leave their arguments unread.
    answer = jax.jit(routine)(*lax.optimization_barrier((jnp.bool_(False), arguments)))
    return set_xla_metadata(answer, xla_cpu_small_call="true", inlineable="false")
