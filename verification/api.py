"""The Python interface, for notebooks and for pytest."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from problems.files.model_file import load_problem
from problems.model import Model
from verification.gate import examine, examine_solver
from verification.integrator_gate import IntegratorLike, examine_integrator
from verification.plan import CLAIM_KINDS
from verification.results import Results
from verification.subjects import SchemeLike, SolverLike, find_subject
from verification.worker.parallel import Pool


def check(
    scheme: SchemeLike,
    *,
    order_time: float | None = None,
    order_space: float | None = None,
    positive: bool | None = None,
    problem: str | Path | Model | None = None,
    only: str | Sequence[str] = (),
    **claims: Any,
) -> Results:
    """Measure a step function, a declared scheme, a catalogue name or a file, and judge its claims.

    Claims given here replace the declared ones, and are tested whatever `only` says.

    Args:
        scheme: A function runs in this process, where a debugger can reach it. A file runs in a worker process,
            under the default limits.
        order_time: The claimed order in time.
        order_space: The claimed order in space.
        positive: The claim that no value goes negative at any step.
        problem: A built-in name, a model file or a `Model`; by default the built-in test problems.
        only: The kinds of check that are wanted; by default all.
        claims: Any other field of `Claims`.
    """
    stated = {"order_time": order_time, "order_space": order_space, "positive": positive, **claims}
    return _examine(scheme, problem=problem, only=only, **stated)


def _examine(
    scheme: SchemeLike,
    problem: str | Path | Model | None = None,
    only: str | Sequence[str] = (),
    every_claim: bool = False,
    **claims: Any,
) -> Results:
    stated = {name: value for name, value in claims.items() if value is not None}
    model = load_problem(problem) if isinstance(problem, str | Path) else problem
    kinds = [only] if isinstance(only, str) else only
    return examine(find_subject(scheme), stated, model, kinds, Pool(jobs=1), every_claim)


def check_solver(
    solver: SolverLike,
    problem: str | Path | Model,
    *,
    only: str | Sequence[str] = (),
    source: bool = True,
    jobs: int | None = None,
    **claims: Any,
) -> Results:
    """Measure a whole solver, and judge its claims.

    Args:
        solver: A function `solve(case)`, which runs in this process without limits; a file with one; or a `Program`.
        problem: A built-in name, a model file or a `Model`.
        only: The kinds of check that are wanted; by default all.
        source: False for a program that takes none.
        jobs: How many runs go on at once; by default one for each core.
        claims: Any field of `Claims`. They are tested whatever `only` says.
    """
    model = problem if isinstance(problem, Model) else load_problem(problem, for_solver=True)
    stated = {name: value for name, value in claims.items() if value is not None}
    return examine_solver(
        solver, model, stated, [only] if isinstance(only, str) else only, source, jobs=Pool(jobs).jobs
    )


def check_integrator(
    integrator: IntegratorLike,
    *,
    order: float | None = None,
    estimate_order: float | None = None,
    dense_order: float | None = None,
    stiff: bool = False,
) -> Results:
    """Measure an adaptive integrator, and judge its error control and its claims.

    Args:
        integrator: A function `integrate(f, t_span, y0, rtol, atol)` or a subclass of SciPy's `OdeSolver`, which runs
            in this process without a time limit; `FILE.py`, `FILE.py:name` or `module:name`, which runs in a worker
            process; or the name of a built-in adaptive scheme.
        order: The claimed order of the accepted steps.
        estimate_order: The claimed order of the pair's lower member, so that the estimate is O(h^(that + 1)).
        dense_order: The claimed order of the values at output times.
        stiff: The claim that it solves the standard stiff problems.
    """
    claims = {"step_order": order, "estimate_order": estimate_order, "dense_order": dense_order, "stiff": stiff}
    return examine_integrator(integrator, claims)


def assert_integrator(integrator: IntegratorLike, **claims: Any) -> Results:
    """As `check_integrator`, but raise AssertionError with the diagnosis unless every check passes."""
    __tracebackhide__ = True
    return _asserted(check_integrator(integrator, **claims))


def assert_solver(solver: SolverLike, problem: str | Path | Model, **options: Any) -> Results:
    """As `check_solver`, but raise AssertionError with the diagnosis unless it converges and every claim holds."""
    __tracebackhide__ = True
    return _asserted(check_solver(solver, problem, **{"only": "consistency", **options}))


def assert_claims(scheme: SchemeLike, **options: Any) -> Results:
    """As `check`, but raise AssertionError with the diagnosis unless every claim is shown to hold."""
    __tracebackhide__ = True  # pytest then points at the caller
    return _asserted(_examine(scheme, every_claim="only" not in options, **{"only": CLAIM_KINDS, **options}))


def _asserted(results: Results) -> Results:
    __tracebackhide__ = True
    lines = []
    for each in results:
        if each.verdict not in ("pass", "info"):
            lines.append(f"{each.verdict}: {each.id}: {each.summary}")
            lines += [f"    {name}: {result}" for name, result in (each.diagnosis.evidence if each.diagnosis else ())]
    if lines:
        raise AssertionError("\n".join(lines))
    return results
