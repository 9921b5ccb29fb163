"""Continuous models u_t + div(a u) = div(D grad u) + f(t, u). No grid and no scheme."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from problems.errors import InputError

if TYPE_CHECKING:
    from problems.files.model_file import load_problem
    from problems.mms.manufactured import manufacture
    from problems.model import Model

__all__ = ["InputError", "Model", "load_problem", "manufacture"]

_HOMES = {"Model": "model", "load_problem": "files.model_file", "manufacture": "mms.manufactured"}


def __getattr__(name: str) -> Any:
    # SymPy is slow to import, and worker processes never need it.
    if name not in _HOMES:
        raise AttributeError(f"module 'problems' has no attribute {name!r}")
    return getattr(import_module(f"problems.{_HOMES[name]}"), name)
