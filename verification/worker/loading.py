"""Load a user's file by its path, under a private name."""

import importlib
import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from problems.errors import unknown
from problems.files import decode
from schemes.scheme import Scheme
from verification.siblings import ROOT, SIBLINGS


def load_module(path: Path) -> ModuleType:
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(path.parent))
    for name in (*SIBLINGS, "verification"):
        theirs = PathFinder.find_spec(name, [str(path.parent)])
        if theirs and path.parent != ROOT and theirs.origin != str(path):
            _share_name(importlib.import_module(name), theirs)
    module = sys.modules["_users_file"] = ModuleType("_users_file")
    module.__file__ = str(path)
    exec(compile(decode(path.read_bytes()), str(path), "exec"), vars(module))
    return module


def _share_name(ours: ModuleType, theirs: ModuleSpec) -> None:
    """Let `from schemes import helper` reach a user's own schemes.py for names that we do not have."""
    ours.__path__.extend(theirs.submodule_search_locations or [])
    our_lookup = vars(ours).get("__getattr__")

    def lookup(name: str) -> Any:
        if our_lookup and name in ours.__all__:
            return our_lookup(name)
        private = f"_users_{ours.__name__}"
        spec = spec_from_file_location(private, theirs.origin) if theirs.origin else None
        if name.startswith("__") or not spec or not spec.loader or PathFinder.find_spec(name, ours.__path__):
            raise AttributeError(name)
        if private not in sys.modules:
            sys.modules[private] = module_from_spec(spec)
            spec.loader.exec_module(sys.modules[private])
        return getattr(sys.modules[private], name)

    vars(ours)["__getattr__"] = lookup


def find(module: ModuleType, name: str) -> Any:
    """The file's `name`. A file with one declared scheme and no `step` means that scheme."""
    contents = vars(module)
    if name in contents:
        return contents[name]
    declared = [value for value in contents.values() if isinstance(value, Scheme)]
    if name == "step" and len(declared) == 1:
        return declared[0]
    own = [
        key
        for key, value in contents.items()
        if isinstance(value, Scheme | int | float | list) or getattr(value, "__module__", "") == module.__name__
    ]
    raise unknown(f"name in {Path(module.__file__ or '').name}:", name, own)
