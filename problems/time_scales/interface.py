"""What can be asked about the time scales of any model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from problems.compiled import Array
from problems.model import Model

# D T / L^2 for the fastest species: enough for diffusion to matter, and cheap for an explicit scheme.
DIFFUSION_NUMBER = 0.02
TRAVEL = 0.37  # a T / L likewise. It is no simple fraction, so that a wave going the wrong way cannot arrive right.
MOST_GROWTH = 3  # rate times duration: a disturbance that grows 20-fold still leaves the errors small


class Balance(NamedTuple):
    """A size for each species, and a final time, with which every term matters and none is stiff."""

    sizes: Array
    t_end: float


@dataclass(frozen=True)
class TimeScales(ABC):
    model: Model

    @abstractmethod
    def transport_rate(self, spacings: Array) -> float:
        """The largest eigenvalue, in size, that a low-order stencil with these `spacings` gives the transport."""

    @abstractmethod
    def reaction_rate(self) -> float:
        """The largest one of the reaction, at the initial values."""

    @abstractmethod
    def transport_time(self) -> float:
        """The time in which the transport is felt, and up to which it is not stiff."""

    @abstractmethod
    def least_depth(self) -> float:
        """The least distance over which diffusion lets a boundary be felt by the final time; infinite without any."""

    @abstractmethod
    def effect_of_a_residual(self) -> Array | float:
        """About how far a residual of 1 moves the solution, in each equation."""

    @abstractmethod
    def balance(self, sizes: Sequence[float] | None = None) -> Balance:
        """Unless the `sizes` are given, a species that starts as a trace gets the size that it soon has."""

    @abstractmethod
    def shrunk(self, t_end: float) -> Model:
        """The model on a domain that is small enough for the transport to be felt by this final time."""

    def shortened(self) -> Model:
        """The model with a final time up to which the transport is not stiff."""
        return replace(self.model, t_end=min(self.model.t_end, self.transport_time()))
