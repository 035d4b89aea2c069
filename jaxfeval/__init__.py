"""Does this model forecast better out of sample than that one?"""

from jaxfeval._boundary.errors import InferenceWarning, InputError
from jaxfeval._files.read import read_table
from jaxfeval._files.transforms import transform

__all__ = ["InferenceWarning", "InputError", "read_table", "transform"]
