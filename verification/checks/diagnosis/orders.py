"""Where an order is lost on a reaction-diffusion model."""

from collections.abc import Callable

import numpy as np

from problems.errors import NotApplicable
from schemes.faults import SchemeCrash
from verification.checks.diagnosis.findings import (
    UNEXPLAINED,
    Finding,
    cut_short,
    faulty_ends,
    parts_of,
    reaches,
    shown,
)
from verification.measure.convergence import Convergence
from verification.measure.experiments import WRONG_LIMIT, Experiments
from verification.measure.terms import wrong_terms
from verification.probes.taylor_series import expand
from verification.results import Diagnosis
from verification.rules.slopes import SLACK, Order
from verification.runners.step_usage import ReactionUse


class Inquiry:
    """Asks why a study fell short. Each question keeps a record of the experiments that it consults.

    Most experiments change the reaction, so they are of use only if the scheme takes that from the system.
    """

    def __init__(self, study: Convergence, reaction: ReactionUse, has_source: bool) -> None:
        self.lab, self.study, self.model = Experiments(study), study, study.model
        self.can_vary = has_source and reaction != ReactionUse.WRITTEN_IN
        self.target = 0.0  # the order that the scheme should have
        self.evidence: list[tuple[str, str]] = []

    def about_time(self, target: float) -> Diagnosis:
        return self._ask(self.in_time if self.can_vary else self._in_own_terms, target)

    def about_space(self, target: float) -> Diagnosis:
        return self._ask(self.in_space if self.can_vary else self._in_own_terms, target)

    def about_faint_term(self, target: float) -> Diagnosis:
        return self._ask(self._in_the_series, target)

    def about_paths(self) -> Diagnosis:
        return self._ask(self._along_paths, 0.6)

    def about_ends(self, right_with: str, target: float) -> Diagnosis:
        return self._ask(lambda: self._with_these_ends(right_with), target)

    def diffusion_has_order(self, target: float) -> bool | None:
        try:
            return (
                reaches(self._diffusion_alone(), target)
                if any(self.model.diffusivity) and not self.model.extras
                else None
            )
        except SchemeCrash:
            return None

    def _ask(self, question: Callable[[], Finding], target: float) -> Diagnosis:
        self.target, self.evidence = target, []
        try:
            cause, text = question()
        except (SchemeCrash, NotApplicable) as error:
            self.evidence.append(("the next experiment could not be run", str(error)))
            cause, text = cut_short(error)
        return Diagnosis(cause, text, tuple(self.evidence))

    def holds(self, experiment: str, order: Order) -> bool | None:
        self.evidence.append((experiment, shown(order)))
        return reaches(order, self.target)

    def _diffusion_alone(self) -> Order:
        alone = self.lab.diffusion
        diverges = alone.time.order.converges is False or alone.space.order.converges is False
        return WRONG_LIMIT if diverges else alone.time.order

    def in_time(self) -> Finding:
        lab, right_limit = self.lab, self.study.time.order.converges and self.study.space.order.converges
        full = self.study.time.order if right_limit else WRONG_LIMIT
        self.holds("the full problem", full)
        later = lab.after_the_start if right_limit else None
        if later and later.value and self.holds("with an accurate start", later):
            return "start-up", (
                f"Diagnosis: {shown(later)} once under way, {shown(full)} from the first step: "
                "the start-up is not accurate enough."
            )
        forced = self.holds("reaction alone, with forcing", lab.forced_reaction)
        spread: bool | None = True
        if any(self.model.diffusivity):
            spread = self.holds("diffusion alone", alone := self._diffusion_alone())
        if forced is False and right_limit and (found := self._at_the_ends(lab.reaction_by_region, "reaction alone")):
            return found
        if forced is False:
            cause, text = self._in_reaction()
            if spread is False and cause in ("reaction weight", "reaction coefficients"):
                return "shared coefficients", (
                    f"Diagnosis: {shown(lab.linear_reaction)} for a linear reaction alone, and {shown(alone)} for "
                    "diffusion alone: look first at the coefficients and stages that both terms share."
                )
            return cause, text + " Diffusion alone falls short too." * (spread is False)
        if spread is False:
            if alone is WRONG_LIMIT:
                return self.in_space()
            return "diffusion weights", self._by_species(lab.diffusion.time.by_species) or (
                f"Diagnosis: {shown(lab.forced_reaction)} for the reaction alone, {shown(alone)} for diffusion "
                "alone: the weights or time levels of the diffusion term are wrong."
            )
        if not (forced and spread):
            return UNEXPLAINED
        if right_limit and self.holds("reaction and diffusion, without forcing", lab.unforced):
            return "stage time", self._stage_time(lab.unforced, full)
        return "coupling", (
            f"Diagnosis: reaction and diffusion are each right alone, but give {shown(full)} together: "
            "the fault is in how they are combined, as in an unsymmetric splitting."
        )

    def _stage_time(self, without: Order, with_forcing: Order) -> str:
        cause = "a stage is evaluated at the wrong time" if with_forcing.converges else "the time t is not passed on"
        return f"Diagnosis: {shown(without)} without forcing, {shown(with_forcing)} with it: {cause}."

    def _in_reaction(self) -> Finding:
        lab = self.lab
        if lab.forced_reaction.converges is False and lab.jump > 1e-9:
            self.evidence.append(("one step of almost no length", f"moves the state by {lab.jump:.2g}"))
            return "error in every step", (
                "Diagnosis: a step of almost no length still changes the state: a factor dt is missing, the "
                "weights on u do not sum to 1, or values are rounded or clipped."
            )
        autonomous = self.holds("reaction alone, without forcing", lab.autonomous_reaction)
        if autonomous:
            return "stage time", self._stage_time(lab.autonomous_reaction, lab.forced_reaction)
        linear = self.holds("a linear reaction alone", lab.linear_reaction)
        if autonomous is None or linear is None:
            return UNEXPLAINED
        if len(self.model.species) > 2 and (closed := self._on_closed_populations()):
            return closed
        if linear:
            return "linear only", (
                f"Diagnosis: {shown(lab.linear_reaction)} on a linear reaction, {shown(lab.autonomous_reaction)} "
                "on a nonlinear one: the scheme is right on linear problems only."
            )
        if lab.linear_reaction is WRONG_LIMIT and (weight := lab.reaction_weight) is not None:
            return "reaction weight", (
                f"Diagnosis: the reaction is applied with a total weight of {round(weight, 6) + 0:.6g} instead of 1: "
                "a weight is mistyped, or a term is dropped, doubled or given the wrong share of dt."
            )
        return "reaction coefficients", (
            f"Diagnosis: {shown(lab.linear_reaction)} even on a linear reaction without forcing or diffusion: "
            "a coefficient or stage of the reaction's update is wrong."
        )

    def _on_closed_populations(self) -> Finding | None:
        otherwise = shown(self.lab.autonomous_reaction)
        closed = self.lab.closed_reaction(float(self.model.scales.sum()))
        if self.holds("a closed population, reaction alone", closed):
            return "closed only", (
                f"Diagnosis: {shown(closed)} on a closed population, {otherwise} with births and deaths: "
                "the scheme assumes that the total is constant."
            )
        fractions = self.lab.closed_reaction(1)
        if self.holds("a closed population with total 1", fractions):
            return "fractions only", (
                f"Diagnosis: {shown(fractions)} on a closed population with total 1, {otherwise} otherwise: "
                "the scheme takes the species for fractions of a whole."
            )
        return None

    def _by_species(self, orders: tuple[Order, ...]) -> str:
        verdicts = {name: self.holds(f"diffusion alone, {name}", o) for name, o in zip(self.model.species, orders)}
        wrong = ", ".join(name for name, holds in verdicts.items() if holds is False)
        return f"Diagnosis: diffusion alone falls short in {wrong} only." if wrong and any(verdicts.values()) else ""

    def in_space(self) -> Finding:
        lab = self.lab
        alone = self.holds("diffusion alone, refining h", lab.diffusion.space.order)
        if alone is not False:
            # The ends may be right for diffusion alone, whose solutions are symmetric about them.
            symmetry = " It holds for solutions that are symmetric about the end, and this model's are not."
            found = self._at_the_ends(self.study.regions(), "the full problem")
            return (found[0], found[1] + symmetry * bool(alone)) if found else UNEXPLAINED
        if len(set(self.model.diffusivity)) > 1 and self.holds("equal diffusivities", lab.equal_diffusion.space.order):
            in_effect = zip(self.model.species, lab.diffusivity_in_effect(128), self.model.diffusivity)
            wrong = [
                f"{name} diffuses with {d:.3g}, not {own:g}" for name, d, own in in_effect if abs(d - own) > 0.01 * own
            ]
            return "species mixed up", (
                "Diagnosis: right with equal diffusivities, wrong with unequal ones: one species' diffusivity "
                f"is used for another{' (' + '; '.join(wrong) + ')' if wrong else ''}."
            )
        regions = lab.diffusion.regions()
        if found := self._at_the_ends(regions, "diffusion alone"):
            return found
        return (
            self._in_interior(regions["interior"]) if regions["interior"].meets(self.target) is False else UNEXPLAINED
        )

    def _at_the_ends(self, regions: dict[str, Order], setting: str) -> Finding | None:
        self.evidence += [(f"{setting}, {name}", shown(order)) for name, order in regions.items()]
        if not (where := faulty_ends(regions, self.target)):
            return None
        worst = min(regions.values(), key=lambda order: order.high)
        return "boundary", (
            f"Diagnosis: {shown(regions['interior'])} in the interior, {shown(worst)} {where}: "
            "the boundary treatment is at fault."
        )

    def _with_these_ends(self, right_with: str) -> Finding:
        """The same scheme is right with other ends, so all that is left to find is which end."""
        ends, study = self.model.boundary, self.study
        self.evidence.append((f"{right_with} ends", "as claimed"))
        if study.time.order.converges is not False:
            if found := self._at_the_ends(study.regions(), f"{ends} ends"):
                return found
            if study.space.order.converges and (found := self._at_the_ends_along_a_path()):
                return found
        return "boundary", f"Diagnosis: right with {right_with} ends, so the treatment of {ends} ends is at fault."

    def _at_the_ends_along_a_path(self) -> Finding | None:
        self.target = 0.6
        power = max((path.power for path in self.study.paths if path.outcome == "inconsistent"), default=0)
        return self._at_the_ends(self.study.regions(power), f"along dt ~ h^{power}") if power else None

    def _in_the_series(self) -> Finding:
        """For a term that only the Taylor series of a step shows: which part's series has it too?"""
        faint = "Diagnosis: a low-order term too faint for the slopes, as a slightly wrong coefficient leaves"
        if not self.can_vary:
            return "time coefficients", f"{faint}."
        parts = parts_of(self.model)
        orders = {name: expand(self.study.scheme, part).at_most for name, part in parts.items()}
        self.evidence += [(f"{name} alone", f"order at most {order:g}") for name, order in orders.items()]
        guilty = [name for name, order in orders.items() if order < self.target - SLACK]
        causes = {
            "the reaction": "reaction coefficients",
            "diffusion": "diffusion weights",
            "the transport": "transport",
        }
        if len(guilty) == 1:
            return causes[guilty[0]], f"{faint}; it is there with {guilty[0]} alone."
        return (
            ("shared coefficients", f"{faint}; both terms have it.") if guilty else ("time coefficients", f"{faint}.")
        )

    def _in_own_terms(self) -> Finding:
        """For a step with the model written in: compare its rates with the model's, term by term."""
        wrong = wrong_terms(self.study.scheme, self.model)
        self.evidence.append(("the step's rates of change, against the model's", f"{len(wrong) or 'no'} terms differ"))
        told = [
            f"in the equation for {each.species}, {each.term} has the coefficient "
            f"{round(each.found, 12) + 0:.5g} instead of {each.should_be:.5g}"
            if each.term
            else f"the rate of {each.species} is off by {100 * each.found:.2g} %, through a term that the model lacks"
            for each in wrong[:4]
        ]
        if told:
            return "wrong term", f"Diagnosis: it solves another model: {'; '.join(told)}."
        if self.study.time.order.converges is False or not any(self.model.diffusivity):
            return UNEXPLAINED
        in_time_only = self.study.space.order.meets(self.target)
        return (None if in_time_only else self._at_the_ends(self.study.regions(), "the model")) or UNEXPLAINED

    def _in_interior(self, interior: Order) -> Finding:
        diffusing = np.array(self.model.diffusivity) > 0
        coarse, fine = (
            self.lab.diffusivity_in_effect(n)[diffusing] / np.array(self.model.diffusivity)[diffusing]
            for n in (64, 128)
        )
        self.evidence.append(
            ("diffusivity in effect over the true one, 128 cells", ", ".join(f"{w:.6g}" for w in fine))
        )
        for miscount in (1, -1, 2, -2):
            if np.allclose(coarse, (1 + miscount / 64) ** 2, 2e-3) and np.allclose(
                fine, (1 + miscount / 128) ** 2, 1e-3
            ):
                return "grid spacing", (
                    "Diagnosis: diffusion acts as if the n cells were n "
                    f"{'+' if miscount > 0 else '-'} {abs(miscount)}: "
                    "the grid spacing is miscounted. Use system.h."
                )
        if text := self._by_species(self.lab.diffusion.space.by_species):
            return "one species", text
        weights = (4 * fine - coarse) / 3  # what is left as h -> 0, whatever the stencil
        steady = np.allclose(coarse, fine, 0.01, 1e-9) and np.ptp(weights) < 0.05 * abs(weights[0] - 1)
        if interior.converges is False and steady:
            return "diffusion weight", (
                f"Diagnosis: diffusion is applied with a total weight of {round(weights[0], 6) + 0:.6g} instead of 1: "
                "a weight is mistyped, or a term is dropped, doubled or given the wrong share of dt."
            )
        inside = shown(interior)
        return (
            "stencil",
            f"Diagnosis: {inside} for diffusion alone, far from the ends: the interior stencil is at fault.",
        )

    def _along_paths(self) -> Finding:
        self.evidence += [(f"refining along dt ~ h^{path.power}", path.outcome) for path in self.study.paths]
        if found := self._at_the_ends_along_a_path():
            return found
        power = max(path.power for path in self.study.paths if path.outcome == "inconsistent")
        advice = f" If that is intended, declare consistent_along={power + 1}." * (power < 3)
        return "conditional consistency", (
            "Diagnosis: right as dt -> 0 on each grid, but the error holds a power "
            f"of dt/h{f'^{power}' * (power > 1)}.{advice}"
        )
