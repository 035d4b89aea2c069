import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxfeval as jfe
from jaxfeval._simulation import checkpoint as saving
from jaxfeval._simulation.program import Program

STORED = Path(__file__).with_name("checkpoint_format_1.npz")
"""The first 100 replications of `run`. Never regenerate it: it stands for users' files."""
PROCESS = jfe.dgp.VAR([[0.5, 0.1], [0.0, 0.5]])


def summary(data, cut=0.0):
    return {"mean": data["y"].mean(), "positive": data["x"][:2] > cut}


def run(path, dgp=PROCESS, function=summary, **options):
    options = {"length": 10, "replications": 300, "key": 7} | options
    return jfe.simulate(dgp, function, checkpoint=path, **options).draws


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(STORED, tmp_path / "study.npz"))


@pytest.fixture
def spans(monkeypatch):
    """The replications that are run, but for the first chunk, which a resumed run repeats."""
    seen, call = [], Program.__call__
    monkeypatch.setattr(saving, "CHECKED", 1)
    monkeypatch.setattr(saving, "CHECKED_DECISIONS", 0)
    monkeypatch.setattr(
        Program, "__call__", lambda self, span: seen.append(span) or call(self, span)
    )
    return seen


def assert_same(one, other):
    np.testing.assert_allclose(one["mean"], other["mean"], atol=1e-5)
    np.testing.assert_array_equal(one["positive"], other["positive"])


def rewrite(path, **changes):
    np.savez(path, **dict(np.load(STORED)) | changes)


def test_a_stored_checkpoint_of_format_1_still_opens_and_is_extended(path, spans):
    resumed = run(path)
    assert sorted(spans)[1][0] == 100
    assert_same(resumed, run(None))
    assert len(np.load(path, allow_pickle=False)["1"]) == 300


def test_a_checkpoint_that_another_machine_rounded_otherwise_is_extended(path):
    stored, noise = np.load(STORED), np.random.default_rng(0).uniform(-1e-6, 1e-6, 100)
    rewrite(path, **{name: stored[name] + noise for name in "01"})
    np.testing.assert_array_equal(run(path)["mean"][:100], stored["1"] + noise)


def test_new_checkpoints_are_written_in_format_1(tmp_path):
    run(tmp_path / "new", replications=100)
    new, stored = np.load(tmp_path / "new", allow_pickle=False), np.load(STORED)
    assert json.loads(new["header"].item()) == json.loads(stored["header"].item())
    assert new.files == stored.files
    assert [file.name for file in tmp_path.iterdir()] == ["new"]


def test_fewer_replications_are_read_without_shortening_the_file(path):
    assert_same(run(path, replications=30), run(None, replications=30))
    assert path.read_bytes() == STORED.read_bytes()


def test_an_interrupted_run_keeps_its_finished_rounds(tmp_path, monkeypatch):
    call = Program.__call__

    def interrupted(self, span):
        if span[0] >= 90_000:
            raise KeyboardInterrupt
        return call(self, span)

    with monkeypatch.context() as patch:
        patch.setattr(Program, "__call__", interrupted)
        with pytest.raises(KeyboardInterrupt):
            run(tmp_path / "study.npz", replications=100_000)
    assert 0 < len(np.load(tmp_path / "study.npz")["0"]) < 100_000
    resumed = run(tmp_path / "study.npz", replications=100_000)
    assert_same(resumed, run(None, replications=100_000))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"key": 8}, "it has key 7, not 8"),
        ({"length": 11}, "it has length 10, not 11"),
        ({"dtype": "float32"}, "it has dtype float64"),
        ({"dgp": jfe.dgp.VAR([[0.5, 0.11], [0.0, 0.5]])}, "its DGP gave other samples"),
        ({"function": lambda data: summary(data, 0.1)}, "its function gave other answers"),
        ({"function": lambda data: data["y"].mean()}, "it has outputs"),
    ],
)
def test_another_studys_checkpoint_is_refused_and_left_intact(path, change, message):
    with pytest.raises(jfe.InputError, match=f"another study: {message}"):
        run(path, **change)
    assert path.read_bytes() == STORED.read_bytes()


def test_a_slow_study_is_checked_far_enough_to_find_a_rarely_changed_decision(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(saving, "SECONDS_OF_CHECKING", 0)
    first = PROCESS.sample(7, 10, replications=10_000)["x"][:, :2]
    cut = 0.99 * first[:256][first[:256] > 0].min()
    assert ((first[256:1000] > 0) & (first[256:1000] < cut)).any()
    run(tmp_path / "study.npz", replications=10_000)
    with pytest.raises(jfe.InputError, match="other answers"):
        run(tmp_path / "study.npz", function=lambda data: summary(data, cut), replications=20_000)


def test_a_high_level_hides_no_change_of_the_dgp(tmp_path):
    def around_a_million(persistence):
        return jfe.dgp.VAR(persistence * np.eye(2), intercept=1e6 * (1 - persistence))

    for _ in range(2):
        run(tmp_path / "study.npz", around_a_million(0.5))
    with pytest.raises(jfe.InputError, match="other samples"):
        run(tmp_path / "study.npz", around_a_million(0.9))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_text("my thesis"), "not a checkpoint"),
        (lambda path: path.write_bytes(b""), "not a checkpoint"),
        (lambda path: path.write_bytes(STORED.read_bytes()[:-200]), "damaged"),
        (
            lambda path: path.write_bytes(STORED.read_bytes().replace(b"\1\1\1", b"\1\0\1")),
            "damaged",
        ),
        (lambda path: np.savez(path, data=np.ones(3)), "not a checkpoint"),
        (lambda path: rewrite(path, header="[1]"), "not a checkpoint"),
        (lambda path: rewrite(path, **{"1": np.zeros(5)}), "damaged"),
        (lambda path: rewrite(path, **{"1": np.array([None] * 100)}), "damaged"),
        (lambda path: rewrite(path, header='{"jaxfeval_checkpoint": 2}'), "has format 2"),
    ],
)
def test_a_file_that_is_no_sound_checkpoint_is_refused_and_left_intact(path, damage, message):
    damage(path)
    before = path.read_bytes()
    with pytest.raises(jfe.InputError, match=message):
        run(path)
    assert path.read_bytes() == before


def test_a_write_that_fails_midway_leaves_the_old_checkpoint(path, monkeypatch):
    def full_disk(file, **_):
        file.write(b"PK")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(jfe.InputError, match="No space left"):
        run(path)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == STORED.read_bytes()


def test_a_missing_folder_is_found_before_any_work(tmp_path, spans):
    with pytest.raises(jfe.InputError, match="cannot be written"):
        run(tmp_path / "nowhere" / "study.npz")
    assert spans == []
