"""A pytest plugin that checks the kernels' shape annotations at every call."""

from jaxtyping import install_import_hook

install_import_hook("jaxfeval._kernels", "beartype.beartype")
