"""The ways in which a step function goes wrong, and how they are put into words."""

import dis
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from pathlib import Path

from problems.errors import NotApplicable
from problems.names import UnknownParameter

_PACKAGES = tuple(
    str(Path(__file__).parent.parent / name) for name in ("problems", "schemes", "verification", "schemecheck")
)
_ABOUT_SHAPES = re.compile(r"shape|broadcast|dimension|to unpack|out of bounds|too many indices|ambiguous|sequence")


class BreakdownCause(StrEnum):
    """Why a run ended early."""

    BLOW_UP = "blow-up"
    NAN = "nan"
    GAVE_UP = "gave up"  # an iteration did not settle, or the code chose to raise an exception
    EXCEPTION = "exception"  # a singular matrix, an overflow
    MISFIT = "misfit"  # arrays whose shapes do not go together

    @property
    def is_exception(self) -> bool:
        return self not in (BreakdownCause.BLOW_UP, BreakdownCause.NAN)


@dataclass(frozen=True)
class Breakdown:
    """The step number at which a run ended early."""

    step: int
    reason: str
    cause: BreakdownCause
    ran_out_of_time: bool = False


class SchemeCrash(Exception):
    """The scheme's code is broken, as opposed to failing on a hard problem. The message says where."""

    label = "crash"


class Stalled(SchemeCrash):
    """The scheme's code ran into a time limit."""

    label = "too slow"


class OutOfMemory(SchemeCrash):
    label = "out of memory"


class Unwritten(SchemeCrash):
    """The code raised NotImplementedError."""

    label = "not attempted"


class Misfit(SchemeCrash):
    """The code expects other shapes or other parameters than it was given."""

    label = "shape or name"


class Missing(SchemeCrash):
    """The file has no function of the name asked for."""

    label = "missing"


class Forbidden(SchemeCrash):
    """The code uses something that its task must do without."""

    label = "forbidden"


CRASHES: dict[str, type[SchemeCrash]] = {kind.label: kind for kind in SchemeCrash.__subclasses__()}


@contextmanager
def unless_it_crashes() -> Iterator[None]:
    """Skip the rest of the block if the scheme crashes or declines the problem.

    This is for experiments that a correct scheme need not survive. `Stalled` is let through, because a time limit
    says nothing about the experiment, and the next one would wait as long again.
    """
    try:
        yield
    except Stalled:
        raise
    except (SchemeCrash, NotApplicable):
        pass


def crash_from(error: BaseException, fallback_place: str = "", hint: str = "") -> SchemeCrash:
    if isinstance(error, SchemeCrash):
        return error
    kinds = {MemoryError: OutOfMemory, NotImplementedError: Unwritten, UnknownParameter: Misfit}
    kind = next((kind for raised, kind in kinds.items() if isinstance(error, raised)), Misfit if hint else SchemeCrash)
    return kind(describe(error, fallback_place) + hint)


@cache
def is_users(filename: str) -> bool:
    """Whether a file is the user's own: not ours, not a library's and not Python's."""
    standard_library = str(Path(traceback.__file__).parent)
    ours_or_pythons = filename.startswith((*_PACKAGES, standard_library, "<frozen"))
    return not (ours_or_pythons or "-packages" in filename or filename.endswith(".pyx"))


def is_deliberate(error: BaseException) -> bool:
    """Whether the user's own `raise` or `assert` made this error."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or not is_users(last.tb_frame.f_code.co_filename):
        return False
    return dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"


def shape_hint(error: BaseException, shape: tuple[int, ...]) -> str:
    """Most shape errors come from taking u for one species, or for (nodes, species)."""
    text = str(error)
    if isinstance(error, ValueError | IndexError) and _ABOUT_SHAPES.search(text) and "(species, " not in text:
        return f" (u has the shape (species, {'nodes' if len(shape) == 2 else 'nx, ny'}), here {shape})"
    return ""


def describe(error: BaseException, fallback_place: str = "") -> str:
    """One line: the innermost place in the user's code, and what went wrong there."""
    stack = traceback.extract_tb(error.__traceback__)
    frames = [frame for frame in stack if is_users(frame.filename) and frame.filename != "<string>"]
    place = f"{Path(frames[-1].filename).name}, line {frames[-1].lineno}: " if frames else fallback_place
    text = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        place, text = f"{Path(error.filename).name}, line {error.lineno}: ", error.msg
    elif isinstance(error, SystemExit):
        text = f"the code called sys.exit({'' if error.code is None else repr(error.code)})"
    elif isinstance(error, MemoryError):
        text = "the memory limit was reached"
    return f"{place}{type(error).__name__}: {' '.join(text.split())[:300]}".rstrip(": ")
