"""Orders in time and in space, over the whole grid and by region."""

import math
from copy import deepcopy
from dataclasses import replace
from functools import cached_property

import numpy as np

from problems.compiled import Array
from problems.model import Model
from schemes.stepping import BlackBox
from verification.measure.ladder import NOISE, RESOLUTION, ROUND_OFF, Ladder, Refinement
from verification.measure.paths import Joint, Path, along, jointly
from verification.measure.runs import COARSEST, WILD, Runs
from verification.rules.extrapolation import Extrapolation, bulirsch
from verification.rules.slopes import SLACK, Order
from verification.studies.reference import true_state

MOST_STEPS = 8192
NEAR_ROUND_OFF = 1e-10


class Convergence(Runs):
    """The convergence studies of one scheme on one model. They share their runs.

    `cells` is the grid of the study in time, and `coarsest` the first grid of the others. Where the order conditions
    have `proven` an order, no lower term can be hiding, and the runs need only bear that order out.
    """

    def __init__(
        self, scheme: BlackBox, model: Model, cells: int = 16, resolution: float = RESOLUTION, coarsest: int = COARSEST
    ) -> None:
        super().__init__(scheme, model, resolution, coarsest)
        self.cells = cells
        self.proven: float | None = None
        self._joint: dict[int, Joint] = {}
        self._regions: dict[int | None, dict[str, Order]] = {}

    # In time

    @cached_property
    def time(self) -> Refinement:
        """Each step against half of it on one grid. The space error cancels, whatever the stencil."""
        found = [self._time_ladder(self.cells, COARSEST)]
        self.insist(self.cells)
        # An accurate scheme soon reaches round-off, and shows its order at larger steps only. Those are
        # stable on a coarser grid; and the first few say nothing of a scheme that has a starter.
        has_starter = self.scheme.multistep or self.scheme.convention.own_history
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
                    floor, self.response(cells, steps, 1e-15, rippled=True), size * (before / 1.5 < size < 1e-11)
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
        for level, cells in enumerate(self.grids(6)):
            if not (longer := self._with_grid(ladder, cells, self.resolution, patient=level < 3)):
                break  # no run was stable here, or the time error could not be removed
            if level == 3 and not longer.is_decided:  # a leftover time error may be why, and is cheap to remove
                longer = self._with_grid(ladder, cells, self.resolution / 8, patient=False) or longer
            ladder = longer
            is_next_costly = cells in self.grids(6)[-2:-1]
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
        longer.add(1 / cells, error, ROUND_OFF + min(doubt, 0.01 * size + NOISE / 10), self.common(cells))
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
        self.insist(cells)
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
        return along(self, power, is_expected)

    def joint(self, power: int) -> Joint:
        if power not in self._joint:
            self._joint[power] = jointly(self, power)
        return self._joint[power]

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
        grids = self.grids({None: 6, 1: 7, 2: 6, 3: 5}[power])[1:][-5 if power is None else -4 :]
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
                common = np.isin(np.flatnonzero(nodes), self.common(cells, grids[0]))
                ladders[name].add(1 / cells, error[:, nodes], floor, common)
        return {name: ladder.refinement().order for name, ladder in ladders.items()}
