"""Work against precision: what an accuracy costs a scheme on one model and grid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Model
from schemes.faults import BreakdownCause
from schemes.loop import March
from schemes.stepping import BlackBox
from schemes.system import System, mesh_of, points_of
from verification.measure.watching import negative
from verification.studies.reference import best_method, solve

CHECKPOINTS = 8
MOST_WORK = 30_000  # evaluations and solves in one run, on a small grid; the next run would take twice as many


@dataclass(frozen=True)
class Reference:
    """The semi-discrete solution at the checkpoints. Errors are relative to each species' largest magnitude."""

    times: Array
    states: Array
    sizes: Array
    accuracy: float  # its distance from a second solver's answer
    spatial_error: float  # estimated from a grid twice as fine
    solvers: tuple[str, str] = ("LSODA", "Radau")
    truth: Array | None = None  # that of the equation itself, for schemes that bring their own stencil

    def error_of(self, states: Array) -> float:
        targets = [self.states] if self.truth is None else [self.states, self.truth]
        return min(float((np.abs(states - target) / self.sizes).max()) for target in targets)

    @property
    def is_positive(self) -> bool:
        return bool((self.states / self.sizes).min() > -1e-7)


def reference_solution(model: Model) -> Reference:
    system = System.of(model)
    times = np.linspace(0, model.t_end, CHECKPOINTS + 1)[1:]
    states = solve(model, system, times, method := best_method(model, system), 1e-12).states
    sizes = np.maximum(np.abs(states).max(axis=(0, 2)), np.abs(model.initial_state(points_of(system))).max(axis=1))
    sizes = np.where(sizes > 0, sizes, 1)[:, None]
    second = solve(model, system, times, second_method := "RK45" if method == "DOP853" else "Radau", 1e-10).states
    halved = System.of(model.refined(2))
    finer = solve(model, halved, times, best_method(model, halved), 1e-9).states[
        ..., mesh_of(halved).shared_with(mesh_of(system))
    ]
    truth = (4 * finer - states) / 3 if model.velocity else None
    if model.velocity and model.exact is not None:
        truth = np.array([model.exact_state(time, points_of(system)) for time in times.tolist()])
    accuracy, change = (float((np.abs(other - states) / sizes).max()) for other in (second, finer))
    return Reference(
        times, states, sizes, accuracy, 4 / 3 * change if model.has_transport else 0.0, (method, second_method), truth
    )


@dataclass(frozen=True)
class TimedRun:
    """One run. `setting` is its step, or for SciPy's solvers the tolerance asked for."""

    setting: float
    error: float
    seconds: float
    evaluations: int
    solves: int | None  # None if they cannot be counted
    positive: bool
    breakdown: str = ""
    cause: BreakdownCause | None = None

    @property
    def work(self) -> int:
        return 0 if self.solves is None else self.evaluations + self.solves

    def meets(self, tolerance: float, reference: Reference) -> bool:
        return self.error <= tolerance and (self.positive or not reference.is_positive)


def _point(scheme: BlackBox, model: Model, system: System, reference: Reference, steps: int) -> TimedRun:
    dt, every = model.t_end / steps, steps // CHECKPOINTS
    march = March(scheme, system, model.initial_state(points_of(system)), [dt], [steps])
    kept, positive = [], True
    for piece in march:
        positive = positive and not negative(piece).any()
        kept += list(piece.states[-piece.first % every :: every, 0].copy())
    if breakdown := march.breakdowns.get(0):
        work = march.work.total() * steps // breakdown.step  # what the whole run would have taken
        return TimedRun(dt, np.inf, march.seconds, work, 0, False, breakdown.reason, breakdown.cause)
    error = reference.error_of(np.array(kept))
    return TimedRun(dt, error, march.seconds, march.work["evaluations"], march.work["solves"], positive)


def work_precision(scheme: BlackBox, model: Model, reference: Reference, tolerance: float) -> list[TimedRun]:
    """Runs at halving steps, then a few more to find the largest step that meets the tolerance."""
    system = System.of(model)
    budget = MOST_WORK / max(1, reference.states[0].size / 400)
    points: dict[int, TimedRun] = {}
    steps = CHECKPOINTS
    while True:
        points[steps] = point = _point(scheme, model, system, reference, steps)
        enough = point.meets(tolerance, reference) and (point.error < tolerance / 100 or steps >= 1024)
        # An iteration that gives up is costly by the step, but a smaller step may well cure it.
        work = max(point.work, steps) if point.cause in (None, BreakdownCause.BLOW_UP) else steps
        if enough or work > budget or has_stalled(list(points.values())):
            break
        steps *= 2
    if good := min((steps for steps, point in points.items() if point.meets(tolerance, reference)), default=0):
        bad = good // 2
        while good - bad > max(CHECKPOINTS, good / 10):
            steps = (good + bad) // 2
            points[steps] = _point(scheme, model, system, reference, steps)
            good, bad = (steps, bad) if points[steps].meets(tolerance, reference) else (good, steps)
        points[good] = _fastest(points[good], partial(_point, scheme, model, system, reference, good))
    return [points[steps] for steps in sorted(points)]


def _fastest(point: TimedRun, again: Callable[[], TimedRun]) -> TimedRun:
    """The recommendation rests on this timing, so it is the best of a few."""
    return min([point, *(again() for _ in range(3 * (point.seconds < 0.2)))], key=lambda each: each.seconds)


def has_stalled(points: list[TimedRun]) -> bool:
    """Whether the error is small but no longer falls, as when the scheme's stencil is not the reference's."""
    errors = [point.error for point in points[-4:]]
    return len(errors) == 4 and max(errors) < min(0.2, 1.02 * min(errors))


def scipy_precision(model: Model, reference: Reference, method: str, wanted: float | None = None) -> list[TimedRun]:
    """Runs at each decade of its tolerance, then a few more to find the loosest that gives the `wanted` error."""
    system = System.of(model)

    def point_at(tolerance: float) -> TimedRun:
        try:
            run = solve(model, system, reference.times, method, tolerance, 2 * MOST_WORK)
        except NotApplicable as error:
            return TimedRun(tolerance, np.inf, 0, 0, 0, False, str(error))
        error_of_run = reference.error_of(run.states)
        return TimedRun(tolerance, error_of_run, run.seconds, run.evaluations, run.solves, run.stays_positive)

    points: list[TimedRun] = []
    for tolerance in 10.0 ** -np.arange(1, 10):
        points.append(point_at(tolerance))
        if points[-1].breakdown and tolerance < 0.1:
            break
    if wanted and (good := next((point for point in points if point.meets(wanted, reference)), None)):
        bad = min(10 * good.setting, points[0].setting)
        while bad > 1.1 * good.setting:
            points.append(point := point_at((bad * good.setting) ** 0.5))
            good, bad = (point, bad) if point.meets(wanted, reference) else (good, point.setting)
        points[points.index(good)] = _fastest(good, partial(point_at, good.setting))
    return sorted(points, key=lambda point: -point.setting)
