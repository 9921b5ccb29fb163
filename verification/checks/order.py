"""Verdicts on the orders and on consistency, with each kind of end that the scheme knows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from problems.model import Model
from schemes.stepping import BlackBox
from verification import exhibits
from verification.checks.claims import Scope
from verification.checks.conditions import OrderConditionCheck
from verification.checks.diagnosis import Inquiry, TransportInquiry, faulty_ends
from verification.checks.joint import JOINT, JointJudge
from verification.checks.refinement import ALONG, exhibits_of, judge_paths, order_check
from verification.checks.trial import Trial
from verification.measure.convergence import Convergence
from verification.measure.paths import Path
from verification.measure.posing import Posed, as_it_takes_it
from verification.probes.taylor_series import Expansion, expand
from verification.results import Check, Diagnosis, verdict_of
from verification.rules.slopes import SLACK, Order
from verification.runners.step_usage import ReactionUse

KINDS = ("order-time", "order-space", "consistency")
KINK = " The model's reactions or coefficients have a kink or jump, which lowers the order of a right scheme too."
OVERRULING = 2.5  # only slopes under this overrule exact evidence; stiffness and round-off bend steeper ones
_GRAVITY = ("info", "pass", "inconclusive", "fail")


class NeverConverges:
    """The fact that a scheme is consistent along no path."""


def check_orders(
    trial: Trial,
    kinds: tuple[str, ...] = (*KINDS, "order-conditions"),
    cells: int = 16,
    pose: Callable[[BlackBox, Model, int], Posed] = as_it_takes_it,
) -> list[Check]:
    posed = pose(trial.scheme, trial.model, cells)
    trial = replace(trial, model=posed.studies[0].model)
    inquest = OrderConditionCheck(trial, posed.has_source)
    for study in posed.studies if {"order-time", "consistency"} & set(kinds) else ():
        study.proven = inquest.proven_on(study.model)
    judges = [_Judge(trial, study, inquest) for study in posed.studies]
    return [
        _of_conditions(judges[0]) if kind == "order-conditions" else _over_all(kind, judges, posed) for kind in kinds
    ]


def _of_conditions(judge: "_Judge") -> Check:
    check = judge.inquest.check()
    return (
        check.adding(judge.by_the_conditions, diagnosis=judge.by_the_conditions) if check.verdict == "fail" else check
    )


def _over_all(kind: str, judges: list["_Judge"], posed: Posed) -> Check:
    """One check for every kind of end: the first kind's, unless another does worse."""
    if len(judges) > 1 and not judges[0].trial.claims.order and judges[0].diverges:
        judges = judges[:1]
    checks = [judge.check(kind) for judge in judges]
    worst = 0
    for index, each in enumerate(checks):
        lower = (each.measured or math.inf) < (checks[worst].measured or 0) - 0.5
        if (_GRAVITY.index(each.verdict), lower) > (_GRAVITY.index(checks[worst].verdict), False):
            worst = index
    ends = [judge.study.model.boundary for judge in judges]
    check = checks[worst]
    if worst:
        check = replace(check, summary=f"With {ends[worst]} ends: {check.summary[0].lower()}{check.summary[1:]}")
    if not posed.has_source:
        check = replace(check, summary=f"{check.summary} The step takes no source, so it is held to {posed.truth}.")
    if check.verdict == "fail":
        check = check.diagnosed(judges[worst].diagnosis(kind, right_with=ends[0] if worst else ""))
        if judges[0].trial.reaction == ReactionUse.ABSENT and posed.is_stand_in:
            check = replace(check, summary=f"{check.summary} A step for one model, such as advection, needs --problem.")
    by_ends = {end: {"verdict": each.verdict, "measured": each.measured} for end, each in zip(ends, checks)}
    scope = f"{judges[0].trial.model.name}, against {posed.truth}, with {' and '.join(ends)} ends"
    return check.adding(Scope(scope, posed.limits), ends=by_ends)


@dataclass(frozen=True)
class _Judge:
    """The checks that one study supports."""

    trial: Trial
    study: Convergence
    inquest: OrderConditionCheck

    @property
    def diverges(self) -> bool:
        return self.study.time.order.converges is False or self.study.space.order.converges is False

    def check(self, kind: str) -> Check:
        check = {
            "order-time": self._time,
            "order-space": self._space,
            "consistency": self._consistency,
            JOINT: self._jointly.check,
        }[kind]()
        if check.verdict == "fail" and not self.study.model.is_smooth and not self._is_refuted(kind):
            return replace(check, verdict="inconclusive", summary=check.summary + KINK)
        return check

    def _is_refuted(self, kind: str) -> bool:
        return kind == "order-time" and self.inquest.refutes(self.trial.claims.order_time)

    def diagnosis(self, kind: str, right_with: str) -> Diagnosis:
        claims = self.trial.claims
        target = {"order-time": claims.order_time, "order-space": claims.order_space, JOINT: claims.order}.get(
            kind
        ) or 0.6
        if kind == JOINT or (kind == "consistency" and claims.order):
            return self._jointly.diagnosis
        if right_with:
            return self._inquiry.about_ends(right_with, target)
        found = self.inquest.found
        if (found and found.at_most == 0) or (self._is_refuted(kind) and not self.diverges):
            return self.by_the_conditions
        if self.diverges:
            return self._wrong_limit
        if self.study.model.extras and (
            kind == "order-space" or (kind == "order-time" and self.study.time.order.meets(target) is False)
        ):
            in_time = kind == "order-time"
            measure = (lambda study: study.time.order) if in_time else (lambda study: study.space.order)
            return TransportInquiry(self.study, self.inquest.has_source, measure, target, None, in_time).diagnosis()
        if kind == "order-time" and self.study.time.order.meets(target) is not False:
            return self._inquiry.about_faint_term(target)
        if kind == "consistency":
            return self._inquiry.about_paths()
        return self._inquiry.about_time(target) if kind == "order-time" else self._inquiry.about_space(target)

    @cached_property
    def by_the_conditions(self) -> Diagnosis:
        found, model = self.inquest.found, self.study.model
        target = 1 if found and found.at_most == 0 else self.trial.claims.order_time or 1
        if model.has_transport and self.inquest.is_whole(model):
            return self.inquest.diagnosis(target, "shared")
        owner = {True: "reaction", False: "both", None: "unknown"}[self._inquiry.diffusion_has_order(target)]
        return self.inquest.diagnosis(target, owner)

    @cached_property
    def _jointly(self) -> JointJudge:
        return JointJudge(self.trial, self.study, self.inquest.has_source)

    @cached_property
    def _inquiry(self) -> Inquiry:
        return Inquiry(self.study, self.trial.reaction, self.inquest.has_source)

    @cached_property
    def _wrong_limit(self) -> Diagnosis:
        """One wrong limit explains every failure."""
        if self.study.model.extras:
            return TransportInquiry(self.study, self.inquest.has_source, _limit, 0.6).diagnosis()
        return self._inquiry.about_time(0.6)

    def _time(self) -> Check:
        study, order = self.study, self.study.time.in_norm(self.trial.claims.norm).order
        limit = study.space.order.converges if order.converges is not False else None
        if limit is False:
            settles = f"at order {order.value:.2f}" if order.value else "as dt shrinks"
            order = Order(0.0, 0, 0, note=f"the runs agree with each other {settles}, but on a wrong solution")
        elif order.converges is not False:
            order = self._with_exact_evidence(order)
            if limit is None:
                note = "it is not clear that the runs approach the right solution"
                order = Order(order.value, high=order.high, note=note)
        axis = exhibits.time_axis(study.model, "dt")
        exhibited = exhibits_of(
            study.model, study.time, "in time", axis, "change on halving dt", self.trial.claims.norm
        )
        return order_check(self.trial, "order-time", order, self.trial.claims.order_time, "in time", exhibited)

    @cached_property
    def _expansion(self) -> Expansion:
        return expand(self.study.scheme, self.study.model) if self.study.model.is_smooth else Expansion()

    def _with_exact_evidence(self, seen: Order) -> Order:
        """The slopes, within the bounds that the order conditions or the series of one step set."""
        found = self.inquest.found
        by = "the order conditions give"
        low, high = 0.0, found.at_most if found else math.inf
        if self.study.proven is not None:
            low = self.study.proven
        elif self._expansion.at_most <= high < math.inf or self._expansion.at_most < high:
            low, high, by = self._expansion.at_least, self._expansion.at_most, "the Taylor series of a step gives"
        if not low and OVERRULING <= seen.high < min(high, self._expansion.roughly) - SLACK:
            return Order(seen.value, seen.low, high, note="stiffness may be holding the slopes down (order reduction)")
        if low and seen.high >= min(low - SLACK, OVERRULING):
            value = low
        elif high < min(seen.high, math.inf if seen.value is None else seen.value + 1):
            low, value, by = min(seen.low, high), high, by.replace("give", "allow")
        else:
            return replace(seen, high=min(seen.high, high))
        if seen.value is not None and abs(seen.value - value) <= SLACK:
            return replace(seen, low=low, high=high, settled=True, exact=False, note=seen.note * seen.hidden)
        runs = "show no order" if seen.value is None else f"end at a slope of {seen.value:.2f}"
        runs += ", as in the order reduction that stiffness causes" * (seen.high < low - SLACK)
        return Order(float(value), low, high, settled=True, note=f"that is what {by}, and the runs {runs}")

    def _space(self) -> Check:
        study, claimed = self.study, self.trial.claims.order_space
        if not study.model.has_transport:
            summary = "Nothing diffuses in this model, so there is no order in space."
            return self.trial.check("order-space", "info", summary, expected=claimed)
        if study.time.order.converges is False:
            order = Order(None, high=0, note="dt -> 0 has no limit")
            return order_check(self.trial, "order-space", order, claimed, "in space", {})
        axis = exhibits.space_axis(study.model, "h")
        exhibited = exhibits_of(study.model, study.space, "in space", axis, "error as dt -> 0", self.trial.claims.norm)
        return order_check(
            self.trial, "order-space", study.space.in_norm(self.trial.claims.norm).order, claimed, "in space", exhibited
        )

    def _consistency(self) -> Check:
        if self.trial.claims.order:
            return self._jointly.consistency()
        trial, study, found = self.trial, self.study, self.inquest.found
        if study.time.order.converges is False or (found and found.spurious_root is not None):
            summary = "The runs do not settle as dt shrinks on a fixed grid."
            return trial.check("consistency", "fail", summary, label="no").adding(NeverConverges())
        limit = study.space.order
        if limit.converges is False:
            size = limit.note or f"the relative error stays at {study.space.max_errors[-1].max():.2g}"
            summary = f"It does not converge to the true solution: {size}."
            return trial.check("consistency", "fail", summary, label="no").adding(NeverConverges())
        outcomes = {path.power: path.outcome for path in study.paths}
        holds, label, summary = judge_paths(outcomes, trial.claims.consistent_along, limit.converges)
        stalled = [power for power, outcome in outcomes.items() if outcome == "inconsistent"]
        if stalled and (ends := faulty_ends(study.regions(stalled[-1]))):  # no declaration excuses a boundary
            holds, label, summary = False, f"not {ends}", f"Not consistent {ends}:{summary.partition(':')[2]}"
        elif label == "unclear" and limit.converges is None and limit.note:
            summary += f" As dt -> 0, {limit.note}."
        paths = {ALONG[power]: outcome for power, outcome in outcomes.items()}
        plots = [_paths_plot(study.model, study.paths)] if stalled or not holds else []
        check = trial.check("consistency", verdict_of(True, holds), summary, label=label, paths=paths, plots=plots)
        return check.adding(NeverConverges()) if 3 in stalled else check


def _limit(study: Convergence) -> Order:
    return study.time.order if study.time.order.converges is False else study.space.order


def _paths_plot(model: Model, paths: tuple[Path, ...]) -> exhibits.Exhibit:
    curves = [
        exhibits.series(ALONG[path.power], path.refinement.steps, path.refinement.max_errors.max(axis=1), "marked")
        for path in paths
    ]
    return exhibits.lines("Refining dt with h", exhibits.space_axis(model, "h"), "error (relative)", curves, "xy")
