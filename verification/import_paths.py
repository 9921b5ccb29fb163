"""How our packages are found.

They have common names, and a user's own schemes.py or problems/ must not stand in for them. A module that has moved is
still found under the name that it was released with.
"""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("problems", "schemes", "reports", "schemecheck")
MOVED = {
    "schemes.faces": "schemes.discretisation.faces",
    "verification.checks.gate": "verification.gate",
    "verification.checks.exhibits": "verification.exhibits",
    "verification.parallel": "verification.worker.parallel",
    "verification.checks.subjects": "verification.subjects",
    "verification.checks.survey": "verification.survey",
}


class _Forwarder(Loader):
    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


class _PackageFinder:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, _Forwarder())
        return PathFinder.find_spec(name, [str(ROOT)]) if name in PACKAGES else None


def pin_packages() -> None:
    """Make our package names mean our packages, wherever the user's files lie."""
    for name in PACKAGES:
        module = sys.modules.get(name)
        if module and Path(getattr(module, "__file__", None) or "").resolve().parent != ROOT / name:
            raise ImportError(
                f"a module of your own named '{name}' is already imported, and schemecheck needs that name; "
                "rename it, or use the command line, which loads your files apart"
            )
    sys.meta_path.insert(0, _PackageFinder())
