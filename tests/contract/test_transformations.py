"""NumPy in float64 is the reference. A JAX caller gets the same in float32, however it calls."""

import jax
import jax.numpy as jnp
import numpy as np
import public as p
import pytest

import jaxfeval as jfe

pytestmark = pytest.mark.slow


def stacked(*trees):
    return jax.tree.map(lambda *parts: np.stack(parts), *trees)


def assert_same(ours, expected, tolerance):
    for own, other in zip(ours, expected, strict=True):
        np.testing.assert_allclose(own, other, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("name", p.NUMERICAL)
def test_eager_jit_vmap_and_batch_axes_agree(name):
    case = p.NUMERICAL[name]
    each = [p.prepared(case.prepare, seed) for seed in (0, 1)]
    expected = stacked(*map(case.numbers, each))
    assert all(np.isfinite(part).all() and part.dtype == np.float64 for part in expected)
    assert_same(case.numbers(stacked(*each)), expected, 1e-9)

    single, both = jax.tree.map(jnp.asarray, (each[0], stacked(*each)))
    first = [part[0] for part in expected]
    eager = case.numbers(single)
    assert all(isinstance(part, jax.Array) and part.dtype == jnp.float32 for part in eager)
    assert_same(eager, first, 2e-3)
    # The whole result leaves the compiled program, which it can only as a pytree.
    jitted, mapped = jax.jit(lambda one, two: (case.call(one), jax.vmap(case.numbers)(two)))(
        single, both
    )
    assert_same(case.pick(jitted), first, 2e-3)
    assert_same(mapped, expected, 2e-3)


@pytest.mark.parametrize("name", p.PROCESSES)
def test_a_process_gives_the_same_sample_eagerly_and_under_jit_and_vmap(name):
    process, keys = p.PROCESSES[name](), jax.random.split(jax.random.key(0))
    mapped = jax.jit(jax.vmap(lambda key: process.sample(key, 30)))(keys)
    for column, values in process.sample(keys[1], 30).items():
        np.testing.assert_allclose(mapped[column][1], values, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("name", [name for name, case in p.NUMERICAL.items() if case.smooth])
def test_gradients_match_finite_differences(name, x64):
    case = p.NUMERICAL[name]
    prepared = p.prepared(case.prepare)
    leaves, tree = jax.tree.flatten(prepared)
    # The way from one sample's arguments to those of a nearby sample keeps them consistent.
    nudged = {column: values + 1e-5 * p.sample(2)[column] for column, values in p.sample().items()}
    steps = [
        new - old for new, old in zip(jax.tree.leaves(case.prepare(nudged)), leaves, strict=True)
    ]
    real = [i for i, leaf in enumerate(leaves) if leaf.dtype == np.float64]

    def value(changes, library=jnp):
        moved = [library.asarray(leaf + changes.get(i, 0)) for i, leaf in enumerate(leaves)]
        return case.numbers(tree.unflatten(moved))[0].sum()

    gradient = jax.jit(jax.grad(value))({i: jnp.zeros_like(leaves[i]) for i in real})
    assert all(np.isfinite(part).all() for part in gradient.values())
    up, down = (value({i: sign * steps[i] for i in real}, np) for sign in (1, -1))
    ours = sum(np.sum(np.asarray(gradient[i]) * steps[i]) for i in real)
    assert ours == pytest.approx((up - down) / 2, rel=1e-5)


def test_a_column_left_out_of_some_windows_gives_no_nan_gradient():
    data = jax.tree.map(jnp.asarray, p.sample() | {"z": 1.0 * (np.arange(p.ROWS) > 60)})
    gradient = jax.jit(jax.grad(lambda data: jfe.clark_west(p.nested(data)).statistic.sum()))(data)
    assert all(np.isfinite(part).all() and np.any(part) for part in gradient.values())


def statistics(data, target, models):
    fc = jfe.forecast(data, target, models, window=100)
    tests = (jfe.clark_west, jfe.mse_f, jfe.enc_new, jfe.mse_reg, jfe.chao_corradi_swanson)
    return [test(fc).statistic for test in tests]


@pytest.mark.parametrize(
    "name", [name for name in p.PROCESSES if name[-4:] in ("2001", "2007", "2009")]
)
def test_float32_is_within_2e_3_on_the_papers_designs(name):
    design = p.PROCESSES[name]()
    data = design.sample(0, 300, replications=50)
    expected = statistics(data, "y", design.models)
    ours = statistics(jax.tree.map(jnp.asarray, data), "y", design.models)
    for own, other in zip(ours, expected, strict=True):
        np.testing.assert_allclose(own, other, atol=2e-3, rtol=0)


@pytest.mark.parametrize(
    ("target", "predictor"), [("infl", "unemp"), ("infl", "pop"), ("realgdp", "m1")]
)
def test_float32_is_within_2e_3_on_the_bundled_data(target, predictor):
    data = {name: jfe.datasets.us_macro()[name][1:] for name in (target, predictor)}
    models = [jfe.Model(2), jfe.Model(2, {predictor: 1})]
    ours = statistics(jax.tree.map(jnp.asarray, data), target, models)
    np.testing.assert_allclose(ours, statistics(data, target, models), atol=2e-3, rtol=0)
