"""What a benchmark is. A module here lists its jobs in `JOBS`, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Peer:
    """Another way to do the job. `floor` and `goal` are its time over ours."""

    name: str
    run: Callable[[], Any]
    check: Callable[[Any, Any], None]
    """(our answer, the peer's) -> raises if they disagree."""
    floor: float
    goal: float | None = None
    share: float = 1.0
    """The share of the job that `run` does, for a peer too slow to do it all."""
    setup: Callable[[], Any] | None = None
    """The part of `run` that does not grow with the share, and so is not scaled up."""


@dataclass(frozen=True)
class Job:
    """Our way and the peers', on data that are already made."""

    title: str
    run: Callable[[], Any]
    peers: tuple[Peer, ...] = ()
