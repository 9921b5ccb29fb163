"""Diffusion, advection and the sides of the domain, in a form that travels to a worker without SymPy."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from problems.program import Program

SIDES = ("left", "right", "bottom", "top", "back", "front")


class Kind(StrEnum):
    ZERO_FLUX = "zero-flux"
    FIXED = "fixed"
    PERIODIC = "periodic"
    OUTFLOW = "outflow"
    VALUE = "value"  # u = g
    GRADIENT = "gradient"  # du/dn + robin u = q, with n outward

    @property
    def holds(self) -> bool:
        """Whether the value on the side is given, and is no unknown."""
        return self in (Kind.FIXED, Kind.VALUE)

    @property
    def is_open(self) -> bool:
        """Whether the flow carries the value on the side across it."""
        return self in (Kind.OUTFLOW, Kind.GRADIENT)

    @property
    def has_data(self) -> bool:
        return self in (Kind.VALUE, Kind.GRADIENT)


@dataclass(frozen=True)
class Side:
    """One species' condition on one side. `data` is the expression g or q."""

    kind: Kind
    robin: float = 0.0
    data: Any = 0


@dataclass(frozen=True, eq=False)
class Transport:
    """Each program gives a row for each species, within each direction or side."""

    sides: tuple[tuple[Side, ...], ...]  # [species][side], without their data
    diffusivity: Program
    velocity: Program
    data: Program  # g or q
    data_rate: Program  # dg/dt
    varying: tuple[str, ...]  # "diffusivity" and "velocity", if they depend on the place
    horizon: float
