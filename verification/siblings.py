"""Our packages have common names. A user's own schemes.py or problems/ must not stand in for them."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SIBLINGS = ("problems", "schemes", "reports", "schemecheck")


class _SiblingFinder:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(ROOT)]) if name in SIBLINGS else None


def pin_siblings() -> None:
    for name in SIBLINGS:
        module = sys.modules.get(name)
        if module and Path(getattr(module, "__file__", None) or "").resolve().parent != ROOT / name:
            raise ImportError(
                f"a module of your own named '{name}' is already imported, and schemecheck needs that name; "
                "rename it, or use the command line, which loads your files apart"
            )
    sys.meta_path.insert(0, _SiblingFinder())
