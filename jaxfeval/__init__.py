"""Does this model forecast better out of sample than that one?"""

from jaxfeval._boundary.errors import InferenceWarning, InputError

__all__ = ["InferenceWarning", "InputError"]
