"""Pure JAX on arrays: no NumPy value, no branch or exception on data, no global state."""
