"""The full examination of one whole solver."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from problems.equation import Equation
from problems.errors import InputError, NotApplicable, unknown
from problems.model import Model
from schemes.faults import SchemeCrash
from schemes.scheme import STEP_LIMITS, Claims, claims_from
from verification.checks.claims import CLAIMS, accounted, made, refuse_idle_path
from verification.checks.stability import claimed_limit
from verification.checks.trial import Claimant, describe_model
from verification.results import Check, Results
from verification.runners.program import Program, ProgramSolver
from verification.runners.python_solver import FileSolver, FunctionSolver
from verification.solvers.bounds import Bounds
from verification.solvers.diagnosis.inquiry import is_deaf_to
from verification.solvers.limits import Probes
from verification.solvers.orders import Judge
from verification.solvers.posing import pose, pose_for
from verification.solvers.runs import OutOfTime, Runs, Solver
from verification.solvers.study import Study
from verification.worker.case import Case
from verification.worker.client import Limits
from verification.worker.notebooks import SUFFIXES
from verification.worker.sources import Source, file_and_name

SolverLike = str | Path | Program | Callable[[Case], Any]
RUN_SECONDS = 60
ORDER_KINDS = ("order-time", "order-space", "order", "consistency")
KINDS = (*ORDER_KINDS, "positivity", "max-dt")
BEYOND_REACH = {
    "conservation": "the weights of the solver's points are not known",
    "stability": "the solver cannot be given the test equation",
}


def examine_solver(
    solver: SolverLike,
    model: Model,
    claims: Mapping[str, Any],
    only: Sequence[str] = (),
    takes_source: bool = True,
    limits: Limits | None = None,
    jobs: int | None = None,
) -> Results:
    """The checks named in `only`, and those that judge the `claims`."""
    stated, equation = claims_from(dict(claims)), Equation.of(model)
    _refuse_bad_input(stated, equation, only)
    limits = limits or Limits(step_seconds=RUN_SECONDS)
    with _opened(solver, equation, takes_source, limits) as opened, np.errstate(all="ignore"):
        who, runs = Claimant(opened.name, stated, equation), Runs(opened, equation, limits, jobs or os.cpu_count() or 1)
        try:
            checks = tuple(checks_of(who, first_study(runs, takes_source), _wanted(stated, only)))
        except SchemeCrash as error:
            checks = (who.check("load", "error", f"{str(error)[0].upper()}{str(error)[1:]}", unmeasured=True),)
    about = {"description": "A whole solver.", "source": "", "claims": asdict(stated)}
    results = Results(
        checks, {who.name: about}, {model.name: describe_model(equation)}, f"Check of the solver {who.name}"
    )
    return accounted(results, {who.name: stated}, [name for name in made(stated) if name in claims])


def _refuse_bad_input(claims: Claims, model: Equation, only: Sequence[str]) -> None:
    if not model.has_space:
        raise InputError(f"{model.name} has no `domain`, and a solver is compared at its points")
    for name in (name for name in only if name not in KINDS):
        raise unknown("check of a solver", name, KINDS)
    for limit in filter(None, (getattr(claims, name) for name in STEP_LIMITS)):
        claimed_limit(limit, model)
    refuse_idle_path(claims)


def _opened(solver: SolverLike, model: Equation, takes_source: bool, limits: Limits) -> Solver:
    if isinstance(solver, Program):
        return ProgramSolver(solver, takes_source, model.dimensions, limits)
    if callable(solver):
        return FunctionSolver(solver)
    if not isinstance(solver, str | Path):
        raise InputError(f"a solver is a function, a file or a Program, not a {type(solver).__name__}")
    path, function = file_and_name(str(solver), "solve")
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path} is not a Python file; for a program, give --run, with --build and --language")
    return FileSolver(Source(path.resolve()), function, limits)


def first_study(runs: Runs, takes_source: bool) -> Study:
    study = Study(runs, pose(runs, takes_source))
    study.require_refinement()
    return study


def _without_side_data(study: Study) -> Study:
    """A program does not show whether it asks for the data on the sides. If it does not, it has the file's built in."""
    posed = study.posed
    if posed.why_own or posed.keeps_data or not posed.model.sides or study.runs.solver.asked is None:
        return study
    if (own := pose_for(study.runs.model, posed.asked, keeps_data=True)).given == posed.given:
        return study
    changed = tuple(tuple(2 * g + 1 for g in side) for side in posed.given.boundary)
    is_far_off = study.error(2 * posed.coarsest).size > 0.5 * study.error(posed.coarsest).size
    return study.of(own) if is_far_off and is_deaf_to(study, boundary=changed) else study


def _with_averages(study: Study) -> Study:
    """A finite-volume code of high order gives means over its cells, which are not its values at their centres."""
    errors = study.space.errors
    if not errors or study.posed.truth is None or study.space.order().meets(2) is False:
        return study
    averaged, finest = replace(study.posed, is_averaged=True), errors[-1]
    gap = (averaged.true_values(finest.points) - study.posed.true_values(finest.points)) / averaged.scales
    return study.of(averaged) if np.abs(finest.values - gap).max() < 0.5 * finest.size else study


def _wanted(claims: Claims, only: Sequence[str]) -> set[tuple[str, str]]:
    """The kinds and variants of the checks that are named, and of those on which a claim rests."""
    named = {kind for name in only or KINDS for kind in (ORDER_KINDS if name == "order" else [name])}
    variants = {"max-dt": ("positive-rough", "stable")}
    claimed = {(CLAIMS[name].kind, CLAIMS[name].variant) for name in made(claims) if name != "consistent_along"}
    claimed |= {("consistency", "")} if claims.consistent_along > 1 else set()
    return claimed | {(kind, variant) for kind in named for variant in variants.get(kind, [""])}


def checks_of(who: Claimant, study: Study, wanted: Collection[tuple[str, str]]) -> Iterator[Check]:
    if any(kind in ORDER_KINDS for kind, _ in wanted):
        study = _with_averages(_without_side_data(study))
    judge = Judge(replace(who, model=study.model), study)
    why_no_step = study.inseparable * study.sets_its_own_step
    bounds = Bounds(who, Probes(study.runs, study.posed), why_no_step)
    measurements: dict[tuple[str, str], Callable[[], Check]] = {
        ("order-time", ""): judge.time,
        ("order-space", ""): judge.space,
        **({("order", ""): judge.joint} if who.claims.order or study.inseparable else {}),
        ("consistency", ""): judge.consistency,
        ("positivity", ""): bounds.positivity,
        ("max-dt", "positive-rough"): bounds.positive_up_to,
        ("max-dt", "stable"): bounds.stable,
        ("max-dt", "tvd"): bounds.tvd,
    }
    for (kind, variant), measure in measurements.items():
        if (kind, variant) in wanted:
            study.runs.restart_clock()
            yield _guarded(measure, partial(who.check, kind, variant=variant, unmeasured=True), kind in ORDER_KINDS)
    for kind, reason in BEYOND_REACH.items():
        if (kind, "") in wanted:
            yield who.check(kind, "info", f"Not measured: {reason}.", unmeasured=True)


def _guarded(measure: Callable[[], Check], unmeasured: Callable[..., Check], is_needed: bool) -> Check:
    try:
        return measure()
    except NotApplicable as reason:
        return unmeasured("info", f"Not measured: {reason}.")
    except OutOfTime as reason:
        return unmeasured("inconclusive" if is_needed else "info", f"Not measured: {reason}.")
