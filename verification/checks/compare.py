"""Which scheme should I use on this model?"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from problems.errors import NotApplicable, require_positive
from problems.model import Model
from verification import exhibits
from verification.checks.stability import check_limit
from verification.checks.trial import Task, Trial, describe_model, perform, try_out
from verification.measure.limits import SURVEY
from verification.results import Check, Results, Verdict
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

SCIPY_METHODS = ("LSODA", "BDF", "RK45")
HIGHLIGHTED = 5


@dataclass(frozen=True)
class Costs:
    """A scheme's runs, the cheapest that will do, and the name of what was varied."""

    points: Sequence[TimedRun] = ()
    best: TimedRun | None = None
    setting: str = "dt"

    @classmethod
    def of(cls, check: Check) -> "Costs":
        return check.fact(cls) or cls()


def compare(subjects: Sequence[Subject], model: Model, tolerance: float, pool: Pool) -> Results:
    require_positive("the tolerance", tolerance)
    reference = reference_solution(model)
    subjects, errors = try_out(subjects, model)
    tasks = []
    for subject in subjects:
        tasks.append(
            Task(
                "work-precision", _check_scheme, subject, model, {"reference": reference, "tolerance": tolerance}, True
            )
        )
        for criterion in ("positive", "bounded"):
            options = {"criterion": criterion, "effort": SURVEY}
            tasks.append(Task("max-dt", check_limit, subject, model, options, True, criterion))
    # SciPy's solvers share the pool, so that they are timed under the same load.
    rivals = [partial(_check_scipy, method, model, reference, tolerance) for method in SCIPY_METHODS]
    results = perform(tasks, pool, f"Schemes compared on {model.name}", errors, rivals)
    timed = [check for check in results if check.kind == "work-precision"]
    advice = _recommend(model, timed[len(rivals) :], timed[: len(rivals)], reference, tolerance)
    checks = (advice, *_on_reference(model, reference, tolerance), *results)
    return replace(results, checks=checks, problems={model.name: describe_model(model)})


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
    good = [point for point in points if point.meets(tolerance, reference)]
    best = good[0] if good else None
    last = points[-1]
    if best:
        summary = f"{setting} = {best.setting:.4g} gives an error of {best.error:.2g} in {1e3 * best.seconds:.3g} ms."
    elif last.breakdown or last.error > 10:
        cause = last.breakdown or "it is unstable"
        summary = f"No usable run within the work limit, down to {setting} = {last.setting:.3g}: {cause}."
    elif last.error <= tolerance:
        summary = f"Accurate enough, but still goes negative at {setting} = {last.setting:.3g}."
    elif has_stalled(points):
        summary = f"The error stays at {last.error:.2g}: it tends to another solution, as a different stencil would."
    else:
        summary = (
            f"The error is still {last.error:.2g} at {setting} = {last.setting:.3g}, where the work limit is reached."
        )
    costs = Costs(points, best, setting)
    check = Check("work-precision", name, model.name, "info", summary, best.setting if best else None)
    return check.adding(costs, **vars(costs))


def _on_reference(model: Model, reference: Reference, tolerance: float) -> list[Check]:
    trusted = reference.accuracy < tolerance / 20
    accuracy = "The reference ({}) agrees with a second solver ({}) to {:.1g}".format(
        *reference.solvers, reference.accuracy
    )
    accuracy += "." if trusted else ", which is too little for this tolerance."
    grid = f"The grid (h = {model.h:.4g}) has an error of its own of about {reference.spatial_error:.2g}"
    grid += ", above the tolerance: refine h, not dt." if reference.spatial_error > tolerance else "."
    return [
        Check("reference", None, model.name, "info" if trusted else "inconclusive", accuracy, reference.accuracy),
        Check("spatial-error", None, model.name, "info", grid, reference.spatial_error),
    ]


def _cost(check: Check) -> tuple[float, float]:
    costs = Costs.of(check)
    if costs.best:
        return costs.best.seconds, 0
    return math.inf, min((point.error for point in costs.points if point.error >= 0), default=math.inf)


def _recommend(model: Model, ours: list[Check], scipy: list[Check], reference: Reference, tolerance: float) -> Check:
    ours, scipy = sorted(ours, key=_cost), sorted(scipy, key=_cost)
    winner = ours[0] if ours and Costs.of(ours[0]).best else None
    goal = f"meets the tolerance {tolerance:g}{' and stays positive' * reference.is_positive}"
    summary = (
        f"Use {winner.scheme}, the cheapest scheme that {goal}: {winner.summary}" if winner else f"No scheme {goal}."
    )
    if Costs.of(scipy[0]).best and (not winner or _cost(scipy[0]) < _cost(winner)):
        summary += f" SciPy's {scipy[0].scheme} does better: {scipy[0].summary}"
    rows = []
    for check in sorted(ours + scipy, key=_cost):
        if best := Costs.of(check).best:
            cost = [best.error, 1e3 * best.seconds, best.evaluations, best.solves]
            rows.append([check.scheme, f"{Costs.of(check).setting} = {best.setting:.4g}", *map(_three_digits, cost)])
        else:
            rows.append([check.scheme, check.summary, None, None, None, None])
    columns = ["Scheme", "Cheapest setting, or why there is none", "Error", "Time (ms)", "Evaluations", "Solves"]
    shown = {
        "tables": [exhibits.table("Ranking", columns, rows)],
        "plots": _diagrams(ours, scipy, reference, tolerance),
    }
    data = {"tolerance": tolerance, "recommended": winner and winner.scheme, "dt": winner and winner.measured, **shown}
    verdict: Verdict = "info" if winner else "inconclusive"
    return Check(
        "recommendation",
        winner.scheme if winner else None,
        model.name,
        verdict,
        summary,
        winner.measured if winner else None,
        data=data,
    )


def _three_digits(value: float | None) -> float | None:
    return value if value is None or isinstance(value, int) else float(f"{value:.3g}")


def _diagrams(ours: list[Check], scipy: list[Check], reference: Reference, tolerance: float) -> list[exhibits.Exhibit]:
    """The cheapest few and SciPy's solvers by name, over the rest in grey."""

    def diagram(title: str, axis: str, cost: Callable[[TimedRun], float]) -> exhibits.Exhibit:
        curves = []
        for rank, check in enumerate(scipy + ours):
            points = [p for p in Costs.of(check).points if 0 < p.error < 1 and cost(p)]
            if not points:
                continue  # the ranking says why
            style = "marked" if rank < len(scipy) + HIGHLIGHTED else "background"
            label = str(check.scheme) if style == "marked" else "other schemes"
            curves.append(exhibits.series(label, [cost(p) for p in points], [p.error for p in points], style))
        costs = [x for curve in curves for x in curve["x"]] or [1]
        for label, level in (("tolerance", tolerance), ("grid's own error", reference.spatial_error)):
            curves += [exhibits.series(label, [min(costs), max(costs)], [level] * 2, "guide")] * (level > 0)
        return exhibits.lines(title, axis, "error (relative)", curves, "xy") | {"wide": True}

    return [
        diagram("Error against time", "time (s)", lambda point: point.seconds),
        diagram("Error against work", "evaluations + solves (count)", lambda point: point.work),
    ]
