"""The same study on one device, on four, in two processes, and killed and resumed."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="sends signals")]

SCRIPT = Path(__file__).with_name("study_script.py")


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    cache, started = tmp_path_factory.mktemp("programs"), []

    def start(output, devices=1, **options):
        settings = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
        settings.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache))
        settings |= {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(devices)}
        options = json.dumps({"output": output} | options, default=str)
        started.append(subprocess.Popen([sys.executable, SCRIPT, options], env=settings))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def assert_usual(start, tmp_path_factory):
    path = tmp_path_factory.mktemp("one_device") / "result.npz"
    assert start(path).wait() == 0
    usual = dict(np.load(path))

    def assert_usual(other):
        result = dict(np.load(other))
        for name in ("statistic", "single_draws"):
            np.testing.assert_allclose(result[name], usual[name], rtol=1e-9, atol=1e-9)
        for name in ("pvalue", "single_pvalue"):
            np.testing.assert_array_equal(result[name], usual[name])
        return result

    return assert_usual


def test_four_devices_give_the_result_of_one(start, assert_usual, tmp_path):
    assert start(tmp_path / "result.npz", devices=4).wait() == 0
    assert assert_usual(tmp_path / "result.npz")["devices"] == 4


def test_two_processes_share_the_work_and_give_the_result_of_one(start, assert_usual, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        options = {"port": probe.getsockname()[1], "checkpoint": tmp_path / "study.npz"}
    pair = [start(tmp_path / f"{rank}.npz", rank=rank, **options) for rank in (0, 1)]
    assert [process.wait() for process in pair] == [0, 0]
    for rank in (0, 1):
        result = assert_usual(tmp_path / f"{rank}.npz")
        assert result["devices"] == 2
        assert 2400 < result["replications_run"] < 2600
        assert result["pieces"] == 2
        assert "different studies" in str(result["refusal"])
    assert len(np.load(tmp_path / "study.npz")["0"]) == 5000


def test_a_killed_run_resumes_to_the_same_result(start, assert_usual, tmp_path):
    result, checkpoint = tmp_path / "result.npz", tmp_path / "study.npz"
    assert start(result, checkpoint=checkpoint, die_after=1500).wait() == -signal.SIGKILL
    saved = len(np.load(checkpoint)["0"])
    assert 1500 <= saved < 5000
    assert start(result, checkpoint=checkpoint).wait() == 0
    repeated, other_study = 1024, 9
    assert assert_usual(result)["replications_run"] <= 5000 - saved + repeated + other_study
