"""Mark a task whose answer is a step function."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from problems import Model, load_problem, manufacture
from problems.errors import InputError
from schemes import CATALOGUE, Claims, System
from schemes.faults import Missing
from schemes.loop import run
from schemes.stepping import CallingConvention, InProcess
from schemes.system import mesh_of, points_of
from verification.checks.claims import CLAIMS
from verification.checks.order import NeverConverges, check_orders
from verification.checks.positivity import check_positivity
from verification.checks.stability import check_limit, describe_limit
from verification.checks.structure import check_conservation
from verification.checks.trial import Trial
from verification.course.assignment import Criterion, Exercise
from verification.course.marks import Mark, claims_of, from_check, only_if_convergent
from verification.measure.limits import SURVEY, largest_step
from verification.measure.posing import Posed, on_its_own_values, with_source
from verification.results import Check
from verification.runners.calling_convention import learn_convention
from verification.runners.rates import fastest_rate
from verification.runners.step_usage import reaction_use
from verification.subjects import take_easy_steps
from verification.worker.client import Worker


class SchemeMarker:
    def __init__(self, worker: Worker, exercise: Exercise, model: Model) -> None:
        try:
            worker.load_scheme(exercise.name)
        except InputError as error:
            raise Missing(str(error)) from None
        worker.convention = CallingConvention(afresh=True)
        take_easy_steps(worker, model)
        learn_convention(worker, model)
        stated = {
            name: value
            for each in exercise.criteria
            if each.kind != "matches"
            for name, value in claims_of(each).items()
        }
        orders = {
            name: stated[name] for name in ("order_time", "order_space", "order", "along", "norm") if name in stated
        }
        claims = Claims(consistent_along=stated.get("consistent_along", 3), positive=True, conservative=True, **orders)
        self.trial = Trial(exercise.name, claims, model, worker, reaction_use(worker, model))
        self.takes_source = exercise.takes_source
        self._orders: dict[tuple[Claims, str], Check] = {}

    @cached_property
    def _posed(self) -> Posed:
        """Where a task says that f must be taken from the system, a step that leaves the source out is wrong."""
        return (with_source if self.takes_source else on_its_own_values)(self.trial.scheme, self.trial.model, 16)

    def _order_check(self, kind: str, **claims: Any) -> Check:
        """The checks share their runs."""
        trial = replace(self.trial, claims=replace(self.trial.claims, **claims))
        if (trial.claims, kind) not in self._orders:
            (self._orders[trial.claims, kind],) = check_orders(trial, (kind,), pose=lambda *_: self._posed)
        return self._orders[trial.claims, kind]

    def mark(self, criterion: Criterion) -> Mark:
        kind, options, trial = criterion.kind, criterion.options, self.trial
        if kind == "matches":
            return self._matches(options["scheme"])
        if kind.startswith("order") or kind == "consistency":
            return from_check(self._order_check(kind, **claims_of(criterion)))
        # `return u` is positive, conservative and stable. These points are for a scheme that solves the equation.
        consistency = self._order_check("consistency")
        if consistency.fact(NeverConverges) or (trial.claims.order and consistency.verdict == "fail"):
            return only_if_convergent(consistency)
        if "step" in options:
            claimed = replace(trial, claims=Claims(**claims_of(criterion)))
            return from_check(check_limit(claimed, CLAIMS[kind.replace("-", "_")].variant, effort=SURVEY)[0])
        if kind == "positive":
            return from_check(check_positivity(trial)[0])
        if kind == "conservative":
            closed = [trial.model] if trial.model.is_closed else [load_problem("sir"), load_problem("sirs")]
            return from_check(check_conservation(replace(trial, model=closed[0]), closed[1:])[0])
        test = "bounded" if trial.scheme.convention.own_history else "stable" if trial.model.extras else "von-neumann"
        model = trial.model.without_reaction() if options.get("of") else trial.model.unforced()
        limit = largest_step(trial.scheme, model, test, effort=SURVEY)
        return Mark("has a step limit" * (limit.bad is not None), describe_limit(limit, 3))

    def _matches(self, name: str) -> Mark:
        model = manufacture(self.trial.model)
        gap, where = self._gap(name, model if self.takes_source else model.unforced())
        if not gap:
            return Mark("", "Four steps agree with the scheme asked for, to 1e-8, on smooth and on rough data.")
        text = f"It differs from the scheme asked for by {gap:.2g}, {where}."
        if self.takes_source and not self._gap(name, model.unforced())[0]:
            text += " Without a source the two agree, so look at the times at which you take f."
        return Mark("a different scheme", text)

    def _gap(self, name: str, model: Model) -> tuple[float, str]:
        """How far four steps lie from those of a catalogue scheme, and where; 0 if they agree."""
        system = System.of(model, 16)
        start, dt = model.initial_state(points_of(system)), min(0.5 / fastest_rate(model, system), model.t_end / 8)
        # Some schemes differ only in what they do to short waves.
        ripple = 0.2 * np.random.default_rng(0).random(start.shape) * mesh_of(system).is_inner
        for state in (start, start * (1 - ripple)):
            pair = (self.trial.scheme, InProcess(CATALOGUE[name]))
            theirs, ours = (run(scheme, system, state, dt, [1, 4]).states for scheme in pair)
            gaps = np.nan_to_num(np.abs(theirs - ours) / model.scales[:, None], nan=np.inf)
            if gaps.max() >= 1e-8:
                break
        else:
            return 0.0, ""
        first = gaps[0].max(axis=0)
        where = (
            "only at the end nodes"
            if first[mesh_of(system).is_inner].max() < 1e-8 <= first.max()
            else "from the first step"
            if first.max() >= 1e-8
            else "after the first step"
        )
        return float(gaps.max()), where
