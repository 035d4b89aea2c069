"""The tests of many models, beside arch."""

from functools import partial

import numpy as np

import jaxfeval as jfe
from benchmarks.job import Job, Peer

BLOCK = 10


def _losses(periods: int, models: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    return (rng.normal(size=(periods, 1)) + rng.normal(size=(periods, models))) ** 2


def best_rival(
    periods: int, rivals: int, *, studentize: bool, peer_draws: int, floor: float
) -> Job:
    """SPA beside arch's default, or the reality check beside arch's cheapest form."""
    losses, draws = _losses(periods, rivals + 1), 5000
    test = jfe.spa if studentize else jfe.reality_check

    def arch() -> float:
        from arch.bootstrap import SPA

        peer = SPA(losses[:, 0], losses[:, 1:], BLOCK, peer_draws, studentize=studentize, seed=0)
        peer.compute()
        return peer.pvalues["consistent" if studentize else "upper"]

    def check(ours: float, theirs: float) -> None:
        # arch studentizes each draw afresh, so its SPA agrees only in large samples.
        error = np.sqrt(ours * (1 - ours) * (1 / draws + 1 / peer_draws))
        assert abs(ours - theirs) <= 4 * error + 0.05 * studentize, (ours, theirs)

    name = "arch" if studentize else "arch, studentize=False"
    return Job(
        f"{'SPA' if studentize else 'Reality check'}, {periods:,} x {rivals:,} x {draws:,} draws",
        lambda: test(losses, draws=draws, block_length=BLOCK).pvalue,
        (Peer(name, arch, check, floor, 100, peer_draws / draws),),
    )


def confidence_set(models: int, peer_draws: int) -> Job:
    """arch estimates its standard errors from the draws, which adds to their noise."""
    losses, draws = _losses(1000, models) + np.linspace(0, 0.5, models), 1000

    def ours() -> np.ndarray:
        return jfe.model_confidence_set(losses, draws=draws, block_length=BLOCK).pvalues

    def arch() -> np.ndarray:
        from arch.bootstrap import MCS

        test = MCS(losses, 0.05, peer_draws, BLOCK, "r", seed=0)
        test.compute()
        return test.pvalues["Pvalue"].sort_index().to_numpy()

    def check(ours: np.ndarray, theirs: np.ndarray) -> None:
        assert np.corrcoef(ours, theirs)[0, 1] > 0.9

    title = f"Range confidence set, 1,000 x {models:,} x {draws:,} draws"
    peers = (Peer("arch", arch, check, 30, 100, peer_draws / draws),) if peer_draws else ()
    return Job(title, ours, peers)


JOBS = {
    "spa": partial(best_rival, 1000, 100, studentize=True, peer_draws=1000, floor=30),
    "reality-check": partial(best_rival, 1000, 100, studentize=False, peer_draws=5000, floor=30),
    "spa-white": partial(best_rival, 1560, 3654, studentize=True, peer_draws=50, floor=100),
    "reality-check-white": partial(
        best_rival, 1560, 3654, studentize=False, peer_draws=250, floor=100
    ),
    "confidence-set": partial(confidence_set, 400, 100),
    "confidence-set-white": partial(confidence_set, 3654, 0),
}
