"""The full examination of one scheme, as `check` and `all` make it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from problems.errors import unknown
from problems.model import Model
from problems.modelfile import load_problem
from schemes.scheme import claims_from
from verification.checks.order import KINDS, check_orders
from verification.checks.positivity import check_positivity
from verification.checks.stability import check_amplification, check_limit, check_region
from verification.checks.structure import check_conservation, check_equilibria, check_start_from_zero
from verification.checks.trial import Task, perform, try_out
from verification.measure.limits import CRITERIA, SURVEY
from verification.parallel import Pool
from verification.results import Results
from verification.subjects import Subject

CLAIM_KINDS = (*KINDS, "positivity", "conservation", "stability")
MODEL_KINDS = ("amplification", "max-dt", "equilibria")
ALL_KINDS = (*CLAIM_KINDS, "order-from-zero", *MODEL_KINDS)


@cache
def _test_problem(name: str) -> Model:
    """Read once, not once a scheme."""
    return load_problem(name)


@cache
def dahlquist() -> Model:
    """A stand-in that names the stability check's problem, whose kinetics are not a model file's."""
    return replace(
        load_problem("heat", {"k": 1}, diffusion=False), name="dahlquist", title="The test equation w' = z w"
    )


def claim_tasks(subject: Subject, model: Model | None, kinds: Sequence[str]) -> list[Task]:
    """Everything that a claim can be about, on the user's model or on the built-in test problems."""
    claims, smooth, closed = subject.claims, model or _test_problem("manufactured"), _test_problem("sir")
    closed = model if model and model.is_closed else closed
    rough = [model] if model else [closed, _test_problem("measles-seir"), smooth][: 3 if claims.positive else 1]
    orders = tuple(kind for kind in KINDS if kind in kinds)
    on_region = claims.interval or claims.a_stable or claims.l_stable
    tasks = [Task(orders[0], check_orders, subject, smooth, {"kinds": orders})] if orders else []
    others = [
        *(Task("positivity", check_positivity, subject, each, incidental=not claims.positive) for each in rough),
        Task(
            "conservation",
            check_conservation,
            subject,
            closed if claims.conservative else model or closed,
            incidental=not claims.conservative,
        ),
        Task("stability", check_region, subject, dahlquist(), incidental=not on_region),
        Task("order-from-zero", check_start_from_zero, subject, smooth, incidental=True),
    ]
    return tasks + [task for task in others if task.kind in kinds]


def model_tasks(subject: Subject, model: Model, kinds: Sequence[str]) -> list[Task]:
    """How the scheme behaves on one model."""
    tasks = [
        Task("amplification", check_amplification, subject, model, incidental=True),
        *(
            Task("max-dt", check_limit, subject, model, {"criterion": criterion, "effort": SURVEY}, True, criterion)
            for criterion in CRITERIA
        ),
        Task("equilibria", check_equilibria, subject, model, incidental=True),
    ]
    return [task for task in tasks if task.kind in kinds]


def examine(subject: Subject, claims: dict[str, Any], model: Model | None, only: Sequence[str], pool: Pool) -> Results:
    claims_from(claims)  # refuse a bad claim before any work is done
    kinds = [kind for name in only for kind in (KINDS if name == "order" else [name])] or list(ALL_KINDS)
    for kind in kinds:
        if kind not in ALL_KINDS:
            raise unknown("check", kind, ("order", *ALL_KINDS))
    working, errors = try_out([subject], model or _test_problem("manufactured"))
    tasks = []
    for subject in (each.claiming(claims) for each in working):
        tasks += claim_tasks(subject, model, kinds) + model_tasks(subject, model or _test_problem("sir"), kinds)
    return perform(tasks, pool, f"Check of {subject.name}", errors)
