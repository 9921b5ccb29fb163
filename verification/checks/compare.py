"""Which scheme should I use on this model?"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from problems.errors import NotApplicable, require_positive
from problems.model import Model
from problems.wording import not_measured
from schemes.adaptive import Pair
from schemes.catalogue.pairs import PAIRS
from verification.checks.ranking import Costs, Ranking
from verification.checks.step_limits import check_limit
from verification.checks.tasks import Task, describe_model, perform, try_out
from verification.checks.trial import Trial
from verification.results import Check, Results
from verification.studies.checkpoints import Reference, reference_solution
from verification.studies.work_precision import (
    BY_TIME,
    BY_WORK,
    RankingEffort,
    TimedRun,
    has_stalled,
    pair_precision,
    scipy_precision,
    work_precision,
)
from verification.subjects import Subject
from verification.worker.parallel import Pool

SCIPY_METHODS = ("LSODA", "BDF", "RK45")  # one that switches by itself, one for stiff problems and an explicit one
UNSTABLE_ERROR = 10  # an error this many times the solution's size is growth, not inaccuracy
REFERENCE_MARGIN = 20  # the reference must be this many times more accurate than the tolerance, to judge by it


def compare(
    subjects: Sequence[Subject], model: Model, tolerance: float, pool: Pool, pairs: Sequence[Pair] = ()
) -> Results:
    """Rank schemes, and SciPy's solvers, by the time that they need to reach a tolerance.

    Args:
        subjects: The schemes.
        model: The model, on its own grid.
        tolerance: The largest relative error allowed.
        pool: Where the runs are made.
        pairs: The adaptive schemes.

    Returns:
        The recommendation, the accuracy of the reference and of the grid, and then each scheme's checks.
    """
    require_positive("the tolerance", tolerance)
    reference = reference_solution(model)
    subjects, errors = try_out(subjects, model)
    tasks = [task for subject in subjects for task in _tasks(subject, model, reference, tolerance)]
    # SciPy's solvers share the pool, so that they are timed under the same load.
    rivals = [partial(_check_scipy, method, model, reference, tolerance) for method in SCIPY_METHODS]
    adaptive = [partial(_check_pair, pair, model, reference, tolerance, BY_TIME) for pair in pairs]
    results = perform(tasks, pool, f"Schemes compared on {model.name}", errors, [*rivals, *adaptive])
    timed = [check for check in results if check.kind == "work-precision"]
    scipy, ours = timed[: len(rivals)], timed[len(rivals) :]
    advice = Ranking(ours, scipy, reference, tolerance, is_timed=True).recommendation(model)
    checks = (advice, *_on_reference(model, reference, tolerance), *results)
    return replace(results, checks=checks, problems={model.name: describe_model(model)})


def compare_by_work(subjects: Sequence[Subject], model: Model, tolerance: float) -> list[Check]:
    """The recommendation among the `subjects` for `model` at this `tolerance`, by counted work and in this process.

    Every adaptive scheme takes part.
    """
    reference = reference_solution(model)
    options = {"reference": reference, "tolerance": tolerance, "effort": BY_WORK}
    tasks = [Task("work-precision", _check_scheme, subject, model, options, incidental=True) for subject in subjects]
    checks = [check for task in tasks for check in task()]
    checks += [check for pair in PAIRS.values() for check in _check_pair(pair, model, reference, tolerance, BY_WORK)]
    return [Ranking(checks, [], reference, tolerance, is_timed=False).recommendation(model), *checks]


def _tasks(subject: Subject, model: Model, reference: Reference, tolerance: float) -> list[Task]:
    """List what is measured of one scheme: its costs and its step limits."""
    options: dict[str, Any] = {"reference": reference, "tolerance": tolerance}
    tasks = [Task("work-precision", _check_scheme, subject, model, options, incidental=True)]
    for criterion in ("positive", "bounded"):
        options = {"criterion": criterion}
        tasks.append(Task("max-dt", check_limit, subject, model, options, incidental=True, variant=criterion))
    return tasks


def _check_scipy(method: str, model: Model, reference: Reference, tolerance: float) -> list[Check]:
    points = scipy_precision(model, reference, method, tolerance)
    return [_record(f"solve_ivp {method}", model, points, reference, tolerance, "rtol")]


def _check_pair(pair: Pair, model: Model, reference: Reference, tolerance: float, effort: RankingEffort) -> list[Check]:
    try:
        _refuse_if_it_cannot_follow(pair.positive, reference)
        points = pair_precision(pair, model, reference, tolerance, effort)
    except NotApplicable as reason:
        return [Check("work-precision", pair.name, model.name, "info", not_measured(reason), data={"unmeasured": True})]
    return [_record(pair.name, model, points, reference, tolerance, "rtol")]


def _refuse_if_it_cannot_follow(is_positive: bool, reference: Reference) -> None:
    if is_positive and not reference.is_positive:
        raise NotApplicable("the scheme keeps values positive, and this model's solution is not")


def _check_scheme(trial: Trial, reference: Reference, tolerance: float, effort: RankingEffort = BY_TIME) -> list[Check]:
    _refuse_if_it_cannot_follow(trial.claims.positive, reference)
    points = work_precision(trial.scheme, trial.model, reference, tolerance, effort)
    return [_record(trial.name, trial.model, points, reference, tolerance, "dt")]


def _record(
    name: str, model: Model, points: list[TimedRun], reference: Reference, tolerance: float, setting: str
) -> Check:
    """Make the check of one scheme from its runs, which are listed with the cheapest first."""
    best = next((point for point in points if point.meets(tolerance, reference)), None)
    if best:
        summary = f"With {setting} = {best.setting:.4g}, the relative error is {best.error:.2g}."
        measured = best.setting
    else:
        summary = _why_none_will_do(points, tolerance, setting)
        measured = None
    costs = Costs(points, best, setting)
    return Check("work-precision", name, model.name, "info", summary, measured).adding(costs, **vars(costs))


def _why_none_will_do(points: list[TimedRun], tolerance: float, setting: str) -> str:
    last = points[-1]
    where = f"{setting} = {last.setting:.3g}"
    if last.breakdown:
        return f"Even with {where}, the smallest that was tried, {last.breakdown}."
    if last.error > UNSTABLE_ERROR:
        return f"It is unstable even with {where}, the smallest that was tried."
    if last.error <= tolerance:
        return f"It is accurate enough with {where}, but it still goes negative."
    if has_stalled(points):
        return f"The error stays at {last.error:.2g}: it tends to another solution, as a different stencil would."
    return f"The error is still {last.error:.2g} with {where}, the smallest that was tried."


def _on_reference(model: Model, reference: Reference, tolerance: float) -> list[Check]:
    """Say whether the reference and the grid are accurate enough for the tolerance."""
    trusted = reference.accuracy < tolerance / REFERENCE_MARGIN
    first, second = reference.solvers
    accuracy = f"The reference solution ({first}) agrees with a second solver ({second}) to {reference.accuracy:.1g}"
    accuracy += "." if trusted else ", which is not accurate enough. Give a larger --tolerance."
    grid = (
        f"The grid (h = {model.h:.4g}) adds a relative error of about {reference.spatial_error:.2g}, whatever the step"
    )
    grid += (
        ". That is above the tolerance, so a finer grid matters more than a smaller step."
        if reference.spatial_error > tolerance
        else "."
    )
    return [
        Check("reference", None, model.name, "info" if trusted else "inconclusive", accuracy, reference.accuracy),
        Check("spatial-error", None, model.name, "info", grid, reference.spatial_error),
    ]
