"""Orders in time and in space, and convergence along paths dt ~ h^p."""

import math
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from problems.model import Model
from problems.program import Array
from problems.transport import SIDES
from schemes.faults import Breakdown, SchemeCrash
from schemes.loop import run
from schemes.mesh import Mesh
from schemes.stepping import BlackBox
from schemes.system import System, mesh_of, space_of
from verification.measure.extrapolation import Extrapolation, bulirsch
from verification.measure.ladder import NOISE, RESOLUTION, ROUND_OFF, Ladder, Refinement
from verification.measure.reference import true_state
from verification.measure.slopes import SLACK, Order, slopes

COARSEST = 8  # cells, and steps
MOST_STEPS = 8192
WILD = 1e3  # a state this many times its proper size has blown up
UNSTABLE = 20  # a run that magnifies a disturbance by more than this; the models' own growth is under e^2
FALLING = 0.7  # a slope along a path that shows convergence
MOST_NODES = 13_000
MOST_WORK = 2**23  # cells times steps, in a run that only looks for a hidden term
NEAR_ROUND_OFF = 1e-10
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


class Convergence:
    """The convergence studies of one scheme on one model. They share their runs.

    `cells` is the grid of the study in time, and `coarsest` the first grid of the others. Where the order conditions
    have `proven` an order, no lower term can be hiding, and the runs need only bear that order out.
    """

    def __init__(
        self, scheme: BlackBox, model: Model, cells: int = 16, resolution: float = RESOLUTION, coarsest: int = COARSEST
    ) -> None:
        self.scheme, self.model, self.cells, self.resolution, self.coarsest = scheme, model, cells, resolution, coarsest
        self.proven: float | None = None
        self._systems: dict[int, System] = {}
        self._runs: dict[tuple[int, int, bool, float], Array] = {}
        self._last: dict[int, tuple[Array, float, Breakdown | None]] = {}  # the latest run on each grid
        self._joint: dict[int, Joint] = {}
        self._regions: dict[int | None, dict[str, Order]] = {}

    # Single runs

    def system(self, cells: int) -> System:
        if cells not in self._systems:
            self._systems[cells] = System.of(self.model, cells)
        return self._systems[cells]

    def mesh(self, cells: int) -> Mesh:
        return mesh_of(self.system(cells))

    def _grids(self, levels: int) -> list[int]:
        """The cells of each of so many ever finer grids, as far as they can be afforded."""
        wanted = (self.coarsest * 2**level for level in range(levels))
        return [cells for cells in wanted if 0.75 * cells**self.model.dimensions < MOST_NODES]

    def _common(self, cells: int, coarsest: int | None = None) -> Array:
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

    def _response(self, cells: int, steps: int, disturbance: float, rippled: bool = False) -> float:
        """How much a run changes when its initial values are disturbed by this share."""
        plain, disturbed = (self.solution(cells, steps, rippled, size) for size in (0.0, disturbance))
        return float(np.nan_to_num(np.abs(disturbed - plain).max(), nan=np.inf))

    def is_unstable(self, cells: int, steps: int) -> bool:
        return self._response(cells, steps, 1e-7) > UNSTABLE * 1e-7

    def _insist(self, cells: int) -> None:
        """An exception that even the smallest step cannot avoid is a fault in the code, unless the run had blown up."""
        start, dt, breakdown = self._last[cells]
        if breakdown and breakdown.cause.is_exception:
            before = run(self.scheme, self._systems[cells], start, dt, [breakdown.step - 1]).states
            if np.abs(before / self.model.scales[:, None]).max() < 5:
                raise SchemeCrash(breakdown.reason)

    # In time

    @cached_property
    def time(self) -> Refinement:
        """Each step against half of it on one grid. The space error cancels, whatever the stencil."""
        found = [self._time_ladder(self.cells, COARSEST)]
        self._insist(self.cells)
        # An accurate scheme soon reaches round-off, and shows its order at larger steps only. Those are
        # stable on a coarser grid; and the first few say nothing of a scheme that has a starter.
        has_starter = self.scheme.multistep or self.scheme.manner.own_history
        for cells in sorted({self.cells, min(self.cells, COARSEST)}, reverse=True):
            ran_out = found[-1].order.high == math.inf and not found[-1].max_errors[-1].min() > NEAR_ROUND_OFF
            if ran_out and not (has_starter and cells == self.cells):
                found.append(self._time_ladder(cells, COARSEST if has_starter else 1))
        if found[-1].order.high < math.inf:
            return found[-1]
        return max(reversed(found), key=lambda each: (each.order.exact and each is found[-1], each.order.low))

    def _time_ladder(self, cells: int, steps: int) -> Refinement:
        ladder, before = Ladder(self.model.t_end, self.resolution), math.inf
        while steps < MOST_STEPS * max(1, (cells / 64) ** 2) and not (steps > 64 and self._is_enough(ladder)):
            coarse, fine = (self.solution(cells, count, rippled=True) for count in (steps, 2 * steps))
            change = coarse - fine if steps >= 4 else (coarse - fine)[:, [-1] * 4]  # too few steps for quarters
            size, floor = float(np.abs(change).max()), 1e-15 + 3e-17 * steps
            if size < NEAR_ROUND_OFF:  # the real floor: what the data's last digit does, or where errors stop falling
                floor = max(
                    floor, self._response(cells, steps, 1e-15, rippled=True), size * (before / 1.5 < size < 1e-11)
                )
            ladder.add(1 / steps, change, floor)
            steps, before = 2 * steps, size
        return ladder.refinement()

    def _is_enough(self, ladder: Ladder) -> bool:
        agree = (
            order.settled and abs((order.value or 0) - (self.proven or math.inf)) < SLACK for order in ladder.orders
        )
        return ladder.is_decided or all(agree)

    # In space

    @cached_property
    def space(self) -> Refinement:
        """The limit dt -> 0 on each grid, against the true solution."""
        ladder = Ladder(self.model.length, self.resolution)
        for level, cells in enumerate(self._grids(6)):
            if not (longer := self._with_grid(ladder, cells, self.resolution, patient=level < 3)):
                break  # no run was stable here, or the time error could not be removed
            if level == 3 and not longer.is_decided:  # a leftover time error may be why, and is cheap to remove
                longer = self._with_grid(ladder, cells, self.resolution / 8, patient=False) or longer
            ladder = longer
            is_next_costly = cells in self._grids(6)[-2:-1]
            if ladder.is_decided or (is_next_costly and ladder.refinement().order.settled and not ladder.is_suspect):
                break
        if not ladder.steps:
            unknown = Order(None, note="the runs have no clear limit as dt shrinks, even on the coarsest grid")
            species = len(self.model.species)
            return Refinement((), np.empty((0, species)), np.empty((0, species)), (unknown,) * species)
        return ladder.refinement()

    def _with_grid(self, ladder: Ladder, cells: int, resolution: float, patient: bool) -> Ladder | None:
        limit, doubt = self.time_limit(cells, patient, resolution)
        error, doubt = self.error(limit, cells), doubt + true_state(self.model, cells).error
        size = float(np.abs(error).max())
        if not doubt <= max(0.1 * size, RESOLUTION):
            return None
        longer = deepcopy(ladder)
        longer.add(1 / cells, error, ROUND_OFF + min(doubt, 0.01 * size + NOISE / 10), self._common(cells))
        return longer

    def time_limit(self, cells: int, patient: bool = False, resolution: float | None = None) -> tuple[Array, float]:
        """The final state extrapolated to dt = 0, and a bound on what is left.

        The bound is infinite if no run was stable. A `patient` search goes on to smaller steps.
        """
        limit = Extrapolation((len(self.model.species), self.mesh(cells).size), powers=(1, 2, 3, 4))
        most = max(1024, min(2 * cells**2, MOST_STEPS))
        for steps in bulirsch(max(COARSEST, cells // 2), 4 * MOST_STEPS if patient else most):
            if steps > most and limit.doubt < NOISE:
                break
            final = self.solution(cells, steps)[:, -1]
            if not np.abs(final).max() < WILD:
                limit.start_again()
                continue
            limit.add(steps, final)
            if limit.is_enough(float(np.abs(self.error(limit.best, cells)).max()), resolution or self.resolution):
                break
            if steps >= most and len(limit.counts) > 6:  # stable, so smaller steps would not help
                break
        self._insist(cells)
        return limit.best, limit.doubt

    # Along paths

    @cached_property
    def paths(self) -> tuple[Path, ...]:
        """dt ~ h and dt ~ h^2; and dt ~ h^3, which is costly, where h^2 is not enough."""
        first = self.path(1)
        # Between a convergent path and the limit dt -> 0, or for a formula in the whole right-hand side, there is no
        # room for a term like dt/h^2. Then the costliest run along dt ~ h^2 is made only if the others leave a doubt.
        paths = (first, self.path(2, is_expected=first.outcome == "convergent" or bool(self.proven)))
        return paths if paths[1].outcome == "convergent" else (*paths, self.path(3))

    def path(self, power: int, is_expected: bool = False) -> Path:
        """Along dt ~ h^2, any explicit scheme is stable once the steps are short enough."""
        for steps in (COARSEST, 32, 128, 512, 1024) if power == 2 else (COARSEST,):
            if (path := self._path_from(power, steps, is_expected)).outcome != "unstable":
                break
        return path

    def _path_from(self, power: int, fewest: int, is_expected: bool) -> Path:
        ladder = Ladder(self.model.length)
        least = {1: 5, 2: 4, 3: 3}[power] if fewest == COARSEST else 3  # levels before a decision
        stable = None
        grids = self._grids(least + (2 if power == 1 else 1))
        in_doubt = self._grids(len(grids) + (power < 3))  # one more
        for level, cells in enumerate(in_doubt):
            steps = fewest * 2 ** (power * level)
            error = self.error(self.solution(cells, steps)[:, -1], cells)
            size = np.abs(error).max()
            grew = level > 0 and size > np.abs(ladder.errors[-1]).max() + NOISE
            if not size < 10 or (grew and self.is_unstable(cells, steps)):
                stalled = stable is not None and stalls(ladder.refinement()) and not self.is_unstable(*stable)
                if not ladder.steps:
                    ladder.add(1 / cells, error, common=self._common(cells))
                return Path(power, "inconsistent" if stalled else "unstable", ladder.refinement())
            ladder.add(1 / cells, error, ROUND_OFF + true_state(self.model, cells).error, self._common(cells))
            refinement, stable = ladder.refinement(), (cells, steps)
            if is_expected and level >= 2 and _falls(refinement) and not stalls(refinement):
                return Path(power, "convergent", refinement)
            if level + 1 >= min(least, len(grids) - 1):
                if stalls(refinement):
                    # Splitting leaves an error at a wall that peaks late, and then falls like the root of dt.
                    if power == 1 and cells < in_doubt[-1] and _falls(refinement.in_norm("l1")):
                        continue
                    return Path(power, "unstable" if self.is_unstable(cells, steps) else "inconsistent", refinement)
                falls = refinement.order.exact or refinement.order.low > FALLING
                if (falls or level + 1 >= len(grids)) and not self._looks_deeper(ladder, power, cells, steps):
                    break
        return Path(
            power, "convergent" if refinement.order.converges or _falls(refinement) else "undecided", refinement
        )

    def _looks_deeper(self, ladder: Ladder, power: int, cells: int, steps: int) -> bool:
        """Along dt ~ h^2 the levels are few, and a small term in dt/h^2 needs more of them to surface."""
        is_affordable = (2 * cells) ** self.model.dimensions * 4 * steps <= MOST_WORK
        return power == 2 and is_affordable and ladder.may_level_off(self.resolution)

    # Both together

    def joint(self, power: int) -> Joint:
        """Along dt ~ h^power. Shorter steps are tried once, if the grids get fine enough to show a late blow-up."""
        if power not in self._joint:
            # Along dt ~ h, diffusion has to be implicit, and only long steps show what that does at a side.
            limiting = self.model.without_diffusion() if power == 1 else self.model
            rate = space_of(System.of(limiting, self.coarsest)).fastest_rate
            fewest = 4 * max(1, math.ceil(self.model.t_end * rate / COURANT / 4))
            found = self._joint_from(power, fewest)
            retry = not found.is_stable and (power > 1 or self.model.dimensions == 1)
            self._joint[power] = self._joint_from(power, 4 * fewest) if retry else found
        return self._joint[power]

    def _joint_from(self, power: int, fewest: int) -> Joint:
        ladder, grids = Ladder(self.model.length, self.resolution), self._grids({1: 8, 2: 5, 3: 4}[power])
        for level, cells in enumerate(self._grids(len(grids) + (power == 2))):
            steps = fewest * 2 ** (power * level)
            error = self.error(self.solution(cells, steps)[:, -1], cells)
            common = self.mesh(cells).shared_and_beside_sides(self.mesh(self.coarsest))
            ladder.add(1 / cells, error, ROUND_OFF + true_state(self.model, cells).error, common)
            far_enough = power > 1 or level >= min(5, len(grids) - 2)  # for a slow instability to show
            if not np.abs(error).max() < WILD or (ladder.is_decided and far_enough):
                break
            if level + 1 == len(grids) and not self._looks_deeper(ladder, power, cells, steps):
                break
        self._insist(cells)
        is_stable = bool(np.abs(error).max() < WILD) and not self.is_unstable(cells, steps)
        return Joint(ladder.refinement(), fewest, is_stable, self._place_of(error, cells) if is_stable else "")

    def _place_of(self, error: Array, cells: int) -> str:
        """A side, "extremum" if the solution is level there, or nothing."""
        mesh, truth = self.mesh(cells), true_state(self.model, cells).state
        row, node = np.unravel_index(np.abs(error).argmax(), error.shape)
        for side, on_it in enumerate(mesh.on_side):
            if on_it.any() and abs(mesh.indices[side // 2, node] - mesh.indices[side // 2, on_it.argmax()]) <= 4:
                return SIDES[side]
        rises = np.abs(truth[row, mesh.neighbours[1::2]] - truth[row])
        return "extremum" if (rises[:, node] < 0.25 * rises.max(axis=1)).any() else ""

    # Where the error lies

    @cached_property
    def brief(self) -> "Convergence":
        """With too short a horizon for the ends to be felt in the middle."""
        model = replace(self.model, t_end=self.model.t_end / 16)
        return Convergence(self.scheme, model, self.cells, self.resolution, self.coarsest)

    def regions(self, power: int | None = None) -> dict[str, Order]:
        """The order at each end and in the interior: as dt -> 0, or along dt ~ h^power."""
        if power not in self._regions:
            self._regions[power] = self._by_region(power)
        return self._regions[power]

    def _by_region(self, power: int | None) -> dict[str, Order]:
        grids = self._grids({None: 6, 1: 7, 2: 6, 3: 5}[power])[1:][-5 if power is None else -4 :]
        fewest = self._joint[power].fewest if power in self._joint else COARSEST
        ladders = {name: Ladder(1, self.resolution) for name in self.mesh(grids[0]).regions()}
        for cells in grids:
            if power is None:
                final, doubt = self.brief.time_limit(cells)
            else:
                final, doubt = (
                    self.brief.solution(cells, max(fewest * (cells // self.coarsest) ** power // 16, 1))[:, -1],
                    0.0,
                )
            error = 16 * self.brief.error(final, cells)  # as if for the whole horizon
            floor = 1e-12 + 16 * (min(doubt, 1e-8) + true_state(self.brief.model, cells).error)
            for name, nodes in self.mesh(cells).regions().items():
                common = np.isin(np.flatnonzero(nodes), self._common(cells, grids[0]))
                ladders[name].add(1 / cells, error[:, nodes], floor, common)
        return {name: ladder.refinement().order for name, ladder in ladders.items()}


def _falls(refinement: Refinement) -> bool:
    """In one species the errors of time and space may cancel at some level, and hide a steady fall."""
    return bool((slopes(refinement.steps, refinement.max_errors.max(axis=1))[-2:] > FALLING).all())


def stalls(refinement: Refinement) -> bool:
    """Whether some error has twice failed to shrink, or holds a term that does not shrink at all."""
    errors = refinement.max_errors[-3:]
    flat = len(errors) == 3 and bool(((errors[1:] > 0.8 * errors[:-1]) & (errors[1:] > NOISE)).all(axis=0).any())
    return flat or (refinement.order.settled and refinement.order.converges is False)
