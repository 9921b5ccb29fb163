"""Measure what a scheme or solver really does, and compare that with what is claimed for it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from problems import InputError, Model, load_problem, manufacture
    from reports import write_report
    from schemes import CATALOGUE, Claims, Scheme, System, declare, runge_kutta
    from verification import (
        Check,
        Program,
        Results,
        assert_claims,
        assert_integrator,
        assert_solver,
        check,
        check_integrator,
        check_solver,
    )

__all__ = [
    "CATALOGUE",
    "Check",
    "Claims",
    "InputError",
    "Model",
    "Program",
    "Results",
    "Scheme",
    "System",
    "assert_claims",
    "assert_integrator",
    "assert_solver",
    "check",
    "check_integrator",
    "check_solver",
    "declare",
    "load_problem",
    "manufacture",
    "runge_kutta",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("verification").__version__
    # `verification` comes first, since it keeps a user's own schemes.py from standing in for ours.
    for package in map(import_module, ("verification", "schemes", "problems", "reports") if name in __all__ else ()):
        if name in package.__all__:
            return getattr(package, name)
    raise AttributeError(f"module 'schemecheck' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
