"""Mark one task. The student's process only ever returns arrays; every score is decided here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from problems import Model, load_problem, manufacture
from problems.errors import InputError
from problems.expressions import number
from problems.files import words
from problems.modelfile import with_parameters
from schemes import CATALOGUE, Claims, System
from schemes.faults import Missing, SchemeCrash
from schemes.loop import run
from schemes.stepping import InProcess, Manner
from schemes.system import points_of
from verification import exhibits
from verification.analysis.equilibria import uniform_state
from verification.checks.order import KINDS, NeverConverges, check_orders
from verification.checks.positivity import check_positivity
from verification.checks.stability import describe_limit
from verification.checks.structure import check_conservation
from verification.checks.trial import Trial
from verification.course.assignment import Assignment, Criterion, Exercise, formula
from verification.measure.amplification import Probe
from verification.measure.habits import reaction_of
from verification.measure.limits import SURVEY, largest_step
from verification.measure.manner import learn_manner
from verification.measure.posing import with_source
from verification.measure.rates import fastest_rate
from verification.results import Check
from verification.subjects import take_easy_steps
from verification.worker.client import Worker
from verification.worker.sources import Source

_LABELS = {
    "order-time": "order {order:g} in time",
    "order-space": "order {order:g} in space",
    "consistency": "consistent",
    "positive": "positive at every step",
    "conservative": "conserves a closed total",
    "stable": "stable at every step",
    "matches": "is the scheme asked for",
    "value": "the right value",
    "step-limit": "agrees with the measured step limit",
    "amplification": "agrees with the probed factor",
}


def label(criterion: Criterion) -> str:
    return _LABELS[criterion.kind].format(**criterion.options)


@dataclass(frozen=True)
class Mark:
    """`fault` is empty for full points, and otherwise a short name under which a class's faults are counted."""

    fault: str
    feedback: str
    data: Mapping[str, Any] = field(default_factory=dict)


def mark_exercise(
    assignment: Assignment, exercise: Exercise, source: Source, values: Mapping[str, float]
) -> list[Mark]:
    """A mark for each of the task's checks. A crash costs the checks that it prevents, and no others."""
    model, offered = assignment.setting(exercise, values)
    marks: list[Mark] = []
    try:
        with Worker(source, assignment.limits) as worker, np.errstate(all="ignore"):
            marker = (
                _SchemeMarker(worker, exercise, model)
                if exercise.is_scheme
                else _AnswerMarker(worker, exercise, model, offered)
            )
            for criterion in exercise.criteria:
                marks.append(marker.mark(criterion))
    except SchemeCrash as error:
        marks += [Mark(error.label, str(error))] * (len(exercise.criteria) - len(marks))
    except InputError:
        raise  # the assignment is at fault, and no student should lose points for that
    except Exception as error:  # results so odd that they trip a measurement must not stop the class
        marks += [Mark("could not be marked", repr(error))] * (len(exercise.criteria) - len(marks))
    return marks


class _SchemeMarker:
    def __init__(self, worker: Worker, exercise: Exercise, model: Model) -> None:
        try:
            worker.load_scheme(exercise.name, exercise.withheld)
        except InputError as error:
            raise Missing(str(error)) from None
        worker.manner = Manner(afresh=True)
        take_easy_steps(worker, model)
        learn_manner(worker, model)
        stated = {criterion.kind: criterion.options for criterion in exercise.criteria}
        claims = Claims(
            order_time=stated.get("order-time", {}).get("order"),
            order_space=stated.get("order-space", {}).get("order"),
            consistent_along=int(stated["consistency"].get("along", 1)) if "consistency" in stated else 3,
            positive=True,
            conservative=True,
        )
        self.trial = Trial(exercise.name, claims, model, worker, reaction_of(worker, model))
        self._orders: dict[Claims, dict[str, Check]] = {}

    def orders(self, **claims: Any) -> dict[str, Check]:
        claimed = replace(self.trial.claims, **claims)
        if claimed not in self._orders:
            # A task says that f must be taken from the system, so a step that leaves the source out is wrong.
            checks = check_orders(replace(self.trial, claims=claimed), KINDS, pose=with_source)
            self._orders[claimed] = {check.kind: check for check in checks}
        return self._orders[claimed]

    def mark(self, criterion: Criterion) -> Mark:
        kind, options, trial = criterion.kind, criterion.options, self.trial
        if kind == "matches":
            return self._matches(options["scheme"])
        if kind.startswith("order"):
            return _from_check(self.orders(**{kind.replace("-", "_"): options["order"]})[kind])
        if kind == "consistency":
            return _from_check(self.orders(consistent_along=int(options.get("along", 1)))[kind])
        # `return u` is positive, conservative and stable. These points are for a scheme that solves the equation.
        if (consistency := self.orders()["consistency"]).fact(NeverConverges):
            return replace(
                _from_check(consistency),
                feedback=f"This counts only for a scheme that converges. {consistency.summary}",
            )
        if kind == "positive":
            return _from_check(check_positivity(trial)[0])
        if kind == "conservative":
            closed = [trial.model] if trial.model.is_closed else [load_problem("sir"), load_problem("sirs")]
            return _from_check(check_conservation(replace(trial, model=closed[0]), closed[1:])[0])
        test = "bounded" if trial.scheme.manner.own_history else "von-neumann"
        limit = largest_step(trial.scheme, trial.model.unforced(), test, effort=SURVEY)
        return Mark("has a step limit" * (limit.bad is not None), describe_limit(limit, 3))

    def _matches(self, name: str) -> Mark:
        model = manufacture(self.trial.model)
        system = System.of(model, 16)
        start, dt = model.initial_state(points_of(system)), min(0.5 / fastest_rate(model, system), model.t_end / 8)
        theirs, ours = (
            run(scheme, system, start, dt, [1, 4]).states for scheme in (self.trial.scheme, InProcess(CATALOGUE[name]))
        )
        gaps = np.nan_to_num(np.abs(theirs - ours) / model.scales[:, None], nan=np.inf)
        if gaps.max() < 1e-8:
            return Mark("", "Four steps agree with the scheme asked for, to 1e-8.")
        first = gaps[0].max(axis=0)
        where = (
            "only at the end nodes"
            if first[1:-1].max() < 1e-8 <= first.max()
            else "from the first step"
            if first.max() >= 1e-8
            else "after the first step"
        )
        return Mark("a different scheme", f"It differs from the scheme asked for by {gaps.max():.2g}, {where}.")


def _from_check(check: Check) -> Mark:
    fault = (
        ""
        if check.verdict == "pass"
        else check.diagnosis.cause
        if check.diagnosis
        else f"{check.kind}: {check.verdict}"
    )
    return Mark(
        fault,
        check.summary,
        {"plots": check.data.get("plots", []), "tables": check.data.get("tables", []) if fault else []},
    )


@dataclass(frozen=True)
class _AnswerMarker:
    worker: Worker
    exercise: Exercise
    model: Model
    offered: dict[str, float]

    def answer(self, count: int, **more: float) -> Any:
        try:
            answer = self.worker.value(self.exercise.name, self.offered | more).ravel()
        except InputError as error:
            raise Missing(str(error)) from None
        if len(answer) != count:
            raise SchemeCrash(f"{self.exercise.name} must give {count} number{'s' * (count > 1)}, not {len(answer)}")
        return answer

    def mark(self, criterion: Criterion) -> Mark:
        options = criterion.options
        if criterion.kind == "amplification":
            return self._amplification(options["scheme"])
        if criterion.kind == "value":
            return self._compare([formula(options["equals"], self.offered)], options)
        swept = [{name: number(value)} for name, listed in options.get("sweep", {}).items() for value in listed] or [{}]
        scheme, watch = InProcess(CATALOGUE[options["scheme"]]), words(options.get("watch", ()))
        limits = [
            largest_step(scheme, with_parameters(self.model, each), options["criterion"], watch=watch) for each in swept
        ]
        return self._compare([np.inf if limit.bad is None else limit.good for limit in limits], options)

    def _compare(self, expected: list[float], options: Mapping[str, Any]) -> Mark:
        answer, tolerance = self.answer(len(expected)), options.get("tolerance", 0.01)
        right = np.isclose(answer, expected, rtol=tolerance, atol=1e-14)
        shown = ", ".join(f"{value:.6g}" for value in answer)
        if right.all():
            return Mark("", f"{shown}: right, to within {100 * tolerance:g} %.")
        for mistake in options.get("mistakes", []):
            if np.allclose(answer, formula(mistake["equals"], self.offered), rtol=tolerance, atol=0):
                return Mark(str(mistake["says"]), f"{shown} is what you get if {mistake['says']}.")
        sides = ", ".join(
            "right" if ok else "too large" if a > e else "too small" if a < e else "not a number"
            for ok, a, e in zip(right, answer, expected)
        )
        return Mark("wrong value", f"{shown}: {sides}. It must be within {100 * tolerance:g} %, for your own values.")

    def _amplification(self, name: str) -> Mark:
        model = self.model.unforced()
        probe = Probe(InProcess(CATALOGUE[name]), model, uniform_state(model, None)[1])
        dts = np.array([0.3, 1.7, 40]) / fastest_rate(model, System.of(model))
        modes = np.unique(np.linspace(0, len(probe.wavenumbers) - 1, 11).astype(int))
        angles = probe.wavenumbers[modes] * model.h
        probed = np.array([probe.at(dt).matrices[modes, 0, 0].real for dt in dts])
        given = np.array([[self.answer(1, dt=float(dt), theta=float(angle))[0] for angle in angles] for dt in dts])
        right = np.isclose(given, probed, rtol=1e-6, atol=1e-6)
        curves = [
            exhibits.series("your formula", angles, np.clip(given[1], -1e6, 1e6), "marked"),
            exhibits.series("probed", angles, probed[1], "guide"),
        ]
        data = {
            "plots": [exhibits.lines(f"Amplification at dt = {dts[1]:.3g}", "theta (radians)", "G (per step)", curves)]
        }
        if right.all():
            return Mark("", f"It agrees with the probed factor at {right.size} pairs of dt and theta.", data)
        if np.allclose(given, np.abs(probed), rtol=1e-6, atol=1e-6):
            return Mark("modulus for factor", "This is |G|. Give G itself, whose sign shows the oscillation.", data)
        if right[:, 0].all():
            return Mark(
                "diffusion term", "Right at theta = 0, wrong for shorter waves: look at the diffusion term.", data
            )
        return Mark(
            "reaction term",
            "Wrong already at theta = 0, where diffusion plays no part: look at the reaction term.",
            data,
        )
