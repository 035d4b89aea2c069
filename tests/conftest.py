"""Settings and fixtures that every test shares."""

import json
from pathlib import Path

import jax
import pytest

# The strictest settings that a caller can choose. JAX's default float32 stays: NumPy callers must
# get float64 without it.
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data files that lies beside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data files are not beside the project, in ../shared/data")
    return folder


@pytest.fixture
def x64():
    """Let a JAX caller work in float64."""
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def r_figures():
    """What R's sandwich and forecast packages give; see reference/r_figures.R."""
    return json.loads((Path(__file__).parent / "reference" / "r_figures.json").read_text())
