"""One run of a solver: what it is asked for, and what comes of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from problems.compiled import Array

SINGLE = 2.0**-24  # the relative rounding of single precision


@dataclass(frozen=True)
class Setting:
    cells: tuple[int, ...]
    steps: int
    t_end: float

    @property
    def dt(self) -> float:
        return self.t_end / self.steps

    def __str__(self) -> str:
        return f"{' × '.join(map(str, self.cells))} cells and {self.steps} steps to t = {self.t_end:.4g}"


@dataclass(frozen=True, eq=False)
class SolverOutput:
    """`points` is (points, directions) and `values` is (species, points). `asked` names what the solver made use of.

    Printed numbers may be off by `rounding`, for each species, and by `point_rounding`, in each direction.
    """

    points: Array
    values: Array
    asked: frozenset[str]
    rounding: Array | float = 0.0
    point_rounding: Array | float = 0.0

    @cached_property
    def is_single(self) -> bool:
        """Whether the values have no more digits than single precision does, however many were printed."""
        with np.errstate(all="ignore"):
            rounding, size = np.reshape(self.rounding, (-1, 1)), np.abs(self.values).max(axis=1, keepdims=True)
            off = np.abs(self.values - self.values.astype(np.float32))
            can_tell = (rounding < 0.2 * SINGLE * size).all() and (self.values * 1024 % 1).any()
        return bool(can_tell and (off <= 1.01 * rounding).all())
