"""The verdict on an order that is claimed for dt and h refined together."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from schemes.scheme import NORMS
from verification import exhibits
from verification.checks.diagnosis import TransportInquiry, shown
from verification.checks.refinement import ALONG, exhibits_of, order_check
from verification.checks.trial import Trial
from verification.measure.convergence import Convergence
from verification.results import Check, Diagnosis, verdict_of
from verification.rules.slopes import Order

JOINT = "order"


@dataclass(frozen=True)
class JointJudge:
    trial: Trial
    study: Convergence
    has_source: bool

    @cached_property
    def diagnosis(self) -> Diagnosis:
        claims = self.trial.claims
        if reason := self._known_reason():
            return reason
        is_stable = self.study.joint(claims.along).is_stable
        if not is_stable and claims.along == 1 and any(self.study.model.diffusivity) and self.study.joint(2).is_stable:
            text = "Diagnosis: stable along dt ~ h^2, as explicit diffusion is. For that path, give --along 2."
            return Diagnosis("unstable path", text, (("along dt ~ h^2", "stable"),))
        target = (claims.order or 1) if self._order(self.study).converges else 0.6
        inquiry = TransportInquiry(self.study, self.has_source, self._order, target, claims.along)
        return replace(inquiry, is_stable=is_stable).diagnosis()

    def _order(self, study: Convergence, norm: str = "") -> Order:
        joint = study.joint(self.trial.claims.along)
        if not joint.is_stable:
            return Order(None, high=0, note="the runs are unstable on this path")
        return joint.refinement.in_norm(norm or self.trial.claims.norm).order

    def _known_reason(self) -> Diagnosis | None:
        """Right code can lose an order at a few nodes, and keep it in the mean."""
        claims, place = self.trial.claims, self.study.joint(self.trial.claims.along).worst
        weaker = {norm: self._order(self.study, norm) for norm in NORMS[NORMS.index(claims.norm) + 1 :]}
        holds = [norm for norm, order in weaker.items() if order.meets(claims.order or 0)]
        better = [
            norm
            for norm, order in weaker.items()
            if (order.value or 0) > (self._order(self.study).value or math.inf) + 0.3
        ]
        if not place or not (holds or (better and place != "extremum" and self._order(self.study).converges)):
            return None
        evidence = tuple((f"the {norm} norm", shown(order)) for norm, order in weaker.items())
        advice = f"The claim holds in the {holds[0]} norm (--norm {holds[0]})." if holds else "It holds in no norm."
        if place == "extremum":
            text = "the error peaks at an extremum of the solution, as it does where a limiter flattens one"
            return Diagnosis("limiter", f"Diagnosis: {text}. {advice}", evidence)
        text = (
            f"the error lies in a thin layer at the {place} side. That is order reduction, which right code shows "
            "where its stages meet data on a side; a side of too low an order looks the same"
        )
        return Diagnosis("order reduction", f"Diagnosis: {text}. {advice}", evidence)

    def check(self) -> Check:
        claims, study = self.trial.claims, self.study
        of, axis = f"along {ALONG[claims.along]}", exhibits.space_axis(study.model, "h")
        refinement = study.joint(claims.along).refinement
        exhibited = exhibits_of(study.model, refinement, of, axis, "error", claims.norm)
        check = order_check(self.trial, JOINT, self._order(study), claims.order, of, exhibited)
        return (
            check.diagnosed(reason) if check.verdict == "inconclusive" and (reason := self._known_reason()) else check
        )

    def consistency(self) -> Check:
        order, along = self._order(self.study), ALONG[self.trial.claims.along]
        outcome = {True: "convergent", False: "not convergent", None: "undecided"}[order.converges]
        summary = (
            f"It is {outcome} along {along}, the path of the claimed order."
            + f" {order.note.capitalize()}." * bool(order.note and not order.converges)
        )
        label = {True: f"along {along}", False: "no", None: "unclear"}[order.converges]
        return self.trial.check(
            "consistency", verdict_of(True, order.converges), summary, label=label, paths={along: outcome}
        )
