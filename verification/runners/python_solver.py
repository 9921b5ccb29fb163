"""A solver that is a Python function: called here, or from its file in worker processes."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import lru_cache
from typing import Any

from problems.codegen import compile_expressions
from problems.equation import Equation
from problems.mms.problem_data import ProblemData
from schemes.faults import SchemeCrash
from verification.solvers.runs import Unusable
from verification.worker.case import Caller, Case, Functions
from verification.worker.client import Limits, Worker
from verification.worker.output import Setting, SolverOutput
from verification.worker.rules import Rules
from verification.worker.sources import Source


@lru_cache(maxsize=64)
def _compiled(given: ProblemData) -> tuple[Any, ...]:
    on_sides = tuple(map(compile_expressions, given.boundary))
    return compile_expressions(given.initial), compile_expressions(given.source), on_sides


def _functions(model: Equation, given: ProblemData) -> Functions:
    return Functions(model.extents, model.species, dict(model.parameters), *_compiled(given))


class FunctionSolver(ExitStack):
    """It runs where a debugger can reach it, and under no limits."""

    runs_alone = True
    asked: frozenset[str] | None = None

    def __init__(self, solve: Callable[[Case], Any]) -> None:
        super().__init__()
        self.name = getattr(solve, "__name__", "solve")
        self._caller = Caller(solve)

    def run(self, model: Equation, given: ProblemData, setting: Setting, seconds: float) -> SolverOutput:
        with warnings.catch_warnings(action="ignore"):  # we provoke overflow on purpose
            return self._caller(_functions(model, given), setting)


class FileSolver(ExitStack):
    """Keeps a loaded worker for each run that goes on at once, and stops them all on exit."""

    runs_alone = False
    asked: frozenset[str] | None = None

    def __init__(self, source: Source, function: str, limits: Limits, rules: Rules | None = None) -> None:
        super().__init__()
        self.name = source.path.stem + f":{function}" * (function != "solve")
        self._source, self._function, self._limits, self._rules = source, function, limits, rules
        self._idle: list[Worker] = []

    def run(self, model: Equation, given: ProblemData, setting: Setting, seconds: float) -> SolverOutput:
        worker = self._worker()
        try:
            asked, table = worker.solve(self._function, _functions(model, given), setting, seconds)
        finally:
            if not worker.death:
                self._idle.append(worker)
        return SolverOutput(table[: model.dimensions].T, table[model.dimensions :], frozenset(asked))

    def _worker(self) -> Worker:
        with suppress(IndexError):
            return self._idle.pop()
        try:
            return self.enter_context(Worker(self._source, self._limits, self._rules))
        except SchemeCrash as error:
            raise Unusable(str(error)) from error
