import functools
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxfeval as jfe
from jaxfeval._boundary.closures import refreshed
from jaxfeval._boundary.dispatch import float64
from jaxfeval._boundary.staging import stage

THIRDS = np.array([1 / 3, 2 / 3])
HOLDER = types.SimpleNamespace(weights=THIRDS)


def by_global(x):
    return x * jnp.asarray(THIRDS)


def by_default(x, weights=THIRDS):
    return x * weights


def by_closure(table):
    return lambda x: x * table["weights"]


@pytest.fixture
def rounded():
    """A compiled function that holds THIRDS in float32."""
    compiled = jax.jit(lambda x: x * THIRDS)
    compiled(jnp.ones(2))
    return compiled


@pytest.mark.parametrize(
    "function",
    [
        by_global,
        by_default,
        by_closure({"weights": THIRDS}),
        functools.partial(jnp.multiply, THIRDS),
        lambda x: sum(by_global(x) for _ in range(1)),
    ],
)
def test_a_float32_jit_costs_no_digits_and_keeps_its_compilation(rounded, function):
    staged = stage("loss", function, (2,), like=np.ones(2))
    with float64():
        np.testing.assert_array_equal(staged(jnp.ones(2)), THIRDS)
    assert rounded._cache_size() == 1


def test_a_function_with_no_such_array_is_left_as_it_is():
    function = by_closure({"weights": np.ones(2), 0: None})
    with float64():
        assert refreshed(function) is function


@pytest.mark.skipif(jax.__version_info__ >= (0, 11), reason="JAX 0.10 remembers an array's type")
def test_an_array_out_of_reach_is_refused_with_the_remedy(rounded):
    with pytest.raises(jfe.InputError, match=r"array\.copy\(\)"):
        stage("loss", lambda x: x * HOLDER.weights, (2,), like=np.ones(2))
    with pytest.raises(jfe.InputError, match=r"array\.copy\(\)"):
        jfe.simulate(jfe.dgp.VAR(0.5), lambda data: data["y"] * HOLDER.weights, length=2)
