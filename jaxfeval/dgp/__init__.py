"""Data-generating processes for `simulate`: a general VAR, and the papers' designs."""

from jaxfeval.dgp._designs import (
    Design,
    clark_mccracken_2001,
    clark_mccracken_2011,
    clark_west_2007,
    hubrich_west_2009,
)
from jaxfeval.dgp._errors import GARCH, Multiplicative, Normal, Student
from jaxfeval.dgp._var import VAR

__all__ = [
    "GARCH",
    "VAR",
    "Design",
    "Multiplicative",
    "Normal",
    "Student",
    "clark_mccracken_2001",
    "clark_mccracken_2011",
    "clark_west_2007",
    "hubrich_west_2009",
]
