"""The library's one error and one warning."""

import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class InputError(ValueError):
    """An argument cannot be used. The message names it, the cause and the remedy."""


class InferenceWarning(UserWarning):
    """The result stands, but something about it needs the reader's attention."""


def warn(messages: Iterable[str]) -> None:
    """Issue one `InferenceWarning` for all the messages, pointing at the user's own line."""
    text = " ".join(dict.fromkeys(messages))
    if not text:
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("jaxfeval."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, InferenceWarning, stacklevel=level)
