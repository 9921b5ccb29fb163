"""The Python interface, for notebooks and for pytest."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from problems.model import Model
from problems.modelfile import load_problem
from verification.checks.gate import CLAIM_KINDS, examine
from verification.parallel import Pool
from verification.results import Results
from verification.subjects import SchemeLike, find_subject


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

    Claims given here, any of `schemes.Claims`, replace the declared ones, and are tested whatever `only`
    says. A function runs in this process, where a debugger can reach it; a file runs in a worker process
    under the default limits.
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


def assert_claims(scheme: SchemeLike, **options: Any) -> Results:
    """As `check`, but raise AssertionError with the diagnosis unless every claim is shown to hold."""
    __tracebackhide__ = True  # pytest then points at the caller
    results = _examine(scheme, every_claim="only" not in options, **{"only": CLAIM_KINDS, **options})
    lines = []
    for each in results:
        if each.verdict not in ("pass", "info"):
            lines.append(f"{each.verdict}: {each.id}: {each.summary}")
            lines += [f"    {name}: {result}" for name, result in (each.diagnosis.evidence if each.diagnosis else ())]
    if lines:
        raise AssertionError("\n".join(lines))
    return results
