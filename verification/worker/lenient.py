"""Load code for the sake of its definitions. A demonstration that fails, asks for input or runs on is left behind."""

import __future__

import _thread
import ast
import dis
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from types import CodeType
from typing import Any

from schemes.faults import SchemeCrash, crash_from
from verification.worker.notebooks import CodeCell, is_notebook

DEMONSTRATION = 1.0  # seconds, for all the statements that nothing wanted depends on
MOMENT = 0.05  # for each of them, once that is spent
_ALWAYS = (ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef)
LEFT_BEHIND = "ran for too long at the top level, and was left behind"
_cut: list[str] = []


class _TooLong(BaseException):
    pass


@dataclass(frozen=True)
class _Statement:
    node: ast.stmt
    code: CodeType

    def _names(self, code: CodeType, *operations: str) -> set[str]:
        own = {each.argval for each in dis.get_instructions(code) if each.opname in operations}
        inner = (self._names(each, "LOAD_GLOBAL", "LOAD_NAME") for each in code.co_consts if isinstance(each, CodeType))
        return own.union(*inner) if "LOAD_NAME" in operations else own

    @cached_property
    def binds(self) -> set[str]:
        return self._names(self.code, "STORE_NAME") | (set() if isinstance(self.node, _ALWAYS) else self.changes)

    @cached_property
    def changes(self) -> set[str]:
        """As `table[n] = ...`, `table.append(...)` and `global table` do."""
        names = set()
        for node in ast.walk(self.node):
            match node:
                case ast.Subscript(ctx=ast.Store()) | ast.Attribute(attr="append" | "extend" | "update"):
                    names.add(ast.unparse(node.value))
                case ast.Global():
                    names.update(node.names)
        return names

    @cached_property
    def uses(self) -> set[str]:
        return self._names(self.code, "LOAD_GLOBAL", "LOAD_NAME")


def run_leniently(pieces: Sequence[CodeCell], namespace: dict[str, Any], wanted: Collection[str] | None = None) -> None:
    """An error counts only if it leaves a `wanted` name, or one that it needs, without a value.

    By default every function is wanted.
    """
    statements = list(_statements(pieces, wanted))
    wanted = wanted or {each.node.name for each in statements if isinstance(each.node, ast.FunctionDef)}
    needed = _needed(statements, set(wanted))
    # Functions that fill in what the task reads, such as a table of formulas. The task's own are its business.
    preparing = {name for each in statements if each.changes & needed for name in each.binds} - needed
    needed = _needed(statements, needed.union(*(each.uses for each in statements if each.uses & preparing)))
    errors: dict[str, SchemeCrash] = {}
    left = DEMONSTRATION
    for each in statements:
        is_needed = isinstance(each.node, _ALWAYS) or bool(each.binds & needed or each.uses & preparing)
        started = time.monotonic()
        try:
            with _within(None if is_needed else max(left, MOMENT)):
                exec(each.code, namespace)
        except _TooLong:
            _cut.append(f"{os.path.basename(each.code.co_filename)}, line {each.node.lineno}")
            print(f"{_cut[-1]} was cut short", file=sys.stderr)
        except (Exception, SystemExit) as error:
            crash = crash_from(error)
            errors |= {name: errors.get(name, crash) for name in each.binds}
            print(f"left out: {crash}", file=sys.stderr)
        left -= (time.monotonic() - started) * (not is_needed)
    for name in (name for name in errors if name in needed and name not in namespace):
        raise errors[name]


def about_cuts() -> str:
    """To follow the message of a later crash, which one of them may have caused."""
    return f" ({_cut[0]} {LEFT_BEHIND})" if _cut else ""


def _needed(statements: Sequence[_Statement], names: set[str]) -> set[str]:
    while more := set().union(*(each.uses for each in statements if each.binds & names)) - names:
        names = names | more
    return names


def _one_import_each(nodes: Sequence[ast.stmt]) -> Iterator[ast.stmt]:
    """A library that is missing must not take its neighbours on the line with it."""
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (ast.copy_location(ast.Import([name]), node) for name in node.names)
        else:
            yield node


def _statements(pieces: Sequence[CodeCell], wanted: Collection[str] | None) -> Iterator[_Statement]:
    """A cell that does not parse is left out, unless it is the last to define what is wanted."""
    flags = 0
    defines = re.compile(rf"^\s*(def\s+)?({'|'.join(wanted or ['step', 'solve'])})\s*(\(|=)", re.M)
    last = next(
        (piece for piece in reversed(pieces) if any(m[1] or m[3] == "=" for m in defines.finditer(piece.text))), None
    )
    for piece in pieces:
        try:
            nodes = list(_one_import_each(piece.parsed().body))
            if any(isinstance(node, ast.ImportFrom) and node.module == "__future__" for node in nodes):
                flags = __future__.annotations.compiler_flag
            codes = [compile(ast.Module([node], []), piece.name, "exec", flags, dont_inherit=True) for node in nodes]
        except SyntaxError as error:
            if piece is last or not is_notebook(piece.name.rpartition(", cell ")[0]):
                raise
            print(f"left out: {crash_from(error)}", file=sys.stderr)
            continue
        yield from map(_Statement, nodes, codes)


@contextmanager
def _within(seconds: float | None) -> Iterator[None]:
    """The alarm rings again and again, since it may be swallowed, or come at the wrong moment."""
    if (
        seconds is None
        or signal.getsignal(signal.SIGINT) is _ring
        or threading.current_thread() != threading.main_thread()
    ):
        yield
        return
    done, tracer = threading.Event(), sys.gettrace()

    def keep_ringing() -> None:
        delay = seconds
        while not done.wait(delay):
            delay = 0.002
            if sys.platform == "win32":
                _thread.interrupt_main()
            else:
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)  # this also ends a sleep

    before, alarm = signal.signal(signal.SIGINT, _ring), threading.Thread(target=keep_ringing, daemon=True)
    alarm.start()
    try:
        yield
    finally:
        done.set()
        with suppress(_TooLong):
            alarm.join()
        signal.signal(signal.SIGINT, before)
        sys.settrace(tracer)


def _ring(_: int, frame: Any) -> None:
    """Only within the statement that is being run, and never in the middle of an import."""
    frames = []
    while frame and frame.f_code is not run_leniently.__code__:
        frames.append(frame)
        frame = frame.f_back
    codes = [each.f_code for each in frames]
    if codes and codes[-1].co_name == "<module>" and not any("importlib" in code.co_filename for code in codes):
        # A bare `except` in a loop would swallow every alarm, so the first line of the handler raises it again.
        sys.settrace(lambda *_: None)
        for each in frames:
            if each.f_code.co_filename == codes[-1].co_filename:
                each.f_trace = _ring_at_next_line
        raise _TooLong


def _ring_at_next_line(_: Any, event: str, __: Any) -> Any:
    if event == "line":
        raise _TooLong
    return _ring_at_next_line
