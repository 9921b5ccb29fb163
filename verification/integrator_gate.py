"""The examination of one adaptive integrator: finding it, and making its checks."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from problems.errors import InputError, unknown
from schemes.as_integrator import as_integrator
from schemes.catalogue.pairs import PAIRS, find_pair
from schemes.faults import SchemeCrash
from verification.checks.account import accounted
from verification.checks.claims import IntegratorClaims
from verification.checks.integrators.error_control import check_error_control
from verification.checks.integrators.orders import check_dense_order, check_estimate_order, check_order
from verification.checks.integrators.outcomes import combined, unfinished
from verification.checks.integrators.stiff import check_stiff
from verification.results import Check, Results
from verification.runners.integrator import Callee, InAWorker, Integrator, InThisProcess
from verification.studies.integrators.orders import study_order
from verification.studies.integrators.tolerances import PROBLEMS, sweep
from verification.worker.client import Limits
from verification.worker.notebooks import SUFFIXES
from verification.worker.sources import Source, file_and_name

IntegratorLike = str | Path | Callable[..., Any]
RUN_SECONDS = 60  # the usual limit for one run


@dataclass(frozen=True)
class _Subject:
    """An integrator's name and declared claims, kept apart from the code that the measurements get."""

    name: str
    callee: AbstractContextManager[Callee]
    claims: IntegratorClaims = field(default_factory=IntegratorClaims)
    description: str = "An adaptive integrator."
    source: str = ""


def examine_integrator(integrator: IntegratorLike, claims: Mapping[str, Any], limits: Limits | None = None) -> Results:
    """Examine an adaptive integrator.

    Args:
        integrator: A function or an `OdeSolver`; `FILE.py`, `FILE.py:name` or `module:name`; or a built-in pair's name.
        claims: Fields of `IntegratorClaims`. Those that are made replace what a built-in pair declares.
        limits: On the time and memory of one that runs in a worker.
    """
    subject = _find(integrator, limits or Limits(step_seconds=RUN_SECONDS))
    made = {name: value for name, value in claims.items() if value is not None and value is not False}
    stated = replace(subject.claims, **made)
    checks: list[Check] = []
    try:
        with subject.callee as callee, np.errstate(all="ignore"):
            checks.extend(_checks(subject.name, Integrator(callee), stated))
    except SchemeCrash as crash:
        checks.append(
            Check("load", subject.name, "test problems", "error", f"The integrator could not be tested: {crash}.")
        )
    about = {"description": subject.description, "source": subject.source, "claims": asdict(stated)}
    results = Results(tuple(checks), {subject.name: about}, title=f"Check of the integrator {subject.name}")
    return accounted(results, {subject.name: stated})


def _checks(name: str, integrator: Integrator, claims: IntegratorClaims) -> Iterator[Check]:
    """The three orders are measured whether they are claimed or not."""
    if not integrator.easy_run.has_finished:  # nothing else is worth trying
        yield combined("error-control", name, [unfinished("an easy problem", integrator.easy_run)], "", "")
        return
    sweeps = [sweep(integrator, problem) for problem in PROBLEMS]
    yield check_error_control(name, integrator, sweeps)
    integrator.restart_clock()
    study = study_order(integrator)
    yield check_order(name, integrator, study, claims.step_order)
    yield check_estimate_order(name, integrator, sweeps, claims.estimate_order)
    yield check_dense_order(name, integrator, study, claims.dense_order)
    if claims.stiff:
        integrator.restart_clock()
        yield check_stiff(name, integrator)


def _find(integrator: IntegratorLike, limits: Limits) -> _Subject:
    if not isinstance(integrator, str | Path):
        return _Subject(getattr(integrator, "__name__", "integrate"), nullcontext(InThisProcess(integrator)))
    text = str(integrator)
    if pair := find_pair(text):
        claims = IntegratorClaims(step_order=pair.order, estimate_order=pair.estimate_order, stiff=pair.stiff)
        callee = nullcontext(InThisProcess(as_integrator(pair)))
        return _Subject(pair.name, callee, claims, inspect.getdoc(pair.step) or "", pair.source)
    place, _, name = text.rpartition(":")
    if re.fullmatch(r"\w+(\.\w+)*", place) and name.isidentifier() and Path(place).suffix.lower() not in SUFFIXES:
        return _Subject(text, InAWorker(Source(Path(place), is_module=True), name, limits))
    if not Path(text).suffix and len(Path(text).parts) < 2:
        raise unknown("integrator", text, PAIRS)
    path, name = file_and_name(text, "integrate")
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path} is not a Python file; for another language, write a Python function that calls it")
    label = path.stem if name == "integrate" else f"{path.stem}:{name}"
    return _Subject(label, InAWorker(Source(path.resolve()), name, limits))
