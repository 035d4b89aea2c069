"""West's (2006) variance, eq. 5.10, in plain NumPy, with F, B and h written out by hand."""

import numpy as np


def table_1(scheme, count, window):
    """(lambda_fh, lambda_hh)."""
    if scheme == "recursive":
        fh = 1 - window / count * np.log(1 + count / window)
        return fh, 2 * fh
    if scheme == "fixed":
        return 0, count / window
    if count <= window:
        return count / window / 2, count / window - (count / window) ** 2 / 3
    return 1 - window / count / 2, 1 - window / count / 3


def bartlett(rows, lags, centre=True, *, flat=False):
    """With `flat`, the rectangular kernel."""
    rows = rows - rows.mean(axis=0) * centre
    total = rows.T @ rows
    for lag in range(1, lags + 1):
        product = rows[lag:].T @ rows[:-lag]
        total = total + (1 if flat else 1 - lag / (lags + 1)) * (product + product.T)
    return total / len(rows)


def west_variance(f, F, B, h, weights, lags=0, *, flat=False):
    """V, from f (P, m), F (m, k), B (k, q) and h (P, q)."""
    m = f.shape[1]
    S = bartlett(np.column_stack([f, h]), lags, flat=flat)
    cross = F @ B @ S[m:, :m]
    return S[:m, :m] + weights[0] * (cross + cross.T) + weights[1] * F @ B @ S[m:, m:] @ B.T @ F.T


def wald(f, V):
    return len(f) * f.mean(axis=0) @ np.linalg.solve(V, f.mean(axis=0))


def regressors(fc, model):
    """A fitted model's regressors at each origin, (P, k)."""
    columns = list(fc._about.specification.columns[model])
    return fc.design.regressors[-len(fc.actual) :, columns]


def two_predictors(seed, batch, rows, weights=(1, 0), *, skewed=False):
    """y[t + 1] = 1 + weights . (x[t], z[t]) + error, with x and z independent N(1, 1)."""
    generator = np.random.default_rng(seed)
    x, z, error = generator.standard_normal((3, *batch, rows))
    if skewed:
        error = generator.exponential(size=error.shape) - 1
    signal = np.roll(weights[0] * (1 + x) + weights[1] * (1 + z), 1, axis=-1)
    return {"y": 1 + signal + error, "x": 1 + x, "z": 1 + z}


def block_diagonal_bread(*designs):
    """B of eq. 5.4, for least-squares models with these regressors."""
    from scipy.linalg import block_diag

    return block_diag(*(np.linalg.inv(x.T @ x / len(x)) for x in designs))
