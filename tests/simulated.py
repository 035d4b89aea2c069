"""Shared by the tests that simulate: plain references, and a tolerance from the standard error."""

import numpy as np


def assert_rate(rejections, expected, *, published_replications=None, errors=3.5):
    """The share of True is within `errors` standard errors of `expected`.

    A published rate is itself a simulation, so its replications add to the standard error.
    """
    rejections = np.asarray(rejections)
    draws = 1 / rejections.size + (1 / published_replications if published_replications else 0)
    tolerance = errors * np.sqrt(expected * (1 - expected) * draws)
    rate = rejections.mean()
    assert abs(rate - expected) <= tolerance, f"{rate:.4f} is not {expected} +- {tolerance:.4f}"


def lstsq_forecasts(y, X, window, scheme="recursive", horizon=1):
    """A fresh `numpy.linalg.lstsq` for every window."""
    y, X = np.asarray(y, float), np.asarray(X, float)
    forecasts = []
    for origin in range(window + horizon - 1, len(y) - horizon):
        stop = window if scheme == "fixed" else origin - horizon + 1
        first = stop - window if scheme == "rolling" else 0
        rows = X[first:stop]
        scale = np.where(np.abs(rows).max(axis=0) > 0, np.abs(rows).max(axis=0), 1)
        beta = np.linalg.lstsq(rows / scale, y[first + horizon : stop + horizon], rcond=None)[0]
        forecasts.append(X[origin] / scale @ beta)
    return np.array(forecasts)


def autoregression(shocks, *coefficients, burn=100):
    """An autoregression along the last axis, less its first `burn` values."""
    from scipy.signal import lfilter

    return lfilter([1], [1, *(-c for c in coefficients)], shocks, axis=-1)[..., burn:]
