"""The full examination of one scheme, as `check` and `all` make it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from problems.errors import unknown
from problems.files.model_file import load_problem
from problems.model import Model
from schemes.scheme import STEP_LIMITS, claims_from
from verification.checks.amplification import check_amplification
from verification.checks.claims import CLAIMS, accounted, is_at_stake, made, refuse_idle_path
from verification.checks.joint import JOINT
from verification.checks.order import KINDS, check_orders
from verification.checks.positivity import check_positivity
from verification.checks.stability import check_limit, check_region, claimed_limit
from verification.checks.structure import check_conservation, check_equilibria, check_start_from_zero
from verification.checks.trial import Task, Trial, perform, try_out
from verification.measure.limits import CRITERIA, OF_CLAIMS, SURVEY
from verification.measure.posing import as_it_takes_it, with_both_ends
from verification.results import Check, Results
from verification.runners.step_usage import ReactionUse
from verification.subjects import Subject
from verification.worker.parallel import Pool

ORDER_KINDS = (*KINDS, "order-conditions", JOINT)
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


def _order_kinds(subject: Subject, kinds: Collection[str]) -> tuple[str, ...]:
    """The joint order needs a path, so it is measured only where a claim gives one."""
    return tuple(kind for kind in ORDER_KINDS if kind in kinds and (kind != JOINT or subject.claims.order))


def suited_models(subject: Subject) -> list[Model]:
    return [_test_problem(name) for name in subject.problems]


def _closed_models(subject: Subject, model: Model | None) -> list[Model]:
    """The user's model if it is closed; or else the nearest closed ones that the step can be expected to run on."""
    if model and (model.is_closed or subject.reaction != ReactionUse.TAKEN):
        return [model]
    if model and model.extras:
        bare = replace(model.without_reaction(), name=f"{model.name}'s transport")
        return [bare if bare.is_closed else model]
    return [_test_problem("sir"), _test_problem("sirs")]


def claim_tasks(subject: Subject, model: Model | None, kinds: Sequence[str]) -> list[Task]:
    """Everything that a claim can be about, on the user's model or on the built-in test problems.

    What is measured does not depend on what is claimed.
    """
    sir, smooth = _test_problem("sir"), model or _test_problem("manufactured")
    rough = [model] if model else [sir, _test_problem("measles-seir"), smooth]
    closed = _closed_models(subject, model)
    orders = _order_kinds(subject, kinds)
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
            for criterion in CRITERIA + OF_CLAIMS
            if criterion in CRITERIA or criterion in kinds or is_at_stake(subject.claims, "max-dt", criterion)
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
    model = model or next(iter(suited_models(subject)), None)
    for limit in filter(None, (getattr(stated, name) for name in STEP_LIMITS)):
        claimed_limit(limit, model or _test_problem("sir"))
    kinds = [kind for name in only for kind in ((*KINDS, JOINT) if name == "order" else [name])] or list(ALL_KINDS)
    for kind in kinds:
        if kind not in ALL_KINDS:
            raise unknown("check", kind, ("order", *ALL_KINDS))
    insisted = [name for name, value in claims.items() if value and name in CLAIMS]
    working, errors = try_out([subject], model or _test_problem("manufactured"), is_stand_in=model is None)
    claimed, tasks = {each.name: each.claiming(claims).claims for each in working}, []
    for subject in ((each.on(model) if model else each).claiming(claims) for each in working):
        refuse_idle_path(subject.claims)
        needed = [name for name in CLAIMS if name in insisted or (every_claim and getattr(subject.claims, name))]
        kinds += [CLAIMS[name].variant or CLAIMS[name].kind for name in needed]
        kinds += ["order-conditions"] * bool("order-time" in kinds and subject.claims.order_time)
        tasks += claim_tasks(subject, model, kinds) + model_tasks(subject, model or _test_problem("sir"), kinds)
    results = perform(_on_stand_ins(tasks) if model is None else tasks, pool, f"Check of {subject.name}", errors)
    return accounted(results, claimed, insisted)


def study_orders(subjects: Sequence[Subject], model: Model, is_stand_in: bool, cells: int, pool: Pool) -> Results:
    working: list[Subject] = []
    errors: list[Check] = []
    tasks = []
    for own in dict.fromkeys(subject.problems * is_stand_in for subject in subjects):
        alike = [subject for subject in subjects if subject.problems * is_stand_in == own]
        on = _test_problem(own[0]) if own else model
        study = {"cells": cells, "pose": with_both_ends if is_stand_in and not own else as_it_takes_it}
        loaded, failed = try_out(alike, on, is_stand_in)
        tasks += [
            Task("order-time", check_orders, each, on, study | {"kinds": _order_kinds(each, ORDER_KINDS)})
            for each in loaded
        ]
        working, errors = working + loaded, errors + failed
    results = perform(_on_stand_ins(tasks) if is_stand_in else tasks, pool, f"Order on {model.name}", errors)
    return accounted(results, {each.name: each.claims for each in working})


def _on_stand_ins(tasks: Sequence[Task]) -> list[Task]:
    """Our test problems say nothing about a step that has its own model written in."""
    kept = [task for task in tasks if task.subject.reaction != ReactionUse.WRITTEN_IN]
    subjects = {task.subject.name: task for task in tasks if task.subject.reaction == ReactionUse.WRITTEN_IN}
    return kept + [Task("consistency", _needs_its_model, task.subject, task.model) for task in subjects.values()]


def _needs_its_model(trial: Trial) -> list[Check]:
    summary = "Not measured: the step has a model's terms written in, so it needs that model: give it with --problem."
    judges = dict.fromkeys((CLAIMS[name].kind, CLAIMS[name].variant) for name in made(trial.claims))
    return [trial.check(kind, "inconclusive", summary, variant=variant, unmeasured=True) for kind, variant in judges]
