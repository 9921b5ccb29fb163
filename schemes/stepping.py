"""The time loop's inner part: take some steps, and guard against what a step function can do wrong."""

import math
import time
import traceback
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from problems.program import Array, Time
from schemes.newton import NoConvergence
from schemes.scheme import Scheme
from schemes.system import System, work_of

PAST_DEPTH = 8  # how many earlier states a multistep scheme is given
BLOWN = 1e100
RETURNED_NAN = "the step returned NaN"
_PACKAGES = tuple(str(Path(__file__).parent.parent / name) for name in ("problems", "schemes", "verification"))
_BUGS = (TypeError, LookupError, NameError, AttributeError, ImportError, MemoryError, RecursionError, OSError)


class SchemeCrash(Exception):
    """The scheme's code is broken, as opposed to failing on a hard problem. The message says where."""


class Stalled(SchemeCrash):
    """The scheme's code ran into a time limit."""


@dataclass(frozen=True)
class Stretch:
    """The states after each of some steps, shape (steps, species, nodes), and why there are no more."""

    states: Array
    breakdown: str = ""
    broken_runs: Array | None = None  # in a batch; None means all of them
    seconds: float = 0.0
    work: Counter[str] = field(default_factory=Counter)


class BlackBox(Protocol):
    """All that a measurement knows of a scheme, here or in a worker process: no name, and no claims."""

    batched: bool
    multistep: bool

    def advance(self, system: System, history: Array, first: int, dt: Time, count: int) -> Stretch:
        """Up to `count` steps from step number `first`. `history` is the state, then earlier ones."""


def history_depth(scheme: BlackBox) -> int:
    """How many states a step is given: the present one, and for a multistep scheme the past."""
    return 1 + PAST_DEPTH * scheme.multistep


class InProcess:
    """A scheme run in this process. With `pause`, a stretch ends after about that many seconds."""

    def __init__(self, scheme: Scheme, pause: float = math.inf) -> None:
        self.step, self.batched, self.multistep = scheme.step, scheme.batched, scheme.multistep
        self.pause = pause

    def advance(self, system: System, history: Array, first: int, dt: Time, count: int) -> Stretch:
        states = np.empty((count, *history.shape[1:]))
        recent, done = list(history), 0
        breakdown, broken_runs = "", None
        work_before, started = work_of(system).copy(), time.perf_counter()
        with np.errstate(all="ignore"):
            while done < count:
                try:
                    states[done] = self._one_step(system, (first + done) * dt, recent, dt)
                except NoConvergence as error:
                    breakdown, broken_runs = str(error), error.runs
                    break
                except SchemeCrash:
                    raise
                except (SystemExit, NotImplementedError, *_BUGS) as error:
                    raise SchemeCrash(describe(error, self._home())) from error
                except Exception as error:  # a singular matrix, an overflow, an iteration that gave up
                    breakdown = describe(error)
                    break
                state = states[done]
                recent = [state, *recent[:PAST_DEPTH]]
                done += 1
                if not np.vdot(state, state) < BLOWN**2 or time.perf_counter() - started > self.pause:
                    break
        seconds = time.perf_counter() - started
        if first == 0 and done == 1 and not self.batched and np.isnan(states[0]).any():
            return Stretch(states[:0], self._find_nan(system, list(history), dt))
        return Stretch(states[:done], breakdown, broken_runs, seconds, work_of(system) - work_before)

    def _one_step(self, system: System, t: Time, recent: list[Array], dt: Time) -> Array:
        recent = recent if self.multistep else recent[:1]
        u, *past = recent if self.batched else [state.copy() for state in recent]  # a user's step may work in place
        result = self.step(system, t, u, dt, tuple(past)) if self.multistep else self.step(system, t, u, dt)
        if type(result) is np.ndarray and result.shape == recent[0].shape and result.dtype == float:
            return result
        return self._as_state(result, recent[0].shape)

    def _as_state(self, result: Any, shape: tuple[int, ...]) -> Array:
        try:
            state = np.asarray(result)
        except ValueError:
            state = np.empty(0, object)
        if result is None:
            problem = "None; it must return the new state"
        elif state.dtype.kind == "c":
            problem = "complex numbers; take the real part if that is what you mean"
        elif state.dtype.kind not in "fiu":
            problem = f"a {type(result).__name__} that is not an array of numbers"
        elif state.dtype.kind == "f" and state.itemsize < 8:
            problem = f"{state.dtype} values, whose round-off hides the order; work in float64"
        elif state.shape != shape:
            problem = f"shape {state.shape}, but the state has shape (species, nodes) = {shape}"
        else:
            return state
        raise SchemeCrash(f"{self._home()}the step returned {problem}")

    def _find_nan(self, system: System, history: list[Array], dt: Time) -> str:
        """Repeat the step with NumPy on alert, to name the line at which the NaN is made."""
        try:
            with np.errstate(invalid="raise", divide="raise"):
                self._one_step(system, 0 * dt, history, dt)
        except Exception as error:
            return f"{describe(error)}; {RETURNED_NAN}"
        return f"{self._home()}{RETURNED_NAN}"

    def _home(self) -> str:
        code = getattr(self.step, "__code__", None)
        return f"{Path(code.co_filename).name}, line {code.co_firstlineno}: " if code else ""


def is_users(filename: str) -> bool:
    """Whether a file is the user's own: not ours, not a library's and not Python's."""
    standard_library = str(Path(traceback.__file__).parent)
    ours_or_pythons = filename.startswith((*_PACKAGES, standard_library, "<frozen", "<string>"))
    return not (ours_or_pythons or "-packages" in filename or filename.endswith(".pyx"))


def describe(error: BaseException, fallback_place: str = "") -> str:
    """One line: the innermost place in the user's code, and what went wrong there."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users(frame.filename)]
    place = f"{Path(frames[-1].filename).name}, line {frames[-1].lineno}: " if frames else fallback_place
    text = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        place, text = f"{Path(error.filename).name}, line {error.lineno}: ", error.msg
    elif isinstance(error, SystemExit):
        text = f"the code called sys.exit({'' if error.code is None else repr(error.code)})"
    elif isinstance(error, MemoryError):
        text = "the memory limit was reached"
    return f"{place}{type(error).__name__}: {' '.join(text.split())[:300]}".rstrip(": ")
