"""Tracing alone: nothing here is compiled. `make test-slow` runs it again with shapes checked."""

import re

import jax
import jax.numpy as jnp
import public as p
import pytest

import jaxfeval as jfe


def cuda_text(function, *arguments):
    with jax.checking_leaks():
        return jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()


@pytest.mark.parametrize("name", p.NUMERICAL)
def test_lowers_for_cuda_with_no_callback_or_leak(name):
    case = p.NUMERICAL[name]
    arguments = jax.tree.map(jnp.asarray, p.prepared(case.prepare))
    text = cuda_text(case.numbers, arguments)
    # A host callback is a custom call; CUDA's own solvers run on the device.
    assert all(target.startswith("cusolver") for target in re.findall(r"custom_call @(\w+)", text))
    assert "xla_cpu" not in text
    # A product without this would be rounded to TF32.
    assert all("HIGHEST" in line for line in text.splitlines() if "stablehlo.dot_general" in line)


@pytest.mark.parametrize("name", p.PROCESSES)
def test_processes_lower_for_cuda(name):
    process = p.PROCESSES[name]()
    assert "custom_call" not in cuda_text(
        lambda key: process.sample(key, 30), jax.random.PRNGKey(0)
    )


@pytest.mark.parametrize("name", p.HOST_ONLY)
def test_what_cannot_be_traced_says_so(name):
    with pytest.raises(jfe.InputError, match="cannot be traced"):
        jax.jit(p.HOST_ONLY[name])(jnp.arange(1.0, 10))
