"""A bootstrap inside a Monte Carlo study: R = P = 100 in Clark and McCracken's (2011) Table 1.

`python -m benchmarks.monte_carlo` prints the peak memory at that size, and at ten times it.
"""

from typing import Any

import numpy as np

import jaxfeval as jfe
from benchmarks.job import Job, Peer

WINDOW, COUNT, REPLICATIONS, DRAWS, LEVEL = 100, 100, 10_000, 499, 0.10
PAIRS = WINDOW + COUNT
PEER_REPLICATIONS, PEER_CHUNK = 2000, 8
DESIGN = jfe.dgp.clark_mccracken_2011()


def with_jaxfeval(replications: int = REPLICATIONS) -> np.ndarray:
    """MSE-t, and the bootstrap p-values of it and of the variance, for each replication."""

    def test(data: Any, key: Any) -> Any:
        forecasts = jfe.forecast(data, "y", DESIGN.models, window=WINDOW)
        return jfe.overlapping_models(forecasts, draws=DRAWS, key=key, level=LEVEL)

    result = jfe.simulate(DESIGN, test, length=PAIRS + 2, replications=replications).draws
    return np.array([result.statistic, result.bootstrap_pvalue, result.variance_pvalue])


def with_numpy(y: np.ndarray, x1: np.ndarray, x2: np.ndarray) -> np.ndarray:
    """The same from given samples, a few at a time so that the arrays stay in the cache."""
    random = np.random.default_rng(0)
    parts = (slice(first, first + PEER_CHUNK) for first in range(0, len(y), PEER_CHUNK))
    return np.hstack([_chunk(y[part], x1[part], x2[part], random) for part in parts])


def _chunk(y: np.ndarray, x1: np.ndarray, x2: np.ndarray, random: Any) -> np.ndarray:
    """Forecast errors are linear in the target, so one matrix maps all draws to both models'."""
    lags = [y[:, 1:-1], x1[:, 1:-1], x1[:, :-2], x2[:, 1:-1], x2[:, :-2]]
    X, target = np.stack([np.ones_like(lags[0]), *lags], axis=2), y[:, 2:, None]
    known, maps = np.arange(PAIRS)[None] < np.arange(WINDOW, PAIRS)[:, None], []
    for rows in (X[..., :4], X[..., [0, 1, 4, 5]]):
        grams = np.cumsum(rows[..., None] * rows[:, :, None], axis=1)[:, WINDOW - 1 : -1]
        gains = np.linalg.solve(grams, rows[:, WINDOW:, :, None])[..., 0]
        maps.append(np.eye(PAIRS)[WINDOW:] - gains @ rows.mT * known)
    to_errors = np.concatenate(maps, axis=1).mT
    residuals = target - X @ np.linalg.solve(X.mT @ X, X.mT @ target)

    def statistics(errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        errors *= errors
        d = errors[..., :COUNT] - errors[..., COUNT:]
        total = d.sum(axis=-1)
        spread = np.vecdot(d, d) - total**2 / COUNT
        return total / np.sqrt(spread), spread

    t, spread = statistics(target.mT @ to_errors)
    weights = random.standard_normal((len(y), DRAWS, PAIRS))
    drawn_t, drawn_spread = statistics(weights @ (residuals * to_errors))
    above, below, wider = (
        (1 + hits.sum(axis=1)) / (1 + DRAWS)
        for hits in (drawn_t >= t, drawn_t <= t, drawn_spread >= spread)
    )
    return np.array([t[:, 0], np.minimum(1, 2 * np.minimum(above, below)), wider])


def agree(ours: np.ndarray, theirs: np.ndarray) -> None:
    """The same statistics, and p-values that differ only by the bootstrap's noise."""
    ours = ours[:, : theirs.shape[1]]
    np.testing.assert_allclose(ours[0], theirs[0], atol=1e-5)
    gaps = ours[1:] - theirs[1:]
    np.testing.assert_array_less(
        np.abs(gaps.mean(axis=1)), 4 * gaps.std(axis=1) / gaps.shape[1] ** 0.5
    )
    np.testing.assert_array_less(gaps.std(axis=1), np.sqrt(2 / DRAWS))


def monte_carlo_job() -> Job:
    """Only our time includes drawing the samples."""
    samples = DESIGN.sample(0, PAIRS + 2, replications=PEER_REPLICATIONS)
    share = PEER_REPLICATIONS / REPLICATIONS
    peer = Peer("vectorised NumPy", lambda: with_numpy(**samples), agree, 2.5, 6, share)
    return Job("Bootstrap inside Monte Carlo, 10,000 x 499", with_jaxfeval, (peer,))


JOBS = {"monte-carlo": monte_carlo_job}

if __name__ == "__main__":
    from benchmarks.measure import peak_megabytes

    for replications in (REPLICATIONS, 10 * REPLICATIONS):
        with_jaxfeval(replications)
        print(f"{replications:,} replications: peak memory {peak_megabytes():.0f} MB")
