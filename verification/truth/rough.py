"""A first, rough solution of a model. It shows which grid and which steps the model needs."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from problems.codegen import evaluate
from problems.compiled import Array
from problems.errors import NotApplicable
from problems.linearised import linearised
from problems.model import Model
from problems.switches import Samples, switch_times
from verification.points.layout import as_places
from verification.truth.integration import ACCURATE_STEP, accurately, in_fixed_steps, steps_for
from verification.truth.volumes import NO_REFERENCE, CentralVolumes

LOOKS = 16  # times at which the solution is kept
FEWEST_STEPS, MOST_STEPS = 32, 20_000
FEW_STEPS, TOLERANCE = 64, 1e-4  # with more steps, SciPy's integrator is the cheaper
STEPS_BETWEEN_SWITCHES = 2
GRIDS = {1: (8, 16, 32, 64, 128, 256), 2: (8, 16, 32), 3: (4, 8)}  # by the number of dimensions
RESOLVED = 0.15  # of a species' spread: how far it may move on average when the cells are halved
FLAT = 1e-3  # of a species' size; a smaller spread needs no resolving


@dataclass(frozen=True, eq=False)
class RoughSolution:
    """The solution on a coarse grid.

    Attributes:
        times: Evenly spaced from 0 to the final time.
        states: Shape (times, species, points).
        steps: As many as follow it to about a per cent.
    """

    cells: int
    points: Array
    times: Array
    states: Array
    steps: int

    @property
    def largest(self) -> Array:
        """Of each species."""
        return np.abs(self.states).max(axis=(0, 2))

    @property
    def samples(self) -> Samples:
        places = as_places(np.tile(self.points, (len(self.times), 1)))
        return places, np.repeat(self.times, len(self.points)), np.concatenate(self.states, axis=1)


@lru_cache(maxsize=64)
def roughly(model: Model, cells: int) -> RoughSolution:
    """`model` solved on so many `cells`, with more steps for as long as the solution shows that it needs them."""
    volumes, times = CentralVolumes(model, cells), np.linspace(0, model.t_end, LOOKS + 1)
    start = volumes.start.reshape(1, len(model.species), -1)
    if model.equations:
        return _sampled(volumes, times)
    shortest = np.diff([0, *switch_times(model), model.t_end]).min()
    fewest = max(FEWEST_STEPS, min(MOST_STEPS // 16, round(STEPS_BETWEEN_SWITCHES * model.t_end / shortest)))
    steps = max(fewest, steps_for(model, cells, start.repeat(LOOKS // 4, axis=0), volumes.points))
    while steps <= MOST_STEPS:
        try:
            states = np.concatenate([start, _solved(volumes, times[1:].tolist(), steps)[:, :, 0]])
        except NotApplicable:
            steps *= 4
            continue
        needed = steps_for(model, cells, states, volumes.points)
        if needed <= 2 * steps:
            return RoughSolution(cells, volumes.points, times, states, max(needed, fewest))
        steps = min(needed, 4 * steps)
    raise NotApplicable(f"our reference solver would need over {MOST_STEPS:,} steps for {model.name}")


def _sampled(volumes: CentralVolumes, times: Array) -> RoughSolution:
    """We solve no `equation` ourselves, but its exact solution serves as well."""
    model = volumes.model
    if model.exact is None:
        raise NotApplicable(NO_REFERENCE)
    states = np.array([model.exact_state(time, as_places(volumes.points)) for time in times])
    steps = model.t_end * linearised(model).fastest(2 * np.pi / model.lengths) / ACCURATE_STEP
    return RoughSolution(volumes.cells, volumes.points, times, states, max(FEWEST_STEPS, round(steps)))


def _solved(volumes: CentralVolumes, times: list[float], steps: int) -> Array:
    """SciPy takes longer to import than a few fixed steps do to run."""
    return in_fixed_steps(volumes, times, steps) if steps <= FEW_STEPS else accurately(volumes, times, TOLERANCE, steps)


@lru_cache(maxsize=64)
def resolved(model: Model) -> RoughSolution:
    """The solution of `model` on the coarsest grid that resolves it at all times."""
    for cells in GRIDS[model.dimensions]:
        if _sees_the_initial_values(model, cells) and _is_near(roughly(model, cells), roughly(model, 2 * cells)):
            return roughly(model, cells)
    raise NotApplicable(f"the solution of {model.name} is too sharp for the grids that can be afforded")


def _sees_the_initial_values(model: Model, cells: int) -> bool:
    """Whether their values at the centres of the cells are near their means there."""
    volumes = CentralVolumes(model, cells)
    means = volumes.start.reshape(1, len(model.species), -1)
    return _is_small(evaluate(model.initial, as_places(volumes.points)) - means, means)


def _is_near(coarse: RoughSolution, fine: RoughSolution) -> bool:
    """Each coarse cell is compared with the mean of the fine ones in it."""
    dimensions = fine.points.shape[1]
    by_cell = fine.states.reshape(*fine.states.shape[:2], *[coarse.cells, 2] * dimensions)
    means = by_cell.mean(axis=tuple(range(3, by_cell.ndim, 2))).reshape(coarse.states.shape)
    return _is_small(coarse.states - means, fine.states)


def _is_small(gaps: Array, states: Array) -> bool:
    """Both have the shape (times, species, points)."""
    spread = np.abs(states - states.mean(axis=2, keepdims=True)).mean(axis=2).max(axis=0)
    sizes = np.abs(states).max(axis=(0, 2))
    return bool((np.abs(gaps).mean(axis=2).max(axis=0) <= RESOLVED * spread + FLAT * sizes).all())
