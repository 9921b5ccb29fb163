"""One scheme on one model: the unit of work that the checks share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import sympy as sp

from problems.errors import NotApplicable
from problems.model import Model
from schemes.catalogue import FAMILIES
from schemes.faults import Misfit, SchemeCrash, Stalled
from schemes.scheme import Claims
from schemes.stepping import BlackBox
from verification.measure.watching import Trails
from verification.probes.amplification import NeedsWholeRuns
from verification.results import Check, Results, Verdict
from verification.runners.step_usage import ReactionUse
from verification.subjects import Subject
from verification.worker.parallel import Pool
from verification.worker.sources import Source
from verification.worker.worker_pool import WorkerPool

# These take single steps on unusual problems, which a right scheme need not survive.
PROBES = ("amplification", "stability", "equilibria")


@dataclass(frozen=True)
class Claimant:
    """Whose claims a check is about, and on which model."""

    name: str
    claims: Claims
    model: Model

    def check(
        self,
        kind: str,
        verdict: Verdict,
        summary: str,
        measured: float | None = None,
        expected: float | None = None,
        variant: str = "",
        **data: Any,
    ) -> Check:
        return Check(kind, self.name, self.model.name, verdict, summary, measured, expected, data, variant)


@dataclass(frozen=True)
class Trial(Claimant):
    scheme: BlackBox
    reaction: ReactionUse = ReactionUse.TAKEN
    trails: Trails | None = None


@dataclass(frozen=True)
class Task:
    """A check function with its arguments. `kind` and `variant` label the result if there is no other.

    An `incidental` task is one of many that nobody asked for by name. If it does not apply, that is listed.
    Nor is it an error if it hangs at some wild step or cannot be probed, unless a claim is `at_stake`.
    """

    kind: str
    function: Callable[..., list[Check]]
    subject: Subject
    model: Model
    options: Mapping[str, Any] = field(default_factory=dict)
    incidental: bool = False
    variant: str = ""
    at_stake: bool = False

    def __call__(self, worker_pool: WorkerPool | None = None, trails: Trails | None = None) -> list[Check]:
        subject = self.subject
        try:
            with subject.opened(worker_pool) as scheme, np.errstate(all="ignore"):  # blow-up is a result
                trial = Trial(subject.name, subject.claims, self.model, scheme, subject.reaction, trails)
                return self.function(trial, **self.options)
        except NeedsWholeRuns as error:
            wanted = self.at_stake or not self.incidental
            return [self._unmeasured("inconclusive" if wanted else "info", f"Not measured: {error}.")]
        except NotApplicable as error:
            if not self.incidental:
                raise
            return [self._unmeasured("info", f"Not measured: {error}.")]
        except SchemeCrash as error:
            probed = self.kind in PROBES or self.variant in ("von-neumann", "stable")
            if self.incidental and not self.at_stake and (probed or isinstance(error, Stalled)):
                return [self._unmeasured("info", f"Not measured: {error}.")]
            return [self._unmeasured("error", str(error))]

    def _unmeasured(self, verdict: Verdict, summary: str) -> Check:
        data = {"unmeasured": True}
        return Check(self.kind, self.subject.name, self.model.name, verdict, summary, data=data, variant=self.variant)


def try_out(subjects: Sequence[Subject], model: Model, is_stand_in: bool = False) -> tuple[list[Subject], list[Check]]:
    """The subjects that load and take a step, under distinct names; and an error for each of the others."""
    working: list[Subject] = []
    errors, declined = [], []
    for subject in subjects:
        try:
            subject = subject.tried_on(model)
        except NotApplicable as reason:
            declined.append(Check("load", subject.name, model.name, "info", f"Not applicable: {reason}."))
            continue
        except SchemeCrash as error:
            hint = ". If the step is written for one model, give that with --problem" * (
                is_stand_in and isinstance(error, Misfit)
            )
            errors.append(Check("load", subject.name, model.name, "error", f"{error}{hint}"))
            continue
        while subject.name in [other.name for other in working]:
            subject = replace(subject, name=subject.name + "'")
        working.append(subject)
    # Among others that can be measured, one that declines the model is no fault. Alone, it leaves nothing tested.
    return working, errors + [check if working else replace(check, verdict="inconclusive") for check in declined]


def perform(
    tasks: Sequence[Task],
    pool: Pool,
    title: str,
    earlier: Sequence[Check] = (),
    alongside: Sequence[Callable[[], list[Check]]] = (),
) -> Results:
    """The `earlier` checks, then those of the tasks `alongside`, which tend to be long, then those of `tasks`."""
    in_workers = not pool.scheduler and all(isinstance(task.subject.code, Source) for task in tasks)
    alike = groupby(tasks, lambda task: (task.kind, task.subject.name, id(task.model)))
    groups = [[_for_travel(task) if pool.scheduler else task for task in group] for _, group in alike]
    with WorkerPool() as worker_pool:
        calls = [*alongside]
        calls += [partial(_in_turn, group, worker_pool if in_workers else None) for group in groups]
        found = pool.run(calls, "Measuring", threads=in_workers)
    return Results(
        (*earlier, *(check for checks in found for check in checks)),
        {task.subject.name: describe_subject(task.subject) for task in tasks},
        {task.model.name: describe_model(task.model) for task in reversed(tasks)},
        title,
    )


def _in_turn(tasks: Sequence[Task], worker_pool: WorkerPool | None) -> list[Check]:
    """Tasks of one scheme on one model, which share their runs."""
    trails: Trails | None = {} if len(tasks) > 1 else None
    return [check for task in tasks for check in task(worker_pool, trails)]


def _for_travel(task: Task) -> Task:
    code = task.subject.code
    return replace(task, subject=replace(task.subject, code=code.bundled())) if isinstance(code, Source) else task


def describe_subject(subject: Subject) -> dict[str, Any]:
    about = {"description": subject.description, "source": subject.source, "claims": asdict(subject.claims)}
    return about | ({"family": FAMILIES[subject.code]} if isinstance(subject.code, str) else {})


def describe_model(model: Model) -> dict[str, Any]:
    keys = ("title", "source", "species", "diffusivity", "domain", "h", "t_end", "boundary", "parameters", "assumed")
    about = {key: getattr(model, key) for key in (*keys, "time_unit", "length_unit")}
    about |= {"domain_y": model.domain_y, "hy": model.hy} if model.domain_y else {}
    about |= (
        {"velocity": [[str(sp.N(part, 6)) for part in along] for along in model.velocity]} if model.velocity else {}
    )
    about |= {key: getattr(model, key) for key in ("domain_z", "geometry") if getattr(model, key, None)}
    about |= {"varying": model.varying} if model.varying else {}
    return about | ({} if model.has_space else {"has_space": False})
