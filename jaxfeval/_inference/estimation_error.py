"""West's correction for users: his factors, and what a test knows of how forecasts were made."""

from jaxfeval._forecasts.forecasts import Forecasts


def correction_text(forecasts: Forecasts, corrected: bool) -> str:
    """Whether West's correction was made, for a result's method."""
    if not corrected or forecasts.window is None:
        return "no correction for estimated parameters"
    ratio = forecasts.actual.shape[-1] / forecasts.window
    return f"West's correction for estimated parameters, P/R = {ratio:.3g}"
