"""Frozen records that are cheap to make. equinox's constructor takes longer than a small test."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any, TypeVar, cast

from jax.tree_util import GetAttrKey, register_pytree_with_keys

Record = TypeVar("Record")


def build(kind: type[Record], **fields: Any) -> Record:
    """A dataclass or an equinox module from fields that are already checked."""
    record = object.__new__(kind)
    vars(record).update(_defaults(cast(Any, kind)), **fields)
    return record


@functools.cache
def _defaults(kind: Any) -> dict[str, Any]:
    fields = dataclasses.fields(kind)
    return {f.name: f.default for f in fields if f.default is not dataclasses.MISSING}


def light_pytree(kind: type[Record]) -> type[Record]:
    """Make a class a frozen pytree, with its own `__init__`. Its field `_about` is static."""
    frozen: Any = dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)(kind)
    names = [field.name for field in dataclasses.fields(frozen) if field.name != "_about"]

    def flatten(record: Any) -> tuple[list[tuple[Any, Any]], Any]:
        return [(GetAttrKey(name), getattr(record, name)) for name in names], record._about

    def unflatten(about: Any, arrays: Iterable[Any]) -> Record:
        return build(kind, **dict(zip(names, arrays, strict=True)), _about=about)

    register_pytree_with_keys(kind, flatten, unflatten)
    return kind
