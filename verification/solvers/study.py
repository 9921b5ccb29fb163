"""A whole solver's orders in time, in space and along paths, from its values at its own points."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from problems.codegen import evaluate
from problems.compiled import Array
from schemes.faults import SchemeCrash
from verification.measure.ladder import NOISE, RESOLUTION, ROUND_OFF, Ladder, Refinement
from verification.measure.paths import COURANT
from verification.rules.extrapolation import Extrapolation, bulirsch
from verification.rules.slopes import Order
from verification.solvers.points import cells_for, interpolate, is_irregular, landmarks, require_refinement, unit_points
from verification.solvers.posing import MOST_STEPS, Posed, as_places, fastest_rate, first_run, safe_steps
from verification.solvers.runs import Failure, OutOfTime, Runs
from verification.solvers.series import Field, Series, outcome_of, unbounded, with_scatter
from verification.worker.output import SINGLE, SolverOutput

MOST_POINTS = (4100, 30_000, 260_000)  # by the number of dimensions
LEAST_LEVELS = (5, 4, 4)
MOST_STEPS_IN_TIME = 8192
OWN_STEP = "the solver sets its own step"


class Study:
    """The studies of one solver on one posed problem. They share their runs."""

    def __init__(self, runs: Runs, posed: Posed) -> None:
        self.runs, self.posed, self.model = runs, posed, posed.model
        self.rounding, self.is_single = 0.0, False  # the worst seen in a stable run
        self._limits: dict[int, Field] = {}
        self._unstable: dict[int, int] = {}  # the most steps that were too few, on each grid
        self._joint: dict[int, Series] = {}

    def of(self, posed: Posed) -> "Study":
        """The same solver on another problem."""
        other = Study(self.runs, posed)
        other.rounding = self.rounding
        vars(other)["inseparable"] = self.inseparable
        return other

    # Single runs

    def attempt(self, cells: int, steps: int) -> Field | Failure:
        output = self.runs.output(self.posed.given, cells, steps, self.model.t_end)
        if isinstance(output, Failure):
            return output
        field = Field(cells, output.points, output.values / self.posed.scales)
        floor = float((np.reshape(output.rounding, (-1, 1)) / self.posed.scales).max())
        floor += output.is_single * SINGLE * (8 + steps + cells)  # the errors of a sum need not cancel
        if field.size < 10:
            self.rounding, self.is_single = max(self.rounding, floor), self.is_single or output.is_single
        return replace(field, floor=floor, doubt=self._misplacement(output))

    def run(self, cells: int, steps: int) -> Field:
        """One that has no excuse to fail."""
        if isinstance(field := self.attempt(cells, steps), Failure):
            raise SchemeCrash(field.reason)
        return field

    def _misplacement(self, output: SolverOutput) -> float:
        """The error that comes of reading the solution at rounded points."""
        shift = np.minimum(output.point_rounding, 1e-2 * self.model.lengths)
        if not shift.any():
            return 0.0
        here, beside = (evaluate(self.model.initial, as_places(output.points + each)) for each in (0, shift))
        error = float(np.nanmax(np.abs(beside - here) / self.posed.scales)) + 3 * float(
            (shift / self.model.lengths).max()
        )
        self.rounding = max(self.rounding, error)
        return error

    def stable_run(self, cells: int) -> tuple[int, Field]:
        steps = safe_steps(self.model, cells)
        while _is_unstable(self.attempt(cells, steps)) and steps < min(64 * safe_steps(self.model, cells), MOST_STEPS):
            steps *= 4
        return steps, self.run(cells, steps)

    def _error(self, field_on: Callable[[int], Field], cells: int) -> Field:
        """Against the truth; or, where there is none, against the grid that is twice as fine."""
        field, truth = field_on(cells), self.posed.truth
        if truth:
            values, floor, doubt = self.posed.true_values(field.points) / self.posed.scales, truth.error, 0.0
        else:
            finer = field_on(2 * cells)
            values, floor, doubt = interpolate(finer.points, finer.values, field.points), 3 * finer.floor, finer.doubt
        return Field(cells, field.points, field.values - values, field.floor + floor, field.doubt + doubt)

    def error(self, cells: int) -> Field:
        """With the time error taken out, if the solver allows that."""
        return self._error(self._with_its_own_steps if self.inseparable else self.limit, cells)

    def _with_its_own_steps(self, cells: int) -> Field:
        return self.stable_run(cells)[1]

    @cached_property
    def inseparable(self) -> str:
        """Why time and space cannot be refined apart, if they cannot."""
        if not self.posed.takes_step:
            return OWN_STEP
        cells = 2 * self.posed.coarsest
        steps, first = self.stable_run(cells)
        if not first.is_at(second := self.run(cells, 2 * steps)):
            return "the solver's points change from run to run"
        ignores = first.floor < NOISE / 1e3 and first.is_same(second) and first.is_same(self.run(cells, 64 * steps))
        return f"{OWN_STEP}, whatever it is asked for" * ignores

    @property
    def sets_its_own_step(self) -> bool:
        return self.inseparable.startswith(OWN_STEP)

    def require_refinement(self) -> None:
        cells = (max(self.posed.coarsest, 8), 4 * max(self.posed.coarsest, 8))
        first_run(self.runs, self.posed)
        coarse, fine = (self.stable_run(each)[1].points for each in cells)
        require_refinement(coarse, fine, cells, self.model)

    # In time

    @cached_property
    def time(self) -> Series:
        """Each step against half of it on one grid. The space error cancels, whatever the stencil."""
        series = self._in_time(2 * self.posed.coarsest, 8)
        if series.order().high == math.inf and not series.cut:  # an accurate method shows its order at long steps only
            coarser = self._in_time(max(self.posed.coarsest, 8), 2)
            return max((coarser, series), key=lambda each: (each.order().high < math.inf, each.order().low))
        return series

    def _in_time(self, cells: int, fewest: int) -> Series:
        ladder, changes, cut = Ladder(self.model.t_end), list[Field](), ""
        stiff_until = self._rate_at(self.stable_run(cells)[1].points) * self.model.t_end
        self.runs.together(partial(self.attempt, cells, fewest * 2**level) for level in range(5))
        steps = fewest
        while steps < MOST_STEPS_IN_TIME and not (ladder.is_decided and steps > max(64, stiff_until)):
            try:
                coarse, fine = self.attempt(cells, steps), self.attempt(cells, 2 * steps)
            except OutOfTime as error:
                cut = str(error)
                break
            if isinstance(fine, Failure) and steps > 64 * stiff_until + 64:
                raise SchemeCrash(fine.reason)
            if isinstance(coarse, Failure) or isinstance(fine, Failure) or coarse.is_wild or fine.is_wild:
                ladder, changes = Ladder(self.model.t_end), []
            elif changes or not coarse.is_same(fine):  # a solver may shorten a step that it finds too long
                changes.append(replace(fine, values=coarse.values - fine.values, floor=2 * fine.floor))
                ladder.add(1 / steps, changes[-1].values, 2e-15 + 3e-17 * steps + changes[-1].floor)
            steps *= 2
        if not changes:
            return self._nothing(cut or "no two runs could be compared: they blew up, or did not differ")
        series = Series(ladder.refinement(), tuple(changes), cut)
        is_stiff = steps < stiff_until and series.order().converges
        return unbounded(series, "the steps are still stiff, which may hold the slopes down") if is_stiff else series

    def _rate_at(self, points: Array) -> float:
        """On a stretched grid, the smallest cells set it."""
        from scipy.spatial import KDTree

        distinct = np.unique(points.round(12), axis=0)
        nearest = KDTree(distinct).query(distinct, 2)[0][:, -1].min()
        return fastest_rate(self.model, np.full(self.model.dimensions, nearest))

    def _nothing(self, why: str) -> Series:
        empty = np.empty((0, len(self.model.species)))
        return Series(Refinement((), empty, empty, (Order(None, note=why),) * empty.shape[1]), ())

    # In space

    def limit(self, cells: int) -> Field:
        """As dt -> 0. Its doubt is infinite if the steps that can be afforded do not show the limit."""
        if cells not in self._limits:
            self._limits[cells] = self._limit(cells)
        return self._limits[cells]

    def _limit(self, cells: int) -> Field:
        limit, latest, enough = None, None, safe_steps(self.model, cells)
        if self._unstable.get(cells // 2, 0) > MOST_STEPS / 16:
            raise OutOfTime(f"on {cells} cells, stable runs would take too many steps")
        for steps, field in self._ever_finer(cells):
            if latest is None and isinstance(field, Field):
                enough = max(enough, math.ceil(self._rate_at(field.points) * self.model.t_end))
            if isinstance(field, Failure) or field.is_wild:
                self._unstable[cells], limit = steps, None
                latest = latest if isinstance(field, Failure) else field
                if steps >= 64 * enough:
                    break
                continue
            is_repeated = latest is not None and field.is_same(latest) and field.floor < NOISE / 1e3
            if limit is None or latest is None or not field.is_at(latest) or (is_repeated and steps < 64 * enough):
                limit = Extrapolation(field.values.shape)
            limit.add(steps, field.values)
            latest, best = field, replace(field, values=limit.best, doubt=field.doubt + limit.doubt)
            error = self._error({cells: best}.__getitem__, cells).size if self.posed.truth else cells**-4.0
            if limit.doubt < 3 * field.floor or limit.is_enough(error, 50 * RESOLUTION, max(NOISE, 30 * field.floor)):
                return best
            if steps >= max(1024, 4 * enough) and len(limit.counts) > 6:  # stable, so smaller steps would not help
                return best
        if isinstance(field, Failure) and (steps >= 64 * enough or latest is None):
            raise SchemeCrash(field.reason)
        assert latest is not None
        return best if limit else replace(latest, doubt=0.0 if steps >= 64 * enough else math.inf)

    def _ever_finer(self, cells: int) -> Iterator[tuple[int, Field | Failure]]:
        """Runs with more and more steps, made two at a time."""
        counts = list(bulirsch(min(max(8, cells // 2, 2 * self._unstable.get(cells // 2, 0)), MOST_STEPS), MOST_STEPS))
        for pair in (counts[start : start + 2] for start in range(0, len(counts), 2)):
            yield from zip(pair, self.runs.together(partial(self.attempt, cells, steps) for steps in pair))

    @cached_property
    def space(self) -> Series:
        """The limit dt -> 0 on each grid. Where there is none to be had, this is the joint refinement."""
        wanted = math.ceil(math.log2(max(self.posed.layer_cells / self.posed.coarsest, 1))) + 1
        return self._refined(self.error, max(6, wanted + 1), max(LEAST_LEVELS[self.model.dimensions - 1], wanted))

    def is_in_a_layer(self, error: Field) -> bool:
        """Whether it may be what right code makes of a side, on a grid that is too coarse for the layer there."""
        is_at_a_side = np.abs(unit_points(error.peak, self.model) - 0.5).max() > 0.5 - 3 / error.cells
        is_small = error.size < 1000 / self.posed.layer_cells**2 if self.posed.layer_cells else False
        return error.cells < self.posed.layer_cells and bool(is_at_a_side) and is_small

    def grids(self, levels: int) -> list[int]:
        wanted = (self.posed.coarsest * 2**level for level in range(levels))
        most = MOST_POINTS[self.model.dimensions - 1] * (2 if self.posed.coarsest > 8 else 1)
        return [n for n in wanted if math.prod(cells_for(self.model, n * (1 if self.posed.truth else 2))) <= most]

    def _refined(self, error_on: Callable[[int], Field], levels: int, least: int = 0) -> Series:
        """Until the order is beyond doubt. A hint of a lower term earns one more level, as does an irregular grid."""
        ladder, errors, cut, irregular = Ladder(self.model.length), list[Field](), "", False
        least = least or LEAST_LEVELS[self.model.dimensions - 1]
        for level, cells in enumerate(self.grids(levels + 1), 1):
            try:
                error = error_on(cells)
            except OutOfTime as reason:
                cut = str(reason)
                break
            except SchemeCrash:
                if cells < 8:
                    continue
                raise
            if not error.doubt < max(0.1 * error.size, RESOLUTION):
                cut = f"on {cells} cells, the error could not be told from what is uncertain in it"
                break
            irregular = is_irregular(error.points)
            floor = ROUND_OFF + error.floor + min(error.doubt, 0.01 * error.size + NOISE / 10)
            errors.append(replace(error, floor=floor))
            # Under errors that scatter, no hidden term can be found.
            ladder.add(1 / cells, error.values, floor, landmarks(error.points, self.model) * (not irregular))
            order = ladder.refinement().order
            is_stuck = order.converges is False and order.settled and len(errors) >= 4 and not self.is_in_a_layer(error)
            is_clear = ladder.is_decided and len(errors) >= least and not irregular
            is_costly = level + (self.model.dimensions > 1) >= levels - 1 and order.settled and len(errors) >= least
            is_spent = (is_costly or level == levels) and not irregular and not ladder.is_suspect
            if error.is_wild or is_stuck or is_clear or is_spent:
                break
        if not errors:
            return self._nothing(cut)
        series = Series(ladder.refinement(), tuple(errors), cut)
        return with_scatter(series) if irregular else series

    # Both together

    def joint(self, power: int) -> Series:
        """Along dt ~ h^power, from about 0.4 of forward Euler's step. Shorter steps are tried if that is unstable."""
        if self.sets_its_own_step:
            return self.space
        if power not in self._joint:
            limiting = self.model.without_diffusion() if power == 1 else self.model
            rate = fastest_rate(limiting, self.model.lengths / cells_for(self.model, self.posed.coarsest)) / 2
            fewest = 4 * max(1, math.ceil(self.model.t_end * rate / COURANT / 4))
            for more in (1, 4, 16) if power > 1 or not any(self.model.diffusivity) else (1, 4):
                self._joint[power] = self._along(power, fewest * more, {1: 7, 2: 5, 3: 4}[power])
                if self._joint[power].is_stable:
                    break
        return self._joint[power]

    def _along(self, power: int, fewest: int, levels: int, least: int = 0) -> Series:
        def field_on(cells: int) -> Field:
            steps = fewest * (cells // self.posed.coarsest) ** power
            if steps > 4 * MOST_STEPS:
                raise OutOfTime(f"the next run would take {steps} steps")
            field = self.attempt(cells, steps)
            if isinstance(field, Failure):  # an error, if small steps do not avoid it
                field = self.stable_run(cells)[1]
                return replace(field, values=np.full_like(field.values, np.nan))
            return field

        with suppress(SchemeCrash):
            self.runs.together(partial(field_on, cells) for cells in self.grids(3) if power < 3)
        series = self._refined(
            partial(self._error, field_on), levels, least or (6 if power == 1 == self.model.dimensions else 0)
        )
        sizes = [each.size for each in series.errors[-2:]]
        return replace(series, is_stable=not sizes or (sizes[-1] < 10 and sizes[-1] < 5 * sizes[0] + NOISE))

    @cached_property
    def paths(self) -> dict[int, str]:
        """Whether runs along dt ~ h^p are convergent, inconsistent, unstable or undecided."""
        outcomes = {power: self._path(power) for power in (1, 2)}
        return outcomes if outcomes[2] != "inconsistent" else outcomes | {3: self._path(3)}

    def _path(self, power: int) -> str:
        fewest = 8 if power == 1 else self.stable_run(self.posed.coarsest)[0] // 2 * (1 + (self.model.dimensions > 2))
        levels = 6 - power
        for more in (1, 4, 16) if power == 2 else (1,):
            series = self._along(power, fewest * more, levels, levels)
            if series.is_stable and outcome_of(series, self.convergence_norm) == "undecided":
                series = self._along(power, fewest * more, levels + 2, levels + 2)  # two errors may have cancelled
            if series.is_stable:
                return outcome_of(series, self.convergence_norm)
        return "unstable"

    @property
    def convergence_norm(self) -> str:
        """At a jump, the largest error of right code need not shrink."""
        return "max" if self.posed.roughness[0] else "l1"


def _is_unstable(field: Field | Failure) -> bool:
    return isinstance(field, Failure) or not field.size < 10
