"""Which scheme should I use on this model?"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from problems.errors import NotApplicable, require_positive
from problems.model import Model
from verification import exhibits
from verification.checks.step_limits import check_limit
from verification.checks.tasks import Task, describe_model, perform, try_out
from verification.checks.trial import Trial
from verification.results import Check, Results
from verification.studies.work_precision import (
    Reference,
    TimedRun,
    has_stalled,
    reference_solution,
    scipy_precision,
    work_precision,
)
from verification.subjects import Subject
from verification.worker.parallel import Pool

SCIPY_METHODS = ("LSODA", "BDF", "RK45")  # one that switches by itself, one for stiff problems and an explicit one
HIGHLIGHTED = 5  # schemes that a diagram names; more could not be told apart
UNSTABLE_ERROR = 10  # an error this many times the solution's size is growth, not inaccuracy
REFERENCE_MARGIN = 20  # the reference must be this many times more accurate than the tolerance, to judge by it


@dataclass(frozen=True)
class Costs:
    """What accuracy costs one scheme.

    Args:
        points: Its runs.
        best: The cheapest that will do, if there is one.
        setting: The name of what was varied.
    """

    points: Sequence[TimedRun] = ()
    best: TimedRun | None = None
    setting: str = "dt"

    @classmethod
    def of(cls, check: Check) -> "Costs":
        """Return the costs that a check found, which are empty if it could not be made.

        Args:
            check: A work-precision check.
        """
        costs = check.fact(cls)
        return cls() if costs is None else costs


def compare(subjects: Sequence[Subject], model: Model, tolerance: float, pool: Pool) -> Results:
    """Rank schemes, and SciPy's solvers, by the time that they need to reach a tolerance.

    Args:
        subjects: The schemes.
        model: The model, on its own grid.
        tolerance: The largest relative error allowed.
        pool: Where the runs are made.

    Returns:
        The recommendation, the accuracy of the reference and of the grid, and then each scheme's checks.
    """
    require_positive("the tolerance", tolerance)
    reference = reference_solution(model)
    subjects, errors = try_out(subjects, model)
    tasks = [task for subject in subjects for task in _tasks(subject, model, reference, tolerance)]
    # SciPy's solvers share the pool, so that they are timed under the same load.
    rivals = [partial(_check_scipy, method, model, reference, tolerance) for method in SCIPY_METHODS]
    results = perform(tasks, pool, f"Schemes compared on {model.name}", errors, rivals)
    timed = [check for check in results if check.kind == "work-precision"]
    scipy, ours = timed[: len(rivals)], timed[len(rivals) :]
    advice = _recommend(model, ours, scipy, reference, tolerance)
    checks = (advice, *_on_reference(model, reference, tolerance), *results)
    return replace(results, checks=checks, problems={model.name: describe_model(model)})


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


def _check_scheme(trial: Trial, reference: Reference, tolerance: float) -> list[Check]:
    if trial.claims.positive and not reference.is_positive:
        raise NotApplicable("the scheme keeps values positive, and this model's solution is not")
    points = work_precision(trial.scheme, trial.model, reference, tolerance)
    return [_record(trial.name, trial.model, points, reference, tolerance, "dt")]


def _record(
    name: str, model: Model, points: list[TimedRun], reference: Reference, tolerance: float, setting: str
) -> Check:
    """Make the check of one scheme from its runs, which are listed with the cheapest first."""
    best = next((point for point in points if point.meets(tolerance, reference)), None)
    if best:
        summary = f"{setting} = {best.setting:.4g} gives an error of {best.error:.2g} in {1e3 * best.seconds:.3g} ms."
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
        return f"No usable run within the work limit, down to {where}: {last.breakdown}."
    if last.error > UNSTABLE_ERROR:
        return f"No usable run within the work limit, down to {where}: it is unstable."
    if last.error <= tolerance:
        return f"Accurate enough, but still goes negative at {where}."
    if has_stalled(points):
        return f"The error stays at {last.error:.2g}: it tends to another solution, as a different stencil would."
    return f"The error is still {last.error:.2g} at {where}, where the work limit is reached."


def _on_reference(model: Model, reference: Reference, tolerance: float) -> list[Check]:
    """Say whether the reference and the grid are accurate enough for the tolerance."""
    trusted = reference.accuracy < tolerance / REFERENCE_MARGIN
    first, second = reference.solvers
    accuracy = f"The reference ({first}) agrees with a second solver ({second}) to {reference.accuracy:.1g}"
    accuracy += "." if trusted else ", which is too little for this tolerance."
    grid = f"The grid (h = {model.h:.4g}) has an error of its own of about {reference.spatial_error:.2g}"
    grid += ", above the tolerance: refine h, not dt." if reference.spatial_error > tolerance else "."
    return [
        Check("reference", None, model.name, "info" if trusted else "inconclusive", accuracy, reference.accuracy),
        Check("spatial-error", None, model.name, "info", grid, reference.spatial_error),
    ]


def _cost(check: Check) -> tuple[float, float]:
    """Rank by time. Schemes that miss the tolerance come last, ranked by their smallest error."""
    costs = Costs.of(check)
    if costs.best:
        return costs.best.seconds, 0
    errors = [point.error for point in costs.points if not math.isnan(point.error)]
    return math.inf, min(errors, default=math.inf)


def _recommend(model: Model, ours: list[Check], scipy: list[Check], reference: Reference, tolerance: float) -> Check:
    ours, scipy = sorted(ours, key=_cost), sorted(scipy, key=_cost)
    winner = ours[0] if ours and Costs.of(ours[0]).best else None
    summary = _advice(winner, scipy[0], reference, tolerance)
    name, dt = (winner.scheme, winner.measured) if winner else (None, None)
    data = {
        "tolerance": tolerance,
        "recommended": name,
        "dt": dt,
        "tables": [_ranking(ours + scipy)],
        "plots": _diagrams(ours, scipy, reference, tolerance),
    }
    return Check("recommendation", name, model.name, "info" if winner else "inconclusive", summary, dt, data=data)


def _advice(winner: Check | None, rival: Check, reference: Reference, tolerance: float) -> str:
    """Name the cheapest scheme, and the best of SciPy's solvers if that is cheaper still."""
    goal = f"meets the tolerance {tolerance:g}"
    if reference.is_positive:
        goal += " and stays positive"
    if winner is None:
        advice = f"No scheme {goal}."
    else:
        advice = f"Use {winner.scheme}, the cheapest scheme that {goal}: {winner.summary}"
    if Costs.of(rival).best and (winner is None or _cost(rival) < _cost(winner)):
        advice += f" SciPy's {rival.scheme} does better: {rival.summary}"
    return advice


def _ranking(checks: list[Check]) -> exhibits.Exhibit:
    rows = []
    for check in sorted(checks, key=_cost):
        costs = Costs.of(check)
        best = costs.best
        if best:
            figures = [best.error, 1e3 * best.seconds, best.evaluations, best.solves]
            rows.append([check.scheme, f"{costs.setting} = {best.setting:.4g}", *map(_three_digits, figures)])
        else:
            rows.append([check.scheme, check.summary, None, None, None, None])
    columns = ["Scheme", "Cheapest setting, or why there is none", "Error", "Time (ms)", "Evaluations", "Solves"]
    return exhibits.table("Ranking", columns, rows)


def _three_digits(value: float | None) -> float | None:
    if value is None or isinstance(value, int):  # a count is shown in full
        return value
    return float(f"{value:.3g}")


def _diagrams(ours: list[Check], scipy: list[Check], reference: Reference, tolerance: float) -> list[exhibits.Exhibit]:
    """Draw the cheapest few and SciPy's solvers by name, over the rest in grey."""

    def diagram(title: str, axis: str, cost: Callable[[TimedRun], float]) -> exhibits.Exhibit:
        curves = []
        for rank, check in enumerate(scipy + ours):
            # The axes are logarithmic, and an error of the solution's own size says nothing.
            points = [point for point in Costs.of(check).points if 0 < point.error < 1 and cost(point) > 0]
            if not points:
                continue  # the ranking says why
            x, y = [cost(point) for point in points], [point.error for point in points]
            if rank < len(scipy) + HIGHLIGHTED:
                curves.append(exhibits.series(str(check.scheme), x, y, "marked"))
            else:
                curves.append(exhibits.series("other schemes", x, y, "background"))
        costs = [x for curve in curves for x in curve["x"]]
        extent = [min(costs, default=1), max(costs, default=1)]
        for label, level in (("tolerance", tolerance), ("grid's own error", reference.spatial_error)):
            if level > 0:
                curves.append(exhibits.series(label, extent, [level, level], "guide"))
        return exhibits.lines(title, axis, "error (relative)", curves, "xy") | {"wide": True}

    return [
        diagram("Error against time", "time (s)", lambda point: point.seconds),
        diagram("Error against work", "evaluations + solves (count)", lambda point: point.work),
    ]
