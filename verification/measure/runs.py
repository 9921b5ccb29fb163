"""One scheme's runs on ever finer grids of one model. Each is made once."""

import numpy as np

from problems.compiled import Array
from problems.model import Model
from schemes.discretisation.mesh import Mesh
from schemes.faults import Breakdown, SchemeCrash
from schemes.loop import run
from schemes.stepping import BlackBox
from schemes.system import System, mesh_of
from verification.studies.reference import true_state

COARSEST = 8  # cells, and steps
WILD = 1e3  # a state this many times its proper size has blown up
UNSTABLE = 20  # a run that magnifies a disturbance by more than this; the models' own growth is under e^2
MOST_NODES = 13_000


class Runs:
    """`coarsest` is the first grid, and `resolution` the smallest relative error term that counts as a defect."""

    def __init__(self, scheme: BlackBox, model: Model, resolution: float, coarsest: int) -> None:
        self.scheme, self.model, self.resolution, self.coarsest = scheme, model, resolution, coarsest
        self._systems: dict[int, System] = {}
        self._runs: dict[tuple[int, int, bool, float], Array] = {}
        self._last: dict[int, tuple[Array, float, Breakdown | None]] = {}  # the latest run on each grid

    def system(self, cells: int) -> System:
        if cells not in self._systems:
            self._systems[cells] = System.of(self.model, cells)
        return self._systems[cells]

    def mesh(self, cells: int) -> Mesh:
        return mesh_of(self.system(cells))

    def grids(self, levels: int) -> list[int]:
        """The cells of each of so many ever finer grids, as far as they can be afforded."""
        wanted = (self.coarsest * 2**level for level in range(levels))
        return [cells for cells in wanted if 0.75 * cells**self.model.dimensions < MOST_NODES]

    def common(self, cells: int, coarsest: int | None = None) -> Array:
        return self.mesh(cells).shared_with(self.mesh(coarsest or self.coarsest))

    def start(self, cells: int, rippled: bool) -> Array:
        """The initial values. A ripple that decays within the horizon makes faults in the transport loom large."""
        mesh = self.mesh(cells)
        angles = 4 * np.pi * mesh.indices / [[axis.cells] for axis in mesh.axes]
        ripple = (np.cos(angles) if self.model.boundary == "zero-flux" else np.sin(angles)).prod(axis=0)
        return self.model.initial_state(mesh.points) * (1 + 0.2 * rippled * ripple)

    def solution(self, cells: int, steps: int, rippled: bool = False, disturbance: float = 0.0) -> Array:
        """The scaled state at the four quarters of the horizon, shape (species, 4, nodes)."""
        if (key := (cells, steps, rippled, disturbance)) not in self._runs:
            system, start, inner = self.system(cells), self.start(cells, rippled), self.mesh(cells).is_inner
            start[:, inner] *= 1 + disturbance * np.random.default_rng(6).uniform(-1, 1, start[:, inner].shape)
            quarters = [steps * quarter // 4 for quarter in (1, 2, 3, 4)]
            result = run(self.scheme, system, start, self.model.t_end / steps, quarters)
            self._runs[key] = result.states.transpose(1, 0, 2) / self.model.scales[:, None, None]
            self._last[cells] = (start, self.model.t_end / steps, result.breakdown)
        return self._runs[key]

    def error(self, final: Array, cells: int) -> Array:
        """How far a scaled final state lies from the true one."""
        return final - true_state(self.model, cells).state / self.model.scales[:, None]

    def response(self, cells: int, steps: int, disturbance: float, rippled: bool = False) -> float:
        """How much a run changes when its initial values are disturbed by this share."""
        plain, disturbed = (self.solution(cells, steps, rippled, size) for size in (0.0, disturbance))
        return float(np.nan_to_num(np.abs(disturbed - plain).max(), nan=np.inf))

    def is_unstable(self, cells: int, steps: int) -> bool:
        return self.response(cells, steps, 1e-7) > UNSTABLE * 1e-7

    def insist(self, cells: int) -> None:
        """An exception that even the smallest step cannot avoid is a fault in the code, unless the run had blown up."""
        start, dt, breakdown = self._last[cells]
        if breakdown and breakdown.cause.is_exception:
            before = run(self.scheme, self._systems[cells], start, dt, [breakdown.step - 1]).states
            if np.abs(before / self.model.scales[:, None]).max() < 5:
                raise SchemeCrash(breakdown.reason)
