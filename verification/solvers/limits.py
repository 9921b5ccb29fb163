"""The largest steps at which a whole solver stays stable, positive or TVD, as far as its final states show."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import sympy as sp

from problems.codegen import evaluate
from problems.compiled import Array
from problems.equation import Equation
from problems.errors import NotApplicable
from problems.mms.problem_data import ProblemData
from problems.transport import BoundaryKind
from schemes.faults import BreakdownCause
from verification.measure.limits import Limit
from verification.measure.positivity import require_non_negative
from verification.measure.watching import NEGATIVE, CounterExample
from verification.rules.search import ladder, narrow
from verification.solvers.posing import Posed, as_places, fastest_rate
from verification.solvers.rough import with_rough_data
from verification.solvers.runs import Failure, Runs
from verification.worker.output import SINGLE, SolverOutput

MOST_POINTS = 20_000
STEPS, LONG_RUN = 200, 2000  # of a run in the search for the stable step, and of the run that tests a claim
GROWTH = 30
PRECISION = 0.01


class _GrowsByItself(Exception):
    """The model's own solution outgrows the bound, so longer steps cannot be judged."""


@dataclass(frozen=True)
class Probes:
    """Runs on the model's own grid, without a source."""

    runs: Runs
    posed: Posed

    @cached_property
    def cells(self) -> tuple[int, ...]:
        wanted = self.runs.model.lengths / self.runs.model.spacings
        if not self.posed.takes_every_count:
            wanted = np.full_like(wanted, wanted[0])
        wanted *= min(1, (MOST_POINTS / wanted.prod()) ** (1 / len(wanted)))
        return tuple(max(round(count), 8) for count in wanted)

    @cached_property
    def model(self) -> Equation:
        model = self.runs.model.unforced()
        h, *others = (model.lengths / self.cells).tolist()
        return replace(model, h=h, hy=others[0] if others else None)

    @cached_property
    def rate(self) -> float:
        return max(fastest_rate(self.model, self.model.lengths / self.cells), 1 / self.model.t_end)

    @cached_property
    def start(self) -> Equation:
        """With rough data, if the solver starts from what it is given."""
        if "initial" not in self.posed.asked or not self.posed.takes_horizon:
            return self.model
        if isinstance(plain := self._briefly(self.posed.given), Failure):
            return self.model
        rough = with_rough_data(self.model, plain.points)
        if isinstance(output := self._briefly(ProblemData.of(rough)), Failure):
            return self.model
        return min(self.model, rough, key=lambda each: np.abs(output.values - _start(each, output)).mean())

    def _briefly(self, given: ProblemData) -> SolverOutput | Failure:
        return self.runs.output(given, self.cells, 4, 1e-3 / self.rate, is_risky=True)

    @property
    def is_rough(self) -> bool:
        return self.start is not self.model

    @property
    def data(self) -> str:
        return "rough data" if self.is_rough else "the model's own initial values"

    @cached_property
    def _given(self) -> ProblemData:
        return ProblemData.of(self.start)

    def _run(self, dt: float, steps: int) -> SolverOutput | CounterExample:
        t_end = dt * steps if self.posed.takes_horizon else self.model.t_end
        output = self.runs.output(self._given, self.cells, steps, t_end, is_risky=True)
        if isinstance(output, Failure):
            return CounterExample(
                f"it gave no result ({output.reason.splitlines()[0]})", dt, cause=BreakdownCause.GAVE_UP
            )
        return output

    def _witness(self, what: str, dt: float, steps: int, output: SolverOutput, badness: Array) -> CounterExample:
        row, point = np.unravel_index(np.nan_to_num(badness, nan=np.inf).argmax(), badness.shape)
        place = dict(zip("xyz", output.points[point].tolist()))
        return CounterExample(
            what, dt, dt * steps, self.model.species[row], value=float(output.values[row, point]), **place
        )

    def require_any_step(self) -> None:
        if not self.posed.takes_horizon:
            raise NotApplicable("the solver cannot be told its end time, so its runs cannot be made long or short")

    @property
    def _longest_step(self) -> float:
        return max(1e4 / self.rate, 2 * self.model.t_end)

    # Stability

    @cached_property
    def _bound(self) -> Array:
        data = [np.abs(evaluate(own, self.model.lattice(21))).max(axis=1) for own in self._given.boundary]
        return GROWTH * np.max([self.model.scales, *data], axis=0)[:, None]

    def growth(self, dt: float, steps: int, shorter: int = 3) -> CounterExample | None:
        """Steps that are so many times `shorter` tell whether the growth is the model's own."""
        if isinstance(output := self._run(dt, steps), CounterExample):
            return output
        if (sizes := np.abs(output.values) / self._bound).max() < 1:
            return None
        if shorter and self._grows_smoothly_to(sizes.max(), dt / shorter, steps * shorter):
            raise _GrowsByItself
        return self._witness(f"the run grows {GROWTH}-fold in {steps} steps", dt, steps, output, sizes)

    def _grows_smoothly_to(self, size: float, dt: float, steps: int) -> bool:
        """An instability grows at a rate that depends on the step, and mostly swings from one step to the next."""
        last = self._run(dt, steps)
        if isinstance(last, CounterExample) or not (own := (np.abs(last.values) / self._bound).max()) > max(
            0.3, size / 100
        ):
            return False
        further = self._run(dt, steps + 1)
        if isinstance(further, CounterExample) or further.values.shape != last.values.shape:
            return True
        return bool((np.abs(further.values - last.values) / self._bound).max() < own / 2)

    def stable(self, claimed: float | None = None) -> Limit:
        """A slow instability needs more steps than the search can afford, so a `claimed` step gets a long run."""
        self.require_any_step()
        steps = STEPS if self.is_rough else LONG_RUN  # smooth data hold only round-off for an instability to grow from
        smallest = 0.25 / self.rate
        while (witness := self.growth(smallest, steps, 0)) and smallest > 1e-4 / self.rate:
            smallest /= 8
        limit = Limit("stable", 0.0, smallest, witness, smallest, self.model.h, None, data=self.data)
        if witness:
            return limit
        longest = max(self._longest_step, claimed if claimed and claimed < math.inf else 0)
        try:
            for dt in (smallest * 3**level for level in range(1 + math.ceil(math.log(longest / smallest, 3)))):
                if witness := self.growth(dt, steps):
                    break
                limit = replace(limit, good=dt, bad=None)
        except _GrowsByItself:
            limit = replace(limit, is_cut_short=True)
        if witness:
            limit = self._narrowed(
                replace(limit, bad=dt, witness=witness), partial(self.growth, steps=steps, shorter=0)
            )
        if claimed and claimed <= (limit.bad or math.inf):
            limit = self._after_a_long_run(limit, claimed if limit.bad else min(claimed, limit.good))
        return limit

    def _after_a_long_run(self, limit: Limit, dt: float) -> Limit:
        dt *= 1 - 1e-9  # a claimed limit is often the very edge
        try:
            witness = self.growth(dt, LONG_RUN, 8)
        except _GrowsByItself:
            return limit
        if witness is None:
            return limit
        good = limit.smallest_tried if dt > limit.smallest_tried else 0.0
        found = replace(limit, good=good, bad=dt, witness=witness)
        return self._narrowed(found, partial(self.growth, steps=LONG_RUN, shorter=0)) if good else found

    def _narrowed(self, limit: Limit, failure: Callable[[float], CounterExample | None]) -> Limit:
        assert limit.bad is not None and limit.witness is not None
        if "time limit" in limit.witness.what:  # each further try would be as long a wait
            return limit
        first = partial(self._first_failure, failure)
        good, bad, witness = narrow(first, (limit.good, limit.bad), limit.witness, PRECISION, points=2)
        return replace(limit, good=good, bad=bad, witness=witness)

    def _first_failure(
        self, failure: Callable[[float], CounterExample | None], steps: Sequence[float]
    ) -> tuple[int, CounterExample] | None:
        for start in range(0, len(steps), 2):
            found = self.runs.together(partial(failure, dt) for dt in steps[start : start + 2])
            for index, witness in enumerate(found, start):
                if witness:
                    return index, witness
        return None

    def _scan(self, criterion: str, failure: Callable[[float], CounterExample | None]) -> Limit:
        steps = ladder(0.05 / self.rate, self._longest_step, 2)
        limit = Limit(criterion, steps[-1], None, None, steps[0], self.model.h, None, data=self.data)
        if (found := self._first_failure(failure, steps)) is None:
            return limit
        index, witness = found
        limit = replace(limit, good=steps[index - 1] if index else 0.0, bad=steps[index], witness=witness)
        return self._narrowed(limit, failure) if index else limit

    # Positivity and total variation

    def _negativity(self, dt: float, counts: Sequence[int] = (1, 4)) -> CounterExample | None:
        """A multistep code may be unable to take a single step, so one result is enough."""
        outputs = {steps: self._run(dt, steps) for steps in counts}
        for steps, output in outputs.items():
            if isinstance(output, SolverOutput):
                least = 10 * SINGLE if output.is_single else NEGATIVE
                below = -output.values / (np.nanmax(np.abs(output.values), axis=1, keepdims=True, initial=0) + 1e-290)
                if not (below <= least).all() and not (output.values == np.inf).any():
                    return self._witness("a negative value", dt, steps, output, below)
        failed = [each for each in outputs.values() if isinstance(each, CounterExample)]
        return failed[0] if len(failed) == len(counts) else None

    def positive(self) -> Limit:
        self.require_positive_model()
        self.require_any_step()
        return self._scan("positive-rough", self._negativity)

    def negativity_as_it_runs(self) -> CounterExample | None:
        """Where the step cannot be chosen freely: at several horizons, or else with several counts of steps."""
        self.require_positive_model()
        if self.posed.takes_horizon:
            horizons = ladder(0.1 / self.rate, min(self.model.t_end, 1e3 / self.rate), 2)
            found = self._first_failure(partial(self._negativity, counts=[1]), horizons)
            return found and found[1]
        for steps in (4**level for level in range(6 if self.posed.takes_step else 1)):
            if (witness := self._negativity(self.model.t_end / steps, [steps])) and not witness.cause:
                return witness
        return None

    def require_positive_model(self) -> None:
        model = self.model
        places, times, states = model.samples()
        require_non_negative(model, evaluate(model.initial, model.lattice(201)))
        for row, name in enumerate(model.species):
            absent = states * (np.arange(len(states)) != row)[:, None]
            data = [each.data + sp.S.Zero for each in model.side_table[row]]
            gains = evaluate([model.reactions[row], *data], places, times, absent)
            if np.nanmin(gains, initial=0) < -NEGATIVE * model.scales[row] / model.t_end:
                raise NotApplicable(f"in {model.name} itself, {name} can be driven below zero")

    def _more_variation(self, dt: float) -> CounterExample | None:
        if isinstance(output := self._run(dt, 1), CounterExample):
            return output
        order = np.argsort(output.points[:, 0], kind="stable")
        order = np.append(order, order[:1] if self.model.side_table[0][0].kind == BoundaryKind.PERIODIC else order[:0])
        start = _start(self.start, output)
        before, after = (np.abs(np.diff(each[:, order])).sum(axis=1) for each in (start, output.values))
        rounding = np.maximum(output.rounding, (SINGLE if output.is_single else NEGATIVE) * self.model.scales)
        if (grew := ~(after <= before + 2 * len(order) * rounding)).any():
            return self._witness(
                "the total variation grows", dt, 1, output, np.abs(output.values - start) * grew[:, None]
            )
        return None

    def tvd(self) -> Limit:
        self.require_any_step()
        if self.model.dimensions > 1 or not self.is_rough:
            raise NotApplicable("the total variation needs a solver on a line that takes its initial values")
        return self._scan("tvd", self._more_variation)


def _start(model: Equation, output: SolverOutput) -> Array:
    return evaluate(model.initial, as_places(output.points))
