"""The losses of one series, for a report or a picture."""

import numpy as np

from jaxfeval._boundary.dispatch import bind
from jaxfeval._forecasts.forecasts import Forecasts
from jaxfeval._forecasts.samples import on_samples
from jaxfeval._inference.losses import ChosenLoss, scored
from jaxfeval._kernels.losses import loss_matrix, squared


def period_losses(forecasts: Forecasts, loss: ChosenLoss) -> np.ndarray:
    """Each model's loss in each period, (P, M)."""
    if loss.function is squared:  # The usual case is not worth a compilation.
        return np.asarray(forecasts.errors) ** 2
    values, function = scored(forecasts, loss)
    losses, unit = map(np.asarray, on_samples(bind(loss_matrix, loss=function), values))
    return unit * losses[: len(forecasts.actual)]


def mean_losses(forecasts: Forecasts, loss: ChosenLoss) -> np.ndarray:
    """Each model's mean loss."""
    return period_losses(forecasts, loss).mean(axis=0)
