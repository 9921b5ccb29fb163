"""Whatever a step function can remember between calls, and a way to make it forget."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, MutableMapping
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from schemes.faults import is_users

MOST_OBJECTS = 50_000  # the search stops here, or a step that reaches into a library would record all of it
LARGEST_ARRAY = 1_000_000  # values; anything larger is taken for a table of constants
_ABSENT = object()
# Loggers, files, threads and the like belong to the whole program, and must not be turned back.
_SHARED = (sys.stdlib_module_names | {"sympy", "_pytest"}) - {
    "argparse",
    "builtins",
    "collections",
    "functools",
    "types",
}


class Memory:
    """A record of the variables, attributes and containers that `step` can reach, as they are now."""

    def __init__(self, step: object, within_libraries: bool = True) -> None:
        self._within_libraries = within_libraries
        self._undo: list[Callable[[], object]] = []
        self.calls_id = False
        seen: dict[int, object] = {}
        waiting = deque([step])
        while waiting and len(seen) < MOST_OBJECTS:
            value = waiting.popleft()
            if id(value) not in seen and not isinstance(value, int | float | complex | str | bytes | None):
                seen[id(value)] = value
                waiting.extend(self._record(value))

    def restore(self) -> None:
        """Put everything back as it was when this record was made."""
        for undo in self._undo:
            undo()

    def _record(self, value: Any) -> Iterator[object]:
        """Note how to put `value` back, and yield what it holds."""
        if isinstance(value, dict | list | deque | set | tuple | np.ndarray):
            yield from self._record_container(value)
        elif isinstance(value, CellType):
            with suppress(ValueError):  # an empty cell
                self._undo.append(partial(setattr, value, "cell_contents", value.cell_contents))
                yield value.cell_contents
        elif isinstance(value, FunctionType):
            yield from self._record_function(value)
        elif isinstance(value, MethodType):
            yield from (value.__self__, value.__func__)
        elif isinstance(value, partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, staticmethod | classmethod):
            yield value.__func__
        elif isinstance(value, ModuleType):
            yield from self._record_module(value)
        elif isinstance(value, type):
            yield from self._record_class(value)
        else:
            yield from self._record_instance(value)

    def _record_container(self, value: Any) -> Iterator[object]:
        if isinstance(value, dict):
            self._undo.append(partial(_refill, value, dict(value), value.update))
            yield from list(value.values())
        elif isinstance(value, list | deque):
            self._undo.append(partial(_refill, value, list(value), value.extend))
            yield from value
        elif isinstance(value, set):
            self._undo.append(partial(_refill, value, set(value), value.update))
        elif isinstance(value, tuple):
            yield from value
        elif value.flags.writeable and value.size <= LARGEST_ARRAY:
            self._undo.append(partial(np.copyto, value, value.copy()))

    def _record_function(self, function: FunctionType) -> Iterator[object]:
        if not (self._within_libraries or _in_users_file(function) or hasattr(function, "__wrapped__")):
            return
        yield from (function.__closure__, function.__defaults__, function.__kwdefaults__, vars(function))
        if _in_users_file(function):
            names = list(_names_in(function.__code__))
            self.calls_id |= "id" in names
            yield from self._record_names(function.__globals__, names)

    def _record_module(self, module: ModuleType) -> Iterator[object]:
        file = getattr(module, "__file__", None)
        if file and is_users(file):
            names = [name for name in vars(module) if not name.startswith("__")]
            yield from self._record_names(vars(module), names)

    def _record_names(self, namespace: MutableMapping[str, Any], names: list[str]) -> Iterator[object]:
        values = {name: namespace.get(name, _ABSENT) for name in names}
        self._undo.append(partial(_rebind, namespace, values))
        yield from values.values()

    def _record_class(self, kind: type) -> Iterator[object]:
        members = dict(vars(kind))
        methods = [getattr(member, "__func__", member) for member in members.values()]
        if any(isinstance(each, FunctionType) and _in_users_file(each) for each in methods):
            self._undo.append(partial(_reset_attributes, kind, members))
            yield from (*members.values(), *kind.__bases__)

    def _record_instance(self, value: Any) -> Iterator[object]:
        wrapped = getattr(value, "__dict__", {}).get("__wrapped__")
        if isinstance(wrapped, FunctionType) and _in_users_file(wrapped) and hasattr(value, "cache_clear"):
            self._undo.append(value.cache_clear)
        if str(type(value).__module__).partition(".")[0] in _SHARED:
            return
        home = getattr(sys.modules.get(type(value).__module__), "__file__", None) or ""
        if not (self._within_libraries or is_users(home) or isinstance(value, SimpleNamespace)):
            return
        for name in getattr(type(value), "__slots__", ()):
            if (held := getattr(value, name, _ABSENT)) is not _ABSENT and name[:2] != "__":
                self._undo.append(partial(_set_slot, value, name, held))
                yield held
        yield from (getattr(value, "__dict__", None), type(value))


def _in_users_file(function: FunctionType) -> bool:
    return is_users(function.__code__.co_filename)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _refill(container: Any, contents: Any, add: Callable[[Any], None]) -> None:
    container.clear()
    add(contents)


def _rebind(namespace: MutableMapping[str, Any], values: dict[str, object]) -> None:
    for name, value in values.items():
        if value is _ABSENT:
            namespace.pop(name, None)
        else:
            namespace[name] = value


def _reset_attributes(kind: type, members: dict[str, object]) -> None:
    for name in vars(kind).keys() - members.keys():
        delattr(kind, name)
    for name, member in members.items():
        if vars(kind).get(name, _ABSENT) is not member:
            setattr(kind, name, member)


def _set_slot(instance: object, name: str, value: object) -> None:
    with suppress(AttributeError, TypeError):
        object.__setattr__(instance, name, value)
