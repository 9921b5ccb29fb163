"""Verdicts on a whole solver's orders and consistency, by the rules that judge a step function."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from problems.codegen import evaluate
from problems.expressions import t
from schemes.scheme import NORMS
from verification import exhibits
from verification.checks.claims import Scope
from verification.checks.diagnosis import UNEXPLAINED, shown
from verification.checks.refinement import ALONG, exhibits_of, judge_paths, order_check
from verification.checks.trial import Claimant
from verification.measure.ladder import ABOVE_FLOOR, NOISE
from verification.results import Check, Diagnosis, verdict_of
from verification.rules.slopes import Order
from verification.solvers.diagnosis import ABOUT_SPACE, ABOUT_THE_LIMIT, ABOUT_TIME
from verification.solvers.diagnosis.inquiry import Inquiry
from verification.solvers.diagnosis.terms import wrong_weights
from verification.solvers.diagnosis.timing import source_without_correction
from verification.solvers.pictures import error_plot
from verification.solvers.series import Series
from verification.solvers.study import Study

FELT = 1e-4  # the least that the transport must change a species by, for round-off errors to vouch for it
TOLERANCE = (1e-5, 1e-2)  # how large a floor an inner iteration can cause, and how large an adaptive step
WEAKER = (
    "Self-convergence is weaker evidence: it cannot show a wrong term or side. "
    "Let the solver take the source, or give the model an `exact` solution."
)


@dataclass(frozen=True)
class Judge:
    who: Claimant
    study: Study

    @property
    def _main(self) -> Series:
        """The refinement that shows whether the runs converge: on a claimed path, or else as dt -> 0."""
        return self.study.joint(self.who.claims.along) if self.who.claims.order else self.study.space

    @cached_property
    def converges(self) -> bool | None:
        found = self._main.order(self.study.convergence_norm).converges
        if found is not False and self.study.posed.truth is None:
            return False if self._wrong_terms else None
        if found is False and self._main.errors and self.study.is_in_a_layer(self._main.errors[-1]):
            return None
        return None if found is False and self._may_be_a_tolerance else found

    @cached_property
    def _wrong_limit(self) -> Diagnosis:
        if not self._main.is_stable:
            return self._unstable_path()
        self.study.runs.restart_clock()
        return self._wrong_terms or Inquiry(self.study, self._main).first_of(*ABOUT_THE_LIMIT)

    @cached_property
    def _wrong_terms(self) -> Diagnosis | None:
        """Runs that agree with each other can still be held to the equation in their first moments."""
        if self.study.posed.truth or not self.study.posed.roughness[0]:
            return None
        found = Inquiry(self.study, self._main).first_of(wrong_weights)
        return found if found.cause == "term weight" else None

    @cached_property
    def _may_be_a_tolerance(self) -> bool:
        """A small floor for which no cause is found."""
        errors = self._main.errors
        if not (self._main.is_stable and errors and errors[-1].size < TOLERANCE[bool(self.study.inseparable)]):
            return False
        return self._wrong_limit.cause not in ("term weight", "boundary", "start", "points")

    def _unstable_path(self) -> Diagnosis:
        if self.who.claims.along == 1 and any(self.study.model.diffusivity) and self.study.joint(2).is_stable:
            text = "Diagnosis: stable along dt ~ h^2, as explicit diffusion is. For that path, give --along 2."
            return Diagnosis("unstable path", text, (("along dt ~ h^2", "stable"),))
        return Inquiry(self.study, self._main).first_of(*ABOUT_THE_LIMIT)

    # The checks

    def time(self) -> Check:
        if self.study.inseparable:
            summary = f"Not measured: {self.study.inseparable}, so it has only a joint order (--order)."
            return self.who.check("order-time", "info", summary, unmeasured=True)
        series, claimed = self.study.time, self.who.claims.order_time
        order = self._held_to_the_limit(series)
        axis = exhibits.time_axis(self.study.model, "dt")
        check = self._check("order-time", series, order, claimed, "in time", axis, "change on halving dt")
        if check.verdict == "fail" and self.converges is not False and not self.study.model.is_smooth:
            return self._excused(check)
        return self._explained(check, lambda: Inquiry(self.study, series, claimed or 0).first_of(*ABOUT_TIME))

    def _held_to_the_limit(self, series: Series) -> Order:
        order = series.order(self.who.claims.norm)
        if self.converges is False and self._main.is_stable and order.converges is not False:
            settles = f"at order {order.value:.2f}" if order.value else "as dt shrinks"
            return Order(0.0, 0, 0, note=f"the runs agree with each other {settles}, but on a wrong solution")
        is_small = bool(series.errors) and series.errors[-1].size < TOLERANCE[0]
        if order.converges is False and is_small:
            return Order(None, note=f"the runs differ by {series.errors[-1].size:.0e} however small the step is")
        if not self.converges and order.converges and self.study.posed.truth:
            return Order(order.value, high=order.high, note="it is not clear that the runs approach the right solution")
        return order

    def space(self) -> Check:
        study, claimed = self.study, self.who.claims.order_space
        if not study.model.has_transport:
            return self.who.check("order-space", "info", "Nothing moves in this model, so there is no order in space.")
        order, of = self._in_space(study.space), "in space"
        if study.inseparable:  # the joint order bounds it from below only
            if not claimed:
                return self.who.check("order-space", "info", f"Not measured: {study.inseparable}.", unmeasured=True)
            of = "in space and time together"
            if order.converges and order.meets(claimed) is False:
                order = Order(
                    order.value, order.low, note=f"{study.inseparable}, so space alone cannot be judged (--order)"
                )
        check = self._check("order-space", study.space, order, claimed, of, *self._along_h("error as dt -> 0"))
        return self._about_the_grid(
            check, claimed, lambda: Inquiry(study, study.space, claimed or 0).first_of(*ABOUT_SPACE)
        )

    def joint(self) -> Check:
        study, claims = self.study, self.who.claims
        series = study.joint(claims.along) if claims.order else study.space
        of = "with its own steps" if series is study.space else f"along {ALONG[claims.along]}"
        check = self._check("order", series, self._in_space(series), claims.order, of, *self._along_h("error"))
        return self._about_the_grid(check, claims.order, lambda: self._in_time_or_space(series))

    def _along_h(self, quantity: str) -> tuple[str, str]:
        return exhibits.space_axis(self.study.model, "h"), quantity

    def _in_space(self, series: Series) -> Order:
        order = series.order(self.who.claims.norm)
        is_in_a_layer = bool(series.errors) and self.study.is_in_a_layer(series.errors[-1])
        if series is self._main and self.converges is None and order.converges is False and not is_in_a_layer:
            return Order(
                None, note=f"the error levels off at {series.errors[-1].size:.0e}, which a tolerance may cause"
            )
        if is_in_a_layer:
            note = "the error lies at a side, where diffusion is too weak for these grids to resolve its layer"
            order = order if order.meets(2) else Order(order.value, order.low, note=note)
        if self.study.posed.truth is None and self.converges is False and order.converges:
            return Order(0.0, 0, 0, note="the runs agree with each other, but on a wrong solution")
        if self.study.posed.truth is None and order.high > 3.5:
            return replace(order, high=math.inf)  # the interpolation between the grids has an order too
        return order

    def _about_the_grid(self, check: Check, claimed: float | None, inquire: Callable[[], Diagnosis]) -> Check:
        if check.verdict == "fail" and self.converges is not False and (claimed or 0) > self.study.posed.roughness[0]:
            return self._excused(check)
        return self._explained(check, inquire)

    def _excused(self, check: Check) -> Check:
        summary = f"{check.summary} {self.study.posed.roughness[1]}, which lowers the order of a right solver too."
        return replace(check, verdict="inconclusive", summary=summary)

    def _explained(self, check: Check, inquire: Callable[[], Diagnosis]) -> Check:
        if check.verdict != "fail":
            return check
        if self.converges is False:
            return check.diagnosed(self._wrong_limit)
        self.study.runs.restart_clock()
        return check.diagnosed(inquire())

    def _in_time_or_space(self, series: Series) -> Diagnosis:
        study, claims = self.study, self.who.claims
        target = claims.order or 0
        if series is study.space:
            found = Inquiry(study, series, target).first_of(*ABOUT_SPACE)
        elif study.space.order(claims.norm).converges and study.space.order(claims.norm).meets(target) is False:
            found = Inquiry(study, study.space, target).first_of(*ABOUT_SPACE)
        elif study.time.order(claims.norm).meets(target / claims.along) is False:
            found = Inquiry(study, study.time, target / claims.along).first_of(*ABOUT_TIME)
            if found.cause not in ("source time", "end time"):  # as in Lax-Wendroff's scheme, the rest may be meant
                other = Inquiry(study, series, target).first_of(
                    partial(source_without_correction, order_of=lambda each: each.joint(claims.along).order())
                )
                found = other if other.cause == "source" else found
        else:
            found = Diagnosis(*UNEXPLAINED)
        if series is not study.space:
            apart = f"Apart, it has {shown(study.time.order())} in time and {shown(study.space.order())} in space. "
            found = replace(found, text=apart + found.text)
        holds = [norm for norm in NORMS[NORMS.index(claims.norm) + 1 :] if series.order(norm).meets(target)]
        advice = f" The claim holds in the {holds[0]} norm (--norm {holds[0]})." if holds else ""
        return replace(found, text=found.text + advice)

    def _check(
        self, kind: str, series: Series, order: Order, claimed: float | None, of: str, axis: str, quantity: str
    ) -> Check:
        study, norm = self.study, self.who.claims.norm
        if order.exact and (self._is_too_easy(kind) or study.rounding > 1e-12):
            order = Order(None, note="the errors are at round-off, on a problem that is too easy to show more")
        exhibited = exhibits_of(study.model, series.refinement, of, axis, quantity, norm)
        if kind != "order-time" and series.errors and not series.errors[-1].is_wild:
            exhibited["plots"].append(error_plot(study.model, series.errors[-1]))
        of += ", by self-convergence" * (study.posed.truth is None and kind != "order-time")
        check = order_check(self.who, kind, order, claimed, of, exhibited)
        return self._covered(check, series, is_open=check.verdict == "inconclusive" or order.value is None)

    def _is_too_easy(self, kind: str) -> bool:
        """Schemes of low order are exact too on polynomials, and where the transport is not felt."""
        model = self.study.model
        variables = (t,) if kind == "order-time" else model.coordinates
        if all(u.is_polynomial(*variables) for u in model.exact or model.initial):
            return True
        terms = [term for term in model.terms(model.initial) if term.names[0] != "the reaction"]
        sizes = np.abs(evaluate([term.rate for term in terms], model.lattice(21))).max(axis=1, initial=0)
        shares = sizes * model.t_end / model.scales[[term.row for term in terms]]
        return model.has_transport and not np.max(shares, initial=0) > FELT

    def _covered(self, check: Check, series: Series, is_open: bool) -> Check:
        """With what stands behind the verdict, and with advice where that was too little."""
        study, posed = self.study, self.study.posed
        against = posed.truth.words if posed.truth else "its own runs on finer grids"
        leaves_out = [f"models other than {posed.model.name}, and kinds of side that it does not have"]
        leaves_out += ["other initial values, and terms that vanish on the model's own"] * bool(posed.why_own)
        leaves_out += ["other data on the sides, which the solver does not take"] * posed.keeps_data
        if self._main.errors and self._main.errors[-1].cells < posed.layer_cells / 2:
            leaves_out.append("the order at the sides, where diffusion is too weak for these grids to show it")
        summary = check.summary
        if series.cut and is_open:
            summary += f" The refinement was cut short: {series.cut}."
        if is_open and study.sets_its_own_step and check.kind != "order-space":
            summary += " If the solver has a tolerance, tighten it; without one, an error that stays is a fault."
        if study.rounding > NOISE / 1e3:
            advice = "compute in double precision" if study.is_single else "print more digits, as %.17g does"
            is_felt = not series.errors or series.errors[-1].size < 10 * ABOVE_FLOOR * study.rounding
            leaves_out.append(f"errors under {ABOVE_FLOOR * study.rounding:.0e}; for those, {advice}")
            summary += f" Its output is good to {study.rounding:.0e} only: {advice}." * (is_open and is_felt)
        if posed.why_own and check.kind == "consistency":
            summary += f" It runs on the model's own values, since {posed.why_own}, and is held to {against}."
        against += ", as means over the cells" * posed.is_averaged
        finest = f", up to {self._main.errors[-1].cells} cells" if self._main.errors else ""
        scope = Scope(
            f"{posed.model.name} to t = {posed.model.t_end:.3g}{finest}, against {against}", tuple(leaves_out)
        )
        return replace(check, summary=summary).adding(scope, against=against)

    def consistency(self) -> Check:
        study, claims, series = self.study, self.who.claims, self._main
        order, paths = series.order(study.convergence_norm), {}
        holds, label = self.converges, {True: "yes", False: "no", None: "unclear"}[self.converges]
        if holds is False:
            size = order.note or f"the relative error stays at {series.errors[-1].size:.2g}"
            summary = "It does not converge to the true solution" + (f": {size}." if not order.converges else ".")
        elif holds is None and order.converges:
            summary = f"The runs converge to something. {WEAKER}"
        elif holds is None:
            summary = f"Consistency is unclear: {self._in_space(series).note or 'the slopes have not settled'}."
        elif claims.order or study.inseparable:
            summary = f"Convergent {'with its own steps' if series is study.space else f'along {ALONG[claims.along]}'}."
        else:
            holds, label, summary = judge_paths(study.paths, claims.consistent_along, True)
            paths = {ALONG[power]: outcome for power, outcome in study.paths.items()}
        check = self.who.check("consistency", verdict_of(True, holds), summary, label=label, paths=paths)
        check = self._covered(check, series, is_open=holds is None)
        return check.diagnosed(self._wrong_limit) if self.converges is False else check
