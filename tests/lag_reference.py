"""Lag selection and iterated forecasts, by a fresh NumPy fit of every candidate in every window."""

import itertools

import numpy as np
from scipy import stats


def regressors(data, orders, rows):
    """A constant, then each variable's lags, at the given rows of `data`, a list of series."""
    lags = [x[rows - lag] for x, order in zip(data, orders, strict=True) for lag in range(order)]
    return np.column_stack([np.ones(len(rows)), *lags])


def coefficients(X, Y):
    centre = np.r_[0, X[:, 1:].mean(axis=0)]
    beta = np.linalg.lstsq(X - centre, Y, rcond=None)[0]
    beta[0] -= centre @ beta
    return beta


def choose(data, spans, rows, Y, rule):
    """The orders that `rule` picks for the targets Y, which has a column for each equation."""
    n, equations = Y.shape

    def squares(orders):
        X = regressors(data, orders, rows)
        residuals = Y - X @ coefficients(X, Y)
        return residuals.T @ residuals

    def last_significant(run):
        for smaller, larger in reversed(list(itertools.pairwise(run))):
            gain = np.linalg.solve(squares(larger), squares(smaller) - squares(larger)).trace()
            freedom = equations * (sum(larger) - sum(smaller))
            if stats.chi2.sf(gain * (n - 1 - sum(larger)), freedom) < rule.level:
                return larger
        return run[0]

    def criterion(orders):
        penalty = 2 if rule.criterion == "aic" else np.log(n)
        return np.linalg.slogdet(squares(orders) / n)[1] + penalty * equations * sum(orders) / n

    most = [span[-1] for span in spans]
    common = sorted({tuple(int(np.clip(p, s[0], s[-1])) for s in spans) for p in range(9)})
    if rule.criterion != "last-significant":
        return min(itertools.product(*spans) if rule.per_variable else common, key=criterion)
    if not rule.per_variable:
        return last_significant(common)
    runs = [[(*most[:v], p, *most[v + 1 :]) for p in span] for v, span in enumerate(spans)]
    return tuple(last_significant(run)[v] for v, run in enumerate(runs))


def forecasts(data, spans, rule, window, *, scheme, horizon, iterated=False, lost=None):
    """Each origin's path of forecasts (only the last, if direct), and its orders."""
    lost = max(span[-1] for span in spans) - 1 if lost is None else lost
    first, paths, chosen = lost + window + horizon - 1, [], []
    for origin in range(first, len(data[0]) - horizon):
        end = first if scheme == "fixed" else origin
        start = lost + (origin - first if scheme == "rolling" else 0)
        one_step, direct = np.arange(start, end), np.arange(start, end - horizon + 1)
        leads = np.column_stack([x[one_step + 1] for x in data])
        target = data[0][direct + horizon, None]
        if rule is None:
            orders = [span[-1] for span in spans]
        elif origin == first or rule.every_origin:
            judged = (one_step, leads[:, :1]) if iterated else (direct, target)
            orders = choose(data, spans, *((one_step, leads) if rule.system else judged), rule)
        rows, Y = (one_step, leads) if iterated else (direct, target)
        beta = coefficients(regressors(data, orders, rows), Y)
        known = [x[: origin + 1] for x in data]
        for step in range(horizon if iterated else 1):
            ahead = (regressors(known, orders, np.array([origin + step])) @ beta)[0]
            known = [np.append(x, value) for x, value in zip(known, ahead, strict=False)]
        paths.append(known[0][origin + 1 :])
        chosen.append(orders)
    return np.array(paths), np.array(chosen)
