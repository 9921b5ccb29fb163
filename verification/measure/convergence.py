"""Orders in time and in space, and convergence along paths dt ~ h^p, on a model with an exact solution."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from problems.model import Model
from problems.program import Array
from schemes.loop import BLEW_UP, run
from schemes.stepping import BlackBox, SchemeCrash
from schemes.system import System
from verification.measure.slopes import (
    RESOLUTION,
    Order,
    observed_order,
    rules_out_hidden_terms,
    slopes,
    with_hidden_term,
)

COARSEST = 8  # cells, and steps
MOST_STEPS = 8192
ROUND_OFF = 1e-13
NOISE = 1e-6  # below this, an inner solver's tolerance may show


@dataclass(frozen=True)
class Refinement:
    """Errors, relative to each species' size, at shrinking steps or spacings. Shapes are (levels, species)."""

    steps: tuple[float, ...]
    max_errors: Array
    l2_errors: Array
    by_species: tuple[Order, ...]

    @property
    def order(self) -> Order:
        """The worst species decides."""
        measured = [order for order in self.by_species if not order.exact] or [self.by_species[0]]
        worst = min(measured, key=lambda order: (order.high, order.low))
        return replace(worst, low=min(order.low for order in measured))


@dataclass(frozen=True)
class Path:
    """Refinement with dt proportional to h^power: convergent, inconsistent, unstable or undecided."""

    power: int
    outcome: str
    refinement: Refinement


class Ladder:
    """Collects errors at halving steps, until every species' order is beyond doubt."""

    def __init__(self, unit: float, resolution: float = RESOLUTION) -> None:
        self.unit, self.resolution = unit, resolution
        self.steps: list[float] = []
        self.errors: list[Array] = []  # (species, ..., nodes)
        self.floors: list[float] = []
        self.orders: list[Order] = []
        self.sure: list[bool] = []

    def add(self, step: float, error: Array, floor: float = ROUND_OFF) -> None:
        self.steps.append(step)
        self.errors.append(error)
        self.floors.append(floor)
        self.orders, self.sure = self.orders or [Order(None)] * len(error), self.sure or [False] * len(error)
        cells = self.errors[0].shape[-1] - 1
        shared = np.array([e[..., :: (e.shape[-1] - 1) // cells].reshape(len(e), -1) for e in self.errors])
        for row, sizes in enumerate(self._norms(np.inf).T):
            if not self.orders[row].hidden:
                order = observed_order(self.steps, sizes, np.array(self.floors) * 10, NOISE)
                evidence = (shared[:, row], step, floor, self.resolution)
                self.orders[row] = order = with_hidden_term(order, *evidence)
                at_floor = sizes[-1] < 10 * floor
                self.sure[row] = at_floor or order.hidden or rules_out_hidden_terms(order, *evidence)

    @property
    def is_decided(self) -> bool:
        stuck = any(sure and order.converges is False for sure, order in zip(self.sure, self.orders))
        return len(self.steps) >= 4 and (all(self.sure) or stuck)

    def _norms(self, power: float) -> Array:
        with np.errstate(all="ignore"):
            rows = [np.abs(error).reshape(len(error), -1) for error in self.errors]
            return np.array([row.max(1) if power == np.inf else np.sqrt((row**2).mean(1)) for row in rows])

    def refinement(self) -> Refinement:
        steps = tuple(self.unit * step for step in self.steps)
        return Refinement(steps, self._norms(np.inf), self._norms(2), tuple(self.orders))


class Convergence:
    """The convergence studies of one scheme on one model. They share their runs.

    `truth(x)` is the exact state at the end; by default it is the model's exact solution.
    """

    def __init__(
        self,
        scheme: BlackBox,
        model: Model,
        cells: int = 16,
        truth: Callable[[Array], Array] | None = None,
        resolution: float = RESOLUTION,
    ) -> None:
        self.scheme, self.model, self.cells, self.resolution = scheme, model, cells, resolution
        self.truth = truth or (lambda x: model.exact_state(model.t_end, x))
        self._systems: dict[int, System] = {}
        self._runs: dict[tuple[int, int, bool], Array] = {}
        self._raised: dict[int, str] = {}

    def start(self, places: Array, rippled: bool) -> Array:
        """The initial values. A ripple that decays within the horizon makes faults in diffusion loom large."""
        state = self.model.initial_state(places)
        angle = 4 * np.pi * (places - places[0]) / self.model.length
        return state * (1 + 0.2 * rippled * (np.sin(angle) if self.model.boundary == "fixed" else np.cos(angle)))

    def solution(self, cells: int, steps: int, rippled: bool = False) -> Array:
        """The scaled state at the four quarters of the horizon, shape (species, 4, nodes)."""
        if cells not in self._systems:
            self._systems[cells] = System.of(self.model, cells)
        if (cells, steps, rippled) not in self._runs:
            system = self._systems[cells]
            quarters = [steps * quarter // 4 for quarter in (1, 2, 3, 4)]
            result = run(self.scheme, system, self.start(system.x, rippled), self.model.t_end / steps, quarters)
            self._runs[cells, steps, rippled] = result.states.transpose(1, 0, 2) / self.model.scales[:, None, None]
            reason = result.breakdown.reason if result.breakdown else ""
            self._raised[cells] = "" if reason == BLEW_UP else reason
        return self._runs[cells, steps, rippled]

    def error(self, final: Array) -> Array:
        """How far a scaled final state lies from the exact one."""
        return final - self.truth(self._systems[final.shape[-1] - 1].x) / self.model.scales[:, None]

    def _insist(self, cells: int) -> None:
        """An exception that even the smallest step cannot avoid is a fault in the code."""
        if self._raised[cells]:
            raise SchemeCrash(self._raised[cells])

    @cached_property
    def time(self) -> Refinement:
        """Each step against half of it on one grid. The space error cancels, whatever the stencil."""
        ladder, steps = Ladder(self.model.t_end, self.resolution), COARSEST
        while steps < MOST_STEPS * max(1, (self.cells / 64) ** 2) and not ladder.is_decided:
            coarse, fine = (self.solution(self.cells, count, rippled=True) for count in (steps, 2 * steps))
            ladder.add(1 / steps, coarse - fine, ROUND_OFF + 4e-16 * steps)
            steps *= 2
        self._insist(self.cells)
        return ladder.refinement()

    @cached_property
    def space(self) -> Refinement:
        """The limit dt -> 0 on each grid, against the exact solution."""
        ladder = Ladder(self.model.length, self.resolution)
        for cells in (8, 16, 32, 64, 128, 256):
            limit, doubt = self.time_limit(cells)
            error = self.error(limit)
            if ladder.steps and doubt > max(0.1 * np.abs(error).max(), RESOLUTION):
                break  # the time error could not be removed here
            ladder.add(1 / cells, error, ROUND_OFF + min(doubt, 0.01 * np.abs(error).max() + NOISE / 10))
            good_enough = cells == 128 and ladder.refinement().order.settled  # the next grid is costly
            if ladder.is_decided or good_enough or not np.isfinite(error).all():
                break
        return ladder.refinement()

    def time_limit(self, cells: int) -> tuple[Array, float]:
        """The final state extrapolated to dt = 0 by Neville's scheme, and a bound on what is left."""
        counts: list[int] = []
        row: list[Array] = []
        best, doubt, stalled = np.empty(0), math.inf, 0
        for steps in _bulirsch(max(COARSEST, cells // 2), max(1024, min(2 * cells**2, MOST_STEPS))):
            final = self.solution(cells, steps)[:, -1]
            if not np.abs(final).max() < 1e3:  # beyond the stability limit
                counts, row, best, doubt = [], [], final * np.nan, math.inf
                continue
            previous, row = row, [final]
            for earlier, earlier_steps in zip(previous[:6], reversed(counts)):
                row.append(row[-1] + (row[-1] - earlier) / (steps / earlier_steps - 1))
            counts.append(steps)
            stalled += 1
            for new, old in zip(row, previous):
                if (change := float(np.abs(new - old).max())) < doubt:
                    best, doubt, stalled = new, change, 0
            if not previous:
                best = final
            size = float(np.abs(self.error(best)).max())
            if doubt < min(self.resolution / 15, max(2e-3 * size, 1e-10)) or (
                stalled >= 3 and doubt < max(0.01 * size, NOISE)
            ):
                break
        self._insist(cells)
        return best, doubt if np.isfinite(best).all() else 0.0

    @cached_property
    def paths(self) -> tuple[Path, ...]:
        """dt ~ h and dt ~ h^2; and dt ~ h^3, which is costly, where h^2 is not enough."""
        paths = (self.path(1), self.path(2))
        return paths if paths[1].outcome == "convergent" else (*paths, self.path(3))

    def path(self, power: int) -> Path:
        ladder = Ladder(self.model.length)
        for level in range({1: 7, 2: 5, 3: 4}[power]):
            cells = COARSEST * 2**level
            error = self.error(self.solution(cells, COARSEST * 2 ** (power * level))[:, -1])
            size = np.abs(error).max()
            # Along these paths an inconsistency grows at most fourfold a level; an instability, without bound.
            unstable = not size < 10 or (level > 0 and size > 8 * np.abs(ladder.errors[-1]).max() + NOISE)
            if unstable:
                if not ladder.steps:
                    ladder.add(1 / cells, error)
                outcome = "inconsistent" if _stalls(ladder.refinement()) else "unstable"
                return Path(power, outcome, ladder.refinement())
            ladder.add(1 / cells, error)
            refinement = ladder.refinement()
            if level >= {1: 4, 2: 3, 3: 2}[power]:
                if _stalls(refinement):
                    return Path(power, "inconsistent", refinement)
                if refinement.order.exact or refinement.order.low > 0.7:
                    return Path(power, "convergent", refinement)
        # In one species the errors of time and space may cancel at some level, and hide a steady fall.
        falling = (slopes(refinement.steps, refinement.max_errors.max(axis=1))[-2:] > 0.7).all()
        return Path(power, "convergent" if refinement.order.converges or falling else "undecided", refinement)


def _stalls(refinement: Refinement) -> bool:
    """Whether some error has twice failed to shrink, or holds a term that does not shrink at all."""
    errors = refinement.max_errors[-3:]
    flat = len(errors) == 3 and bool(((errors[1:] > 0.8 * errors[:-1]) & (errors[1:] > NOISE)).all(axis=0).any())
    return flat or (refinement.order.settled and refinement.order.converges is False)


def _bulirsch(fewest: int, most: int) -> Iterator[int]:
    """8, 12, 16, 24, 32, ...: more levels for the same work than doubling gives."""
    steps = fewest
    while steps <= most:
        yield steps
        steps = steps * 3 // 2 if steps & (steps - 1) == 0 else steps * 4 // 3
