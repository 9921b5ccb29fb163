"""A solver that is a Python function: called here, or from its file in worker processes."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import lru_cache
from typing import Any

import numpy as np

from problems.codegen import compile_expressions
from problems.compiled import CompiledExpressions
from problems.mms.problem_data import ProblemData
from problems.model import Model
from schemes.faults import SchemeCrash
from verification.runners.rates import tolerance_for
from verification.runners.runner import Unusable
from verification.worker.case import Caller, Case, Functions
from verification.worker.client import Limits, Worker
from verification.worker.rules import Rules
from verification.worker.solution import Setting, Solution
from verification.worker.sources import Source


@lru_cache(maxsize=64)
def _compiled(data: ProblemData) -> tuple[CompiledExpressions, CompiledExpressions, tuple[CompiledExpressions, ...]]:
    on_sides = tuple(map(compile_expressions, data.boundary))
    return compile_expressions(data.initial), compile_expressions(data.source), on_sides


def _functions(model: Model, data: ProblemData) -> Functions:
    rate = compile_expressions(data.initial_rate) if data.initial_rate else None
    return Functions(model.extents, model.species, dict(model.parameters), *_compiled(data), tolerance_for(model), rate)


class FunctionSolver(ExitStack):
    """It runs where a debugger can reach it, and under no limits."""

    runs_alone = True
    needs_a_build = False
    asked: frozenset[str] | None = None

    def __init__(self, solve: Callable[[Case], Any]) -> None:
        super().__init__()
        self.name = getattr(solve, "__name__", "solve")
        self._caller = Caller(solve)

    def run(self, model: Model, data: ProblemData, setting: Setting, seconds: float) -> Solution:
        with warnings.catch_warnings(action="ignore"):  # we provoke overflow on purpose
            return self._caller(_functions(model, data), setting)


class FileSolver(ExitStack):
    """Keeps a loaded worker for each run that goes on at once, and stops them all on exit."""

    runs_alone = False
    needs_a_build = False
    asked: frozenset[str] | None = None

    def __init__(self, source: Source, function: str, limits: Limits, rules: Rules | None = None) -> None:
        super().__init__()
        self.name = source.path.stem if function == "solve" else f"{source.path.stem}:{function}"
        self._source, self._function, self._limits, self._rules = source, function, limits, rules
        self._idle: list[Worker] = []

    def run(self, model: Model, data: ProblemData, setting: Setting, seconds: float) -> Solution:
        worker = self._worker()
        try:
            asked, table, more = worker.solve(self._function, _functions(model, data), setting, seconds)
        finally:
            if not worker.death:
                self._idle.append(worker)
        points, values = np.split(table, [model.dimensions])
        return Solution(points.T, values, frozenset(asked), weights=more.get("weights"), owners=more.get("owners"))

    def _worker(self) -> Worker:
        with suppress(IndexError):
            return self._idle.pop()
        try:
            return self.enter_context(Worker(self._source, self._limits, self._rules))
        except SchemeCrash as error:
            raise Unusable(str(error)) from error
