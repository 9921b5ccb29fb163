"""The full examination of one scheme, as `check` and `all` make it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from problems.errors import NotApplicable, unknown
from problems.model import Model
from problems.modelfile import load_problem
from schemes.scheme import claims_from
from verification.checks.claims import CLAIMS, accounted, is_at_stake
from verification.checks.order import KINDS, check_orders
from verification.checks.positivity import check_positivity
from verification.checks.stability import check_amplification, check_limit, check_region, claimed_limit
from verification.checks.structure import check_conservation, check_equilibria, check_start_from_zero
from verification.checks.trial import Task, Trial, perform, try_out
from verification.measure.habits import Reaction
from verification.measure.limits import CRITERIA, SURVEY
from verification.measure.posing import as_it_takes_it, with_both_ends
from verification.parallel import Pool
from verification.results import Check, Results
from verification.subjects import Subject

ORDER_KINDS = (*KINDS, "order-conditions")
CLAIM_KINDS = (*ORDER_KINDS, "positivity", "conservation", "stability")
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
    """Everything that a claim can be about, on the user's model or on the built-in test problems.

    What is measured does not depend on what is claimed.
    """
    sir, smooth = _test_problem("sir"), model or _test_problem("manufactured")
    rough = [model] if model else [sir, _test_problem("measles-seir"), smooth]
    any_model = subject.reaction == Reaction.TAKEN
    closed = [model] if model and (model.is_closed or not any_model) else [sir, _test_problem("sirs")]
    orders = tuple(kind for kind in ORDER_KINDS if kind in kinds)
    study = {"kinds": orders, "pose": as_it_takes_it if model else with_both_ends}
    others = [
        *(Task("positivity", check_positivity, subject, each, {"both_ends": not model}) for each in rough),
        Task("conservation", check_conservation, subject, closed[0], {"others": closed[1:]}),
        Task("stability", check_region, subject, dahlquist()),
        Task("order-from-zero", check_start_from_zero, subject, smooth),
    ]
    tasks = [Task(orders[0], check_orders, subject, smooth, study)] if orders else []
    return tasks + _among_many(others, kinds)


def model_tasks(subject: Subject, model: Model, kinds: Collection[str]) -> list[Task]:
    """How the scheme behaves on one model. A criterion's name among the `kinds` asks for that step limit alone."""
    tasks = [
        Task("amplification", check_amplification, subject, model),
        *(
            Task("max-dt", check_limit, subject, model, {"criterion": criterion, "effort": SURVEY}, variant=criterion)
            for criterion in CRITERIA
        ),
        Task("equilibria", check_equilibria, subject, model),
    ]
    return _among_many(tasks, kinds)


def _among_many(tasks: Sequence[Task], kinds: Collection[str]) -> list[Task]:
    return [
        replace(task, incidental=True, at_stake=is_at_stake(task.subject.claims, task.kind, task.variant))
        for task in tasks
        if task.kind in kinds or task.variant in kinds
    ]


def examine(
    subject: Subject,
    claims: dict[str, Any],
    model: Model | None,
    only: Sequence[str],
    pool: Pool,
    every_claim: bool = False,
) -> Results:
    """The checks named in `only`, and those that judge the `claims`; with `every_claim`, the declared ones too."""
    stated = claims_from(claims)  # refuse a bad claim before any work is done
    if stated.stable_up_to:
        claimed_limit(stated.stable_up_to, model or _test_problem("sir"))
    kinds = [kind for name in only for kind in (KINDS if name == "order" else [name])] or list(ALL_KINDS)
    for kind in kinds:
        if kind not in ALL_KINDS:
            raise unknown("check", kind, ("order", *ALL_KINDS))
    insisted = [name for name, value in claims.items() if value]
    working, errors = try_out([subject], model or _test_problem("manufactured"), is_stand_in=model is None)
    working, tasks = [each.claiming(claims) for each in working], []
    for subject in working:
        needed = [name for name in CLAIMS if name in insisted or (every_claim and getattr(subject.claims, name))]
        kinds += [CLAIMS[name].variant or CLAIMS[name].kind for name in needed]
        kinds += ["order-conditions"] * bool("order-time" in kinds and subject.claims.order_time)
        tasks += claim_tasks(subject, model, kinds) + model_tasks(subject, model or _test_problem("sir"), kinds)
    results = perform(_on_stand_ins(tasks) if model is None else tasks, pool, f"Check of {subject.name}", errors)
    return accounted(results, {each.name: each.claims for each in working}, insisted)


def study_orders(subjects: Sequence[Subject], model: Model, is_stand_in: bool, cells: int, pool: Pool) -> Results:
    working, errors = try_out(subjects, model, is_stand_in)
    study = {"kinds": ORDER_KINDS, "cells": cells, "pose": with_both_ends if is_stand_in else as_it_takes_it}
    tasks = [Task("order-time", check_orders, subject, model, study) for subject in working]
    results = perform(_on_stand_ins(tasks) if is_stand_in else tasks, pool, f"Order on {model.name}", errors)
    return accounted(results, {each.name: each.claims for each in working})


def _on_stand_ins(tasks: Sequence[Task]) -> list[Task]:
    """Our test problems say nothing about a step that has its own model written in."""
    declined = {
        (task.subject.name, kind, task.variant): Task(
            kind, _needs_its_model, task.subject, task.model, {}, True, task.variant, at_stake=True
        )
        for task in tasks
        for kind in task.options.get("kinds", [task.kind])
        if task.subject.reaction == Reaction.WRITTEN_IN
        and (task is tasks[0] or is_at_stake(task.subject.claims, kind, task.variant))
        and kind != "order-conditions"
    }
    return [task for task in tasks if task.subject.reaction != Reaction.WRITTEN_IN] + list(declined.values())


def _needs_its_model(trial: Trial) -> list[Check]:
    raise NotApplicable("the step has a model's terms written in, so it needs that model: give it with --problem")
