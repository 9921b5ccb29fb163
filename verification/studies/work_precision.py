"""Work against precision: what an accuracy costs a scheme on one model and grid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from problems.errors import NotApplicable
from problems.model import Model
from schemes.adaptive import Pair
from schemes.faults import BreakdownCause
from schemes.loop import March
from schemes.stepping import BlackBox
from schemes.system import System, points_of
from verification.studies.adaptive_runs import solve_adaptively
from verification.studies.checkpoints import CHECKPOINTS, Reference
from verification.studies.reference import solve
from verification.studies.watchers import below_zero

MOST_WORK = 30_000  # evaluations and solves in one run, on a small grid; the next run would take twice as many
SMALL_GRID = 400  # unknowns; beyond this an evaluation costs more than its overhead, and the budget shrinks

MANY_STEPS = 1024  # once the tolerance is met, the step is halved no further than this

# An error has stalled if it is small and all but the same in the last few runs.
STALLED_RUNS = 4
STALLED_SPREAD = 1.02  # any order of convergence would give far more over three halvings
SMALL_ERROR = 0.2  # a larger error may be level only because the steps do not yet resolve the solution

SETTING_PRECISION = 0.1  # relative, of the cheapest setting; timings scatter by as much
QUICK_RUN = 0.2  # seconds; a shorter timing is unreliable, and cheap to repeat
RETIMINGS = 3
TOLERANCES = 10.0 ** -np.arange(1, 10)  # from the loosest that is of use to just short of the reference's


@dataclass(frozen=True)
class RankingEffort:
    """How schemes are ranked, and how much is spent on that.

    Args:
        is_timed: Whether the cost is the measured time. Otherwise it is the counted work, the same on any machine.
        most_work: The step is not halved again after a run with more evaluations and solves than this.
        beyond_tolerance: The step is halved until the error is this many times under the tolerance, to show a slope.
    """

    is_timed: bool
    most_work: int
    beyond_tolerance: float


BY_TIME = RankingEffort(is_timed=True, most_work=MOST_WORK, beyond_tolerance=100)
BY_WORK = RankingEffort(is_timed=False, most_work=2000, beyond_tolerance=3)


@dataclass(frozen=True)
class TimedRun:
    """One run, with its error and its cost.

    Args:
        setting: Its step, or for an adaptive scheme the tolerance asked for.
        error: Its relative error, which is infinite after a breakdown.
        seconds: The time that it took.
        evaluations: The number of evaluations of the right-hand side.
        solves: The number of linear solves, or None if they cannot be counted.
        positive: Whether it stayed non-negative.
        breakdown: Why it ended early, in words, if it did.
        cause: The kind of that breakdown.
    """

    setting: float
    error: float
    seconds: float
    evaluations: int
    solves: int | None
    positive: bool
    breakdown: str = ""
    cause: BreakdownCause | None = None

    @property
    def work(self) -> int:
        """The evaluations and solves together, or 0 if they cannot be counted."""
        return 0 if self.solves is None else self.evaluations + self.solves

    def meets(self, tolerance: float, reference: Reference) -> bool:
        """Tell whether the run is accurate enough, and stays non-negative if the solution does.

        Args:
            tolerance: The largest relative error allowed.
            reference: The solution.
        """
        return self.error <= tolerance and (self.positive or not reference.is_positive)


def work_precision(
    scheme: BlackBox, model: Model, reference: Reference, tolerance: float, effort: RankingEffort = BY_TIME
) -> list[TimedRun]:
    """Run at halving steps, then a few more times to find the largest step that meets the tolerance.

    Args:
        scheme: The step function.
        model: The model, on its own grid.
        reference: The model's `reference_solution`.
        tolerance: The largest relative error allowed.
        effort: How far the runs go.

    Returns:
        The runs, the largest step first.
    """
    run_with = partial(_timed_run, scheme, model, System.of(model), reference)
    points = _at_halving_steps(run_with, reference, tolerance, effort)
    enough = [steps for steps, point in points.items() if point.meets(tolerance, reference)]
    if enough:
        good = min(enough)
        bad = good // 2
        # The counts must stay multiples of the checkpoints, which bounds the bisection from below.
        while good - bad > max(CHECKPOINTS, SETTING_PRECISION * good):
            steps = (good + bad) // 2
            points[steps] = run_with(steps)
            if points[steps].meets(tolerance, reference):
                good = steps
            else:
                bad = steps
        if effort.is_timed:
            points[good] = _fastest(points[good], partial(run_with, good))
    return [points[steps] for steps in sorted(points)]


def _at_halving_steps(
    run_with: Callable[[int], TimedRun], reference: Reference, tolerance: float, effort: RankingEffort
) -> dict[int, TimedRun]:
    """Double the number of steps until the error is small enough, stalls or gets too dear. Return the runs by it."""
    budget = effort.most_work / max(1, reference.states[0].size / SMALL_GRID)
    points: dict[int, TimedRun] = {}
    steps = CHECKPOINTS
    while True:
        point = run_with(steps)
        points[steps] = point
        shows_slope = point.error < tolerance / effort.beyond_tolerance or steps >= MANY_STEPS
        if point.meets(tolerance, reference) and shows_slope:
            return points
        # An iteration that gives up is costly by the step, but a smaller step may well cure it.
        work = max(point.work, steps) if point.cause in (None, BreakdownCause.BLOW_UP) else steps
        if work > budget or has_stalled(list(points.values())):
            return points
        steps *= 2


def _timed_run(scheme: BlackBox, model: Model, system: System, reference: Reference, steps: int) -> TimedRun:
    dt, every = model.t_end / steps, steps // CHECKPOINTS
    march = March(scheme, system, model.initial_state(points_of(system)), [dt], [steps])
    kept, positive = [], True
    for piece in march:
        positive = positive and not below_zero(piece.states).any()
        first_checkpoint = -piece.first % every
        kept += list(piece.states[first_checkpoint::every, 0].copy())  # a view would keep the whole piece alive
    breakdown = march.breakdowns.get(0)
    if breakdown:
        work = march.work.total() * steps // breakdown.step  # what the whole run would have taken
        return TimedRun(dt, np.inf, march.seconds, work, 0, False, breakdown.reason, breakdown.cause)
    error = reference.error_of(np.array(kept))
    return TimedRun(dt, error, march.seconds, march.work["evaluations"], march.work["solves"], positive)


def _fastest(point: TimedRun, again: Callable[[], TimedRun]) -> TimedRun:
    """Take the best of a few timings, since the recommendation rests on this one."""
    if point.seconds >= QUICK_RUN:
        return point
    repeats = [again() for _ in range(RETIMINGS)]
    return min([point, *repeats], key=lambda each: each.seconds)


def has_stalled(points: list[TimedRun]) -> bool:
    """Tell whether the error is small but no longer falls, as when the scheme's stencil is not the reference's.

    Args:
        points: Runs at ever smaller steps.
    """
    if len(points) < STALLED_RUNS:
        return False
    errors = [point.error for point in points[-STALLED_RUNS:]]
    return max(errors) < min(SMALL_ERROR, STALLED_SPREAD * min(errors))


def scipy_precision(model: Model, reference: Reference, method: str, wanted: float | None = None) -> list[TimedRun]:
    """Run one of SciPy's solvers at each decade of its tolerance.

    Args:
        model: The model, on its own grid.
        reference: The model's `reference_solution`.
        method: The solver's name in `solve_ivp`.
        wanted: A relative error. If it is given, a few more runs find the loosest tolerance that reaches it.

    Returns:
        The runs, the loosest tolerance first.
    """
    return _at_falling_tolerances(partial(_scipy_run, model, System.of(model), reference, method), reference, wanted)


def pair_precision(
    pair: Pair, model: Model, reference: Reference, wanted: float, effort: RankingEffort = BY_TIME
) -> list[TimedRun]:
    """The same for one of our embedded pairs, whose tolerance falls only as far as the `effort` allows."""
    budget = 2 * effort.most_work / max(1, reference.states[0].size / SMALL_GRID)
    run_with = partial(_pair_run, pair, model, reference, budget)
    return _at_falling_tolerances(run_with, reference, wanted, wanted / effort.beyond_tolerance, effort.is_timed)


def _at_falling_tolerances(
    run_with: Callable[[float], TimedRun],
    reference: Reference,
    wanted: float | None,
    small_enough: float = 0,
    is_timed: bool = True,
) -> list[TimedRun]:
    loosest = TOLERANCES[0]
    points: list[TimedRun] = []
    for tolerance in TOLERANCES:
        points.append(run_with(tolerance))
        # At the loosest tolerance a solver may merely go astray. After that, a tighter one only costs more.
        if (points[-1].breakdown and tolerance < loosest) or points[-1].meets(small_enough, reference):
            break
    if not wanted:
        return points
    good = next((point for point in points if point.meets(wanted, reference)), None)
    if good is None:
        return points
    bad = min(10 * good.setting, loosest)  # the decade before
    while bad > (1 + SETTING_PRECISION) * good.setting:
        point = run_with((bad * good.setting) ** 0.5)
        points.append(point)
        if point.meets(wanted, reference):
            good = point
        else:
            bad = point.setting
    if is_timed:
        points[points.index(good)] = _fastest(good, partial(run_with, good.setting))
    return sorted(points, key=lambda point: -point.setting)


def _pair_run(pair: Pair, model: Model, reference: Reference, budget: float, tolerance: float) -> TimedRun:
    run = solve_adaptively(pair, model, np.append(0, reference.times), tolerance, budget)
    if run.breakdown:
        return TimedRun(tolerance, np.inf, run.seconds, run.work.total(), 0, False, run.breakdown)
    error = reference.error_of(run.states[1:])
    return TimedRun(tolerance, error, run.seconds, run.work["evaluations"], run.work["solves"], run.stays_positive)


def _scipy_run(model: Model, system: System, reference: Reference, method: str, tolerance: float) -> TimedRun:
    try:
        run = solve(model, system, reference.times, method, tolerance, 2 * MOST_WORK)
    except NotApplicable as reason:
        return TimedRun(tolerance, np.inf, 0, 0, 0, False, str(reason))
    error = reference.error_of(run.states)
    return TimedRun(tolerance, error, run.seconds, run.evaluations, run.solves, run.stays_positive)
