"""What a discretisation in space provides. Its states are flat, with the shape (species, nodes)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from problems.compiled import Array, Time
from schemes.discretisation.boundary_data import BoundaryData
from schemes.discretisation.faces import Faces
from schemes.discretisation.mesh import Mesh


class Space(ABC):
    """The points, weights, operators and solves behind a `System`."""

    mesh: Mesh
    species: int
    runs: int  # copies of the mesh laid end to end
    points: Array  # of all the copies
    moves: Array  # (species, nodes); 0 where a value is held
    holds: bool  # whether any is
    boundary: str
    varying: tuple[str, ...] = ()  # the coefficients that depend on the place
    flows = False  # whether there is a velocity
    sides: BoundaryData | None = None
    outflow_rate: Array
    band: int | None  # of the matrix with each node's species side by side, if that is narrow

    @property
    @abstractmethod
    def fastest_rate(self) -> float:
        """A bound on the eigenvalues of the transport."""

    @abstractmethod
    def matrix(self) -> Any:
        """The transport as a sparse matrix on the flattened state."""

    @property
    @abstractmethod
    def faces(self) -> Faces:
        """The faces through which the flow passes."""

    @abstractmethod
    def diffusivity_at(self, places: Array) -> Array:
        """Shape (species, places)."""

    @abstractmethod
    def velocity_at(self, places: Array) -> Array:
        """Shape (species, directions, places)."""

    @abstractmethod
    def diffusion(self, u: Array) -> Array:
        """The rate of change of `u` by diffusion, without any boundary data."""

    @abstractmethod
    def advection(self, u: Array) -> Array:
        """The rate of change of `u` by advection, with central fluxes."""

    @abstractmethod
    def transport_of(self, u: Array) -> Array:
        """Diffusion and advection together."""

    @abstractmethod
    def along(self, axis: int, u: Array) -> Array:
        """The part of the transport of `u` that goes along `axis`."""

    @abstractmethod
    def solve_along(self, axis: int, b: Array, a: Time) -> Array:
        """The v with v - a along(axis, v) = b."""

    @abstractmethod
    def inflow(self, u: Array) -> Array:
        """What diffuses in from the neighbours: diffusion(u) + outflow_rate u."""

    @abstractmethod
    def fourth_difference(self, u: Array) -> Array:
        """The five-point h^4 u_xxxx."""

    @abstractmethod
    def diffusion_function(self, function: Callable[[Array], Array], a: Time, u: Array) -> Array:
        """function(`a` times the diffusion operator) applied to `u`. The function is given the eigenvalues."""

    @abstractmethod
    def solve_diffusion(self, b: Array, a: Time, loss_rate: Array | float, speeds: Array | None) -> Array:
        """The v with v - a (diffusion(v) - loss_rate v) = b.

        Args:
            b: The right-hand side.
            a: The step, times the scheme's weight.
            loss_rate: The rate at which each value decays.
            speeds: If given, each node also gives away its value through its faces at these speeds.
        """

    @abstractmethod
    def solve_coupled(self, b: Array, a: Time, matrix: Array, weights: Array | None, speeds: Array | None) -> Array:
        """The v with v - a (transport_of(weights v) + matrix v) = b.

        Args:
            b: The right-hand side.
            a: The step, times the scheme's weight.
            matrix: The effect of species j on species i at node m, by [i, j, m].
            weights: A factor for each value; None stands for 1.
            speeds: If given, they replace the central advection, as in `solve_diffusion`, and are not weighted.
        """
