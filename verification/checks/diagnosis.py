"""After a failure: run the experiments that tell the causes apart, and name only what they show."""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from problems.errors import NotApplicable
from problems.model import Model
from schemes.scheme import Claims
from schemes.stepping import BlackBox, SchemeCrash
from verification.measure.convergence import Convergence
from verification.measure.experiments import WRONG_LIMIT, Experiments
from verification.measure.positivity import attack
from verification.measure.slopes import Order

Finding = tuple[str, str]  # a short name for the cause, and a sentence
UNEXPLAINED: Finding = ("unexplained", "The experiments do not single out a cause.")


@dataclass(frozen=True)
class Diagnosis:
    cause: str
    text: str
    evidence: tuple[tuple[str, str], ...]


def _shown(order: Order) -> str:
    if order.exact:
        return "exact"
    if order.converges is False:
        return "no convergence"
    if order.value is None:
        return "no order"
    return f"order {round(order.value)}" if abs(order.value - round(order.value)) < 0.15 else f"order {order.value:.1f}"


class _Inquiry:
    """Keeps a record of each experiment that it consults. `target` is the order that the scheme should have."""

    def __init__(self, experiments: Experiments, study: Convergence, target: float) -> None:
        self.lab, self.study, self.target = experiments, study, target
        self.model = study.model
        self.evidence: list[tuple[str, str]] = []

    def holds(self, experiment: str, order: Order) -> bool | None:
        self.evidence.append((experiment, _shown(order)))
        return True if order.exact else order.meets(self.target)

    def in_time(self) -> Finding:
        lab, right_limit = self.lab, self.study.time.order.converges and self.study.space.order.converges
        full = self.study.time.order if right_limit else WRONG_LIMIT
        self.holds("the full problem", full)
        if right_limit and self.holds("the later steps only, from an accurate history", lab.after_the_start):
            return "start-up", (
                f"Diagnosis: {_shown(lab.after_the_start)} once under way, {_shown(full)} from the first step: "
                "the start-up is not accurate enough."
            )
        forced = self.holds("reaction alone, with forcing", lab.forced_reaction)
        spread: bool | None = True
        if any(self.model.diffusivity):
            alone = lab.diffusion.time.order
            if alone.converges is False or lab.diffusion.space.order.converges is False:
                alone = WRONG_LIMIT
            spread = self.holds("diffusion alone", alone)
        if forced is False:
            cause, text = self._in_reaction()
            return cause, text + " Diffusion alone falls short too." * (spread is False)
        if spread is False:
            if alone is WRONG_LIMIT:
                return self.in_space()
            return "diffusion weights", self._by_species(lab.diffusion.time.by_species) or (
                f"Diagnosis: {_shown(lab.forced_reaction)} for the reaction alone, {_shown(alone)} for diffusion "
                "alone: the weights or time levels of the diffusion term are wrong."
            )
        if not (forced and spread):
            return UNEXPLAINED
        if right_limit and self.holds("reaction and diffusion, without forcing", lab.unforced):
            return "stage time", self._stage_time(lab.unforced, full)
        return "coupling", (
            f"Diagnosis: reaction and diffusion are each right alone, but give {_shown(full)} together: "
            "the fault is in how they are combined, as in an unsymmetric splitting."
        )

    def _stage_time(self, without: Order, with_forcing: Order) -> str:
        cause = "a stage is evaluated at the wrong time" if with_forcing.converges else "the time t is not passed on"
        return f"Diagnosis: {_shown(without)} without forcing, {_shown(with_forcing)} with it: {cause}."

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
                f"Diagnosis: {_shown(lab.linear_reaction)} on a linear reaction, {_shown(lab.autonomous_reaction)} "
                "on a nonlinear one: the scheme is right on linear problems only."
            )
        if lab.linear_reaction is WRONG_LIMIT and (weight := lab.reaction_weight) is not None:
            return "reaction weight", (
                f"Diagnosis: the reaction is applied with a total weight of {round(weight, 6) + 0:.6g} instead of 1: "
                "a weight is mistyped, or a term is dropped, doubled or given the wrong share of dt."
            )
        return "reaction coefficients", (
            f"Diagnosis: {_shown(lab.linear_reaction)} even on a linear reaction without forcing or diffusion: "
            "a coefficient or stage of the reaction's update is wrong."
        )

    def _on_closed_populations(self) -> Finding | None:
        otherwise = _shown(self.lab.autonomous_reaction)
        closed = self.lab.closed_reaction(float(self.model.scales.sum()))
        if self.holds("a closed population, reaction alone", closed):
            return "closed only", (
                f"Diagnosis: {_shown(closed)} on a closed population, {otherwise} with births and deaths: "
                "the scheme assumes that the total is constant."
            )
        fractions = self.lab.closed_reaction(1)
        if self.holds("a closed population with total 1", fractions):
            return "fractions only", (
                f"Diagnosis: {_shown(fractions)} on a closed population with total 1, {otherwise} otherwise: "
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
            return UNEXPLAINED
        if len(set(self.model.diffusivity)) > 1 and self.holds("equal diffusivities", lab.equal_diffusion.space.order):
            in_effect = zip(self.model.species, lab.diffusivity_in_effect(128), self.model.diffusivity)
            wrong = [
                f"{name} diffuses with {d:.3g}, not {own:g}" for name, d, own in in_effect if abs(d - own) > 0.01 * own
            ]
            return "species mixed up", (
                "Diagnosis: right with equal diffusivities, wrong with unequal ones: one species' diffusivity "
                f"is used for another{' (' + '; '.join(wrong) + ')' if wrong else ''}."
            )
        regions = {name: self.holds(f"diffusion alone, {name}", order) for name, order in lab.regions.items()}
        if regions["interior"]:
            wrong = [name for name, order in lab.regions.items() if name != "interior" and not regions[name]]
            where = {1: f"at the {''.join(wrong[:1])}", 2: "at both ends"}.get(len(wrong), "with the ends")
            return "boundary", (
                f"Diagnosis: {_shown(lab.regions['interior'])} in the interior, {_shown(lab.diffusion.space.order)} "
                f"{where}: the boundary treatment is at fault."
            )
        return self._in_interior() if regions["interior"] is False else UNEXPLAINED

    def _in_interior(self) -> Finding:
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
        if self.lab.regions["interior"].converges is False and steady:
            return "diffusion weight", (
                f"Diagnosis: diffusion is applied with a total weight of {round(weights[0], 6) + 0:.6g} instead of 1: "
                "a weight is mistyped, or a term is dropped, doubled or given the wrong share of dt."
            )
        shown = _shown(self.lab.regions["interior"])
        return (
            "stencil",
            f"Diagnosis: {shown} for diffusion alone, far from the ends: the interior stencil is at fault.",
        )

    def in_refinement(self) -> Finding:
        self.evidence += [(f"refining along dt ~ h^{path.power}", path.outcome) for path in self.study.paths]
        power = max(path.power for path in self.study.paths if path.outcome == "inconsistent")
        return "conditional consistency", (
            "Diagnosis: right as dt -> 0 on each grid, but the error holds a power "
            f"of dt/h{f'^{power}' * (power > 1)}. "
            f"If that is intended, declare consistent_along={min(power + 1, 3)}."
        )


def diagnose_convergence(study: Convergence, claims: Claims, failed: list[str]) -> dict[str, Diagnosis]:
    """A diagnosis for each kind of check that failed. One wrong limit explains them all."""
    lab = Experiments(study)

    def inquire(question: str, target: float) -> Diagnosis:
        inquiry = _Inquiry(lab, study, target)
        try:
            cause, text = getattr(inquiry, question)()
        except (SchemeCrash, NotApplicable) as error:
            inquiry.evidence.append(("the next experiment could not be run", str(error)))
            cause, text = UNEXPLAINED
        return Diagnosis(cause, text, tuple(inquiry.evidence))

    if study.time.order.converges is False or study.space.order.converges is False:
        return dict.fromkeys(failed, inquire("in_time", 0.6))
    questions = {
        "order-time": ("in_time", claims.order_time),
        "order-space": ("in_space", claims.order_space),
        "consistency": ("in_refinement", 1),
    }
    return {kind: inquire(questions[kind][0], questions[kind][1] or 1) for kind in failed}


def diagnose_negativity(scheme: BlackBox, model: Model) -> Diagnosis:
    model = model.unforced()
    parts = {
        "the reaction": model.without_diffusion(),
        "diffusion": replace(model, reactions=(sp.S.Zero,) * len(model.species)),
    }
    witnesses = {name: attack(scheme, part).witness for name, part in parts.items()}
    evidence = tuple((f"{name} alone", str(witness or "stays positive")) for name, witness in witnesses.items())
    guilty = [name for name, witness in witnesses.items() if witness]
    if len(guilty) == 1:
        text = f"Diagnosis: it also fails with {guilty[0]} alone, and not without it: that part is not positive."
        return Diagnosis(f"negative from {guilty[0]}", text, evidence)
    if guilty:
        return Diagnosis("negative from both", "Diagnosis: the reaction and diffusion each fail alone too.", evidence)
    return Diagnosis(
        "negative in combination", "Diagnosis: the reaction and diffusion each stay positive alone.", evidence
    )
