"""One quantile of a limit at a new P/R, beside the papers' 5,000 random walks of 10,000 steps."""

import functools
import itertools

import numpy as np

import jaxfeval as jfe
from benchmarks.job import Job, Peer

DRAWS, STEPS, QUANTILE = 5000, 10_000, 0.95


def papers_quantile(statistic: str, scheme: str) -> float:
    """One extra regressor and P = R, in blocks of walks that stay in the cache."""
    rng, window = np.random.default_rng(0), STEPS // 2
    per_pair = 1 / np.arange(window, STEPS)
    sums = []
    for _ in range(DRAWS // 10):
        shocks = rng.standard_normal((10, STEPS))
        walk = np.cumsum(shocks, axis=1)
        if scheme == "recursive":
            error = walk[:, window - 1 : -1] * per_pair
        else:
            error = walk[:, window - 1 : -1] / window
            error[:, 1:] -= walk[:, : window - 1] / window
        sums.append([np.vecdot(error, shocks[:, window:]), np.vecdot(error, error)])
    first, second = np.concatenate(sums, axis=1)
    limits = {"enc_new": first, "mse_f": 2 * first - second, "enc_t": first / np.sqrt(second)}
    return float(np.quantile(limits[statistic], QUANTILE))


def quantile_job(statistic: str, scheme: str, floor: float, goal: float | None = None) -> Job:
    """Every call has a P/R of its own, so that none is answered from the cache."""
    ratios = (1 + 1e-9 * call for call in itertools.count(1))

    def limit() -> jfe.LimitDistribution:
        return jfe.limit_distribution(statistic, n_extra=1, p_over_r=next(ratios), scheme=scheme)

    def check(ours: float, theirs: float) -> None:
        error = np.sqrt(QUANTILE * (1 - QUANTILE) / DRAWS)
        np.testing.assert_allclose(*limit().cdf([ours, theirs]), atol=3.5 * error)

    theirs = functools.partial(papers_quantile, statistic, scheme)
    peer = Peer("the papers' simulation in NumPy", theirs, check, floor=floor, goal=goal)
    title = f"One {statistic.upper().replace('_', '-')} quantile, {scheme}"
    return Job(title, lambda: limit().ppf(QUANTILE), (peer,))


JOBS = {
    "enc-new-quantile": functools.partial(quantile_job, "enc_new", "recursive", 50, 500),
    "mse-f-quantile-rolling": functools.partial(quantile_job, "mse_f", "rolling", 50),
    "enc-t-quantile": functools.partial(quantile_job, "enc_t", "recursive", 5),
    "enc-t-quantile-rolling": functools.partial(quantile_job, "enc_t", "rolling", 5),
}
