"""A solver's runs: made once each, side by side where possible, and within the time limits."""

import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from problems.equation import Equation
from problems.mms.problem_data import ProblemData
from schemes.faults import Forbidden, SchemeCrash, Stalled, Unwritten
from verification.solvers.points import cells_for, placed
from verification.worker.client import Limits
from verification.worker.output import Setting, SolverOutput

Result = TypeVar("Result")


class Unusable(SchemeCrash):
    """A fault that no other step would mend, such as a failed build."""


class OutOfTime(Stalled):
    """The solver works, but is too slow for the study to go on."""


class Solver(Protocol, AbstractContextManager[Any]):
    name: str
    runs_alone: bool
    asked: frozenset[str] | None  # what it is told, where that is known before it runs

    def run(self, model: Equation, given: ProblemData, setting: Setting, seconds: float) -> SolverOutput: ...


@dataclass(frozen=True)
class Failure:
    """A run that crashed, or gave nothing that can be read. At too large a step, right code may do that."""

    reason: str


class Runs:
    def __init__(self, solver: Solver, model: Equation, limits: Limits, jobs: int) -> None:
        self.solver, self.model, self.limits, self.jobs = solver, model, limits, jobs
        self._made: dict[tuple[ProblemData, Setting], Future[SolverOutput | Failure]] = {}
        self._lock, self._cores = threading.Lock(), threading.Semaphore(jobs)
        self._started, self._longest = time.monotonic(), 0.0

    def restart_clock(self) -> None:
        self._started = time.monotonic()

    def output(
        self, given: ProblemData, cells: int | tuple[int, ...], steps: int, t_end: float, is_risky: bool = False
    ) -> SolverOutput | Failure:
        """A risky run has a step at which an iteration may never end. It is not waited for long, and may fail so."""
        key = (given, Setting(cells_for(self.model, cells) if isinstance(cells, int) else cells, steps, t_end))
        with self._lock:
            is_first = key not in self._made
            future = self._made.setdefault(key, Future())
        if is_first:
            try:
                with self._cores:
                    future.set_result(self._make(*key, is_risky))
            except BaseException as error:
                future.set_exception(error)
        return future.result()

    def _make(self, given: ProblemData, setting: Setting, is_risky: bool) -> SolverOutput | Failure:
        started, allowed = time.monotonic(), min(self.limits.seconds, self.limits.step_seconds)
        if started - self._started > self.limits.seconds:
            raise OutOfTime(
                f"the study was not finished within the time limit of {self.limits.seconds:g} s (--timeout)"
            )
        try:
            output = self.solver.run(
                self.model, given, setting, min(allowed, 5 + 10 * self._longest) if is_risky else allowed
            )
        except (Unusable, Forbidden, Unwritten):
            raise
        except Stalled as error:
            if is_risky:
                return Failure(str(error))
            # Each level takes at most some ten times as long as the last. A longer wait is a hang.
            raise (OutOfTime if self._longest > allowed / 16 else Stalled)(f"with {setting}: {error}") from None
        except SchemeCrash as error:
            return Failure(f"with {setting}: {error}")
        self._longest = max(self._longest, time.monotonic() - started)
        try:
            return placed(output, self.model)
        except SchemeCrash as error:
            return Failure(f"with {setting}: {error}")

    def together(self, calls: Iterable[Callable[[], Result]]) -> list[Result]:
        """What is asked for never depends on the number of jobs, so neither do the results."""
        if self.jobs == 1 or self.solver.runs_alone:
            return [call() for call in calls]
        threads = ThreadPoolExecutor(2 * self.jobs)
        try:
            return list(threads.map(_quietly, calls))
        except Exception:
            threads.shutdown(cancel_futures=True)
            raise
        finally:
            threads.shutdown(wait=False, cancel_futures=True)  # on an interrupt, the solver's exit stops the runs


def _quietly(call: Callable[[], Result]) -> Result:
    with np.errstate(all="ignore"):
        return call()
