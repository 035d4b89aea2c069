"""What a user with one data set waits for: the demo from cold, and one warm test."""

import os
import subprocess
import sys
import tempfile

import numpy as np

import jaxfeval as jfe
from benchmarks.job import Job, Peer

IMPORTS = "import jax.numpy as jnp, scipy.stats; print(jnp.ones(3).sum())"


def python(*arguments: str) -> str:
    """A new interpreter with an empty compilation cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = {k: v for k, v in os.environ.items() if "COMPILATION_CACHE" not in k}
        environment["XDG_CACHE_HOME"] = cache
        return subprocess.check_output([sys.executable, *arguments], env=environment, text=True)


def demo_job() -> Job:
    """`jaxfeval demo` with nothing cached."""

    def both_finished(ours: str, theirs: str) -> None:
        assert "Verdict" in ours
        assert float(theirs) == 3

    name = "importing JAX and scipy.stats"
    peer = Peer(name, lambda: python("-c", IMPORTS), both_finished, 1 / 5, 1 / 2.5)
    return Job("`jaxfeval demo`, nothing cached", lambda: python("-m", "jaxfeval", "demo"), (peer,))


def diebold_mariano_job() -> Job:
    """From three arrays to the statistic and p-value."""
    actual, first, second = np.random.default_rng(0).standard_normal((3, 200))

    def ours() -> tuple[float, float]:
        result = jfe.diebold_mariano(jfe.Forecasts(actual, {"first": first, "second": second}))
        return result.statistic, result.pvalue

    def theirs() -> tuple[float, float]:
        from statsmodels.tsa.stattools import diebold_mariano_test

        result = diebold_mariano_test(actual, first, second, lags=0, harvey_adj=True)
        return result.statistic, result.pvalue

    peer = Peer("statsmodels", theirs, np.testing.assert_allclose, 1 / 3, 1)
    return Job("A warm `diebold_mariano` on 200 forecasts", ours, (peer,))


JOBS = {"demo": demo_job, "diebold-mariano": diebold_mariano_job}
