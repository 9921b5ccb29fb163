"""Measure what a scheme really does, and compare that with what is claimed for it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from verification.import_paths import pin_packages

pin_packages()

if TYPE_CHECKING:
    from verification.api import assert_claims, assert_integrator, assert_solver, check, check_integrator, check_solver
    from verification.results import Check, Results
    from verification.runners.program import Program

__version__ = "0.2.0"
__all__ = [
    "Check",
    "Program",
    "Results",
    "assert_claims",
    "assert_integrator",
    "assert_solver",
    "check",
    "check_integrator",
    "check_solver",
]

_HOMES = {"Check": "results", "Results": "results", "Program": "runners.program"}


def __getattr__(name: str) -> Any:
    # Imported late, so that --help and worker processes start at once.
    if name not in __all__:
        raise AttributeError(f"module 'verification' has no attribute {name!r}")
    return getattr(import_module(f"verification.{_HOMES.get(name, 'api')}"), name)
