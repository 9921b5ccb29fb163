"""Convergence along paths dt ~ h^p: whether there is any, and at what order."""

import math
from dataclasses import dataclass

import numpy as np

from problems.compiled import Array
from problems.transport import SIDES
from schemes.system import System, space_of
from verification.measure.ladder import NOISE, ROUND_OFF, Ladder, Refinement
from verification.measure.runs import COARSEST, WILD, Runs
from verification.rules.slopes import slopes
from verification.studies.reference import true_state

FALLING = 0.7  # a slope along a path that shows convergence
MOST_WORK = 2**23  # cells times steps, in a run that only looks for a hidden term
COURANT = 0.41  # dt times the fastest rate, on a joint path. At simple fractions, schemes gain an order or turn exact.


@dataclass(frozen=True)
class Path:
    """Refinement with dt proportional to h^power: convergent, inconsistent, unstable or undecided."""

    power: int
    outcome: str
    refinement: Refinement


@dataclass(frozen=True)
class Joint:
    """dt and h refined together, from `fewest` steps on the coarsest grid. `worst` is where the finest error peaks."""

    refinement: Refinement
    fewest: int
    is_stable: bool
    worst: str


def along(runs: Runs, power: int, is_expected: bool = False) -> Path:
    """Along dt ~ h^2, any explicit scheme is stable once the steps are short enough."""
    for steps in (COARSEST, 32, 128, 512, 1024) if power == 2 else (COARSEST,):
        if (path := _path_from(runs, power, steps, is_expected)).outcome != "unstable":
            break
    return path


def _path_from(runs: Runs, power: int, fewest: int, is_expected: bool) -> Path:
    ladder = Ladder(runs.model.length)
    least = {1: 5, 2: 4, 3: 3}[power] if fewest == COARSEST else 3  # levels before a decision
    stable = None
    grids = runs.grids(least + (2 if power == 1 else 1))
    in_doubt = runs.grids(len(grids) + (power < 3))  # one more
    for level, cells in enumerate(in_doubt):
        steps = fewest * 2 ** (power * level)
        error = runs.error(runs.solution(cells, steps)[:, -1], cells)
        size = np.abs(error).max()
        grew = level > 0 and size > np.abs(ladder.errors[-1]).max() + NOISE
        if not size < 10 or (grew and runs.is_unstable(cells, steps)):
            stalled = stable is not None and stalls(ladder.refinement()) and not runs.is_unstable(*stable)
            if not ladder.steps:
                ladder.add(1 / cells, error, common=runs.common(cells))
            return Path(power, "inconsistent" if stalled else "unstable", ladder.refinement())
        ladder.add(1 / cells, error, ROUND_OFF + true_state(runs.model, cells).error, runs.common(cells))
        refinement, stable = ladder.refinement(), (cells, steps)
        if is_expected and level >= 2 and _falls(refinement) and not stalls(refinement):
            return Path(power, "convergent", refinement)
        if level + 1 >= min(least, len(grids) - 1):
            if stalls(refinement):
                # Splitting leaves an error at a wall that peaks late, and then falls like the root of dt.
                if power == 1 and cells < in_doubt[-1] and _falls(refinement.in_norm("l1")):
                    continue
                return Path(power, "unstable" if runs.is_unstable(cells, steps) else "inconsistent", refinement)
            falls = refinement.order.exact or refinement.order.low > FALLING
            if (falls or level + 1 >= len(grids)) and not _looks_deeper(runs, ladder, power, cells, steps):
                break
    return Path(power, "convergent" if refinement.order.converges or _falls(refinement) else "undecided", refinement)


def _looks_deeper(runs: Runs, ladder: Ladder, power: int, cells: int, steps: int) -> bool:
    """Along dt ~ h^2 the levels are few, and a small term in dt/h^2 needs more of them to surface."""
    is_affordable = (2 * cells) ** runs.model.dimensions * 4 * steps <= MOST_WORK
    return power == 2 and is_affordable and ladder.may_level_off(runs.resolution)


def jointly(runs: Runs, power: int) -> Joint:
    """Along dt ~ h^power. Shorter steps are tried once, if the grids get fine enough to show a late blow-up."""
    # Along dt ~ h, diffusion has to be implicit, and only long steps show what that does at a side.
    limiting = runs.model.without_diffusion() if power == 1 else runs.model
    rate = space_of(System.of(limiting, runs.coarsest)).fastest_rate
    fewest = 4 * max(1, math.ceil(runs.model.t_end * rate / COURANT / 4))
    found = _joint_from(runs, power, fewest)
    retry = not found.is_stable and (power > 1 or runs.model.dimensions == 1)
    return _joint_from(runs, power, 4 * fewest) if retry else found


def _joint_from(runs: Runs, power: int, fewest: int) -> Joint:
    ladder, grids = Ladder(runs.model.length, runs.resolution), runs.grids({1: 8, 2: 5, 3: 4}[power])
    for level, cells in enumerate(runs.grids(len(grids) + (power == 2))):
        steps = fewest * 2 ** (power * level)
        error = runs.error(runs.solution(cells, steps)[:, -1], cells)
        common = runs.mesh(cells).shared_and_beside_sides(runs.mesh(runs.coarsest))
        ladder.add(1 / cells, error, ROUND_OFF + true_state(runs.model, cells).error, common)
        far_enough = power > 1 or level >= min(5, len(grids) - 2)  # for a slow instability to show
        if not np.abs(error).max() < WILD or (ladder.is_decided and far_enough):
            break
        if level + 1 == len(grids) and not _looks_deeper(runs, ladder, power, cells, steps):
            break
    runs.insist(cells)
    is_stable = bool(np.abs(error).max() < WILD) and not runs.is_unstable(cells, steps)
    return Joint(ladder.refinement(), fewest, is_stable, _place_of(runs, error, cells) if is_stable else "")


def _place_of(runs: Runs, error: Array, cells: int) -> str:
    """A side, "extremum" if the solution is level there, or nothing."""
    mesh, truth = runs.mesh(cells), true_state(runs.model, cells).state
    row, node = np.unravel_index(np.abs(error).argmax(), error.shape)
    for side, on_it in enumerate(mesh.on_side):
        if on_it.any() and abs(mesh.indices[side // 2, node] - mesh.indices[side // 2, on_it.argmax()]) <= 4:
            return SIDES[side]
    rises = np.abs(truth[row, mesh.neighbours[1::2]] - truth[row])
    return "extremum" if (rises[:, node] < 0.25 * rises.max(axis=1)).any() else ""


def _falls(refinement: Refinement) -> bool:
    """In one species the errors of time and space may cancel at some level, and hide a steady fall."""
    return bool((slopes(refinement.steps, refinement.max_errors.max(axis=1))[-2:] > FALLING).all())


def stalls(refinement: Refinement) -> bool:
    """Whether some error has twice failed to shrink, or holds a term that does not shrink at all."""
    errors = refinement.max_errors[-3:]
    flat = len(errors) == 3 and bool(((errors[1:] > 0.8 * errors[:-1]) & (errors[1:] > NOISE)).all(axis=0).any())
    return flat or (refinement.order.settled and refinement.order.converges is False)
