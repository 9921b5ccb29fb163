"""Where an order is lost on a model with advection, varying coefficients, real sides or two dimensions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import sympy as sp

from problems.codegen import evaluate
from problems.errors import NotApplicable
from problems.expressions import t
from problems.mms.exact import solved_by
from problems.mms.manufactured import with_smooth_solution
from problems.model import Model
from problems.transport import BoundaryKind
from schemes.discretisation.mesh import Mesh
from schemes.faults import SchemeCrash, Stalled
from verification.checks.diagnosis.findings import UNEXPLAINED, Finding, cut_short, faulty_ends, reaches, shown
from verification.measure.convergence import Convergence
from verification.measure.posing import without_source
from verification.measure.weights import wrong_weights
from verification.results import Diagnosis
from verification.rules.slopes import Order

Variation = tuple[str, str, str, Callable[[], Model]]  # the cause, what is changed, what that shows, and the model


@dataclass
class TransportInquiry:
    """`order_of` is the measurement that fell short of `target`. `power` is its path, or None for dt -> 0."""

    study: Convergence
    has_source: bool
    order_of: Callable[[Convergence], Order]
    target: float
    power: int | None = None
    in_time_only: bool = False
    is_stable: bool = True
    evidence: list[tuple[str, str]] = field(default_factory=list)

    def diagnosis(self) -> Diagnosis:
        try:
            found = None if self.in_time_only else self._weights() or (self.is_stable and self._sides())
            cause, text = found or self._first_that_mends(self._variations()) or self._what_is_left()
        except (SchemeCrash, NotApplicable) as error:
            self.evidence.append(("the next experiment could not be run", str(error)))
            cause, text = cut_short(error)
        return Diagnosis(cause, text, tuple(self.evidence))

    def _what_is_left(self) -> Finding:
        """With one kind of transport only, a fault far from the sides can lie nowhere else."""
        model = self.study.model
        if self.in_time_only or self.power or any(model.diffusivity) == bool(model.velocity):
            return UNEXPLAINED
        if (interior := self.study.regions()["interior"]).meets(self.target) is not False:
            return UNEXPLAINED
        term = "advection" if model.velocity else "diffusion"
        return "stencil", f"Diagnosis: {shown(interior)} far from the sides: that is the order of the {term} stencil."

    def _weights(self) -> Finding | None:
        model, wrong = self.study.model, wrong_weights(self.study.scheme, self.study.model)
        self.evidence.append(("weights on the terms, fitted to one step", f"{len(wrong)} differ from 1"))
        if not wrong or self.order_of(self.study).converges:
            return None
        told = [
            f"{term}{f' of {species}' * (len(model.species) > 1)} at weight {round(weight, 1) + 0:g}"
            for (species, term), weight in wrong.items()
        ]
        spacings = [axis.h for axis in Mesh.of(model, self.study.coarsest).axes]
        ratios = [(spacings[0] / spacings[-1]) ** power for power in (-2, -1, 1, 2)]
        mixed_up = model.dimensions > 1 and all(np.isclose(ratios, weight, 0.12).any() for weight in wrong.values())
        hint = " That is what using one direction's spacing for the other gives." * mixed_up
        return (
            "grid spacing" if mixed_up else "term weight",
            f"Diagnosis: it solves the equation with {', '.join(told[:4])}.{hint}",
        )

    def _sides(self) -> Finding | None:
        regions, model = self.study.regions(self.power), self.study.model
        self.evidence += [(name, shown(order)) for name, order in regions.items()]
        if not (where := faulty_ends(regions, self.target)):
            return None
        at_fault = [
            side for side in range(2 * model.dimensions) if list(regions.values())[side + 1].meets(self.target) is False
        ]
        kinds = " and ".join(dict.fromkeys(own[side].kind for side in at_fault for own in model.side_table))
        worst = min(regions.values(), key=lambda order: order.high)
        text = f"Diagnosis: {shown(regions['interior'])} in the interior, {shown(worst)} {where}: "
        text += f"the {kinds} condition is at fault."
        closer = self._first_that_mends(self._of_the_sides())
        return "boundary", text + (closer[1].replace("Diagnosis: right", " It is right") if closer else "")

    def _first_that_mends(self, variations: Iterator[Variation]) -> Finding | None:
        for cause, change, meaning, make in variations:
            try:
                order = self.order_of(
                    Convergence(self.study.scheme, make(), self.study.cells, coarsest=self.study.coarsest)
                )
            except Stalled:
                raise
            except (SchemeCrash, NotApplicable) as error:
                self.evidence.append((change, f"could not be run: {error}"))
                continue
            self.evidence.append((change, shown(order)))
            if reaches(order, self.target):
                return cause, f"Diagnosis: right {change}: {meaning}."
        return None

    def _posed(self, model: Model, flat_along: int | None = None) -> Model:
        model = replace(model, forced=False, exact=None)
        return with_smooth_solution(model, False, flat_along) if self.has_source else without_source(model, False)

    def _of_the_sides(self) -> Iterator[Variation]:
        model = self.study.model
        sides = [side for own in model.side_table for side in own]
        if any(side.robin for side in sides):
            turned = model.with_sides([[replace(side, robin=-side.robin) for side in own] for own in model.side_table])
            yield "boundary", "for the opposite Robin coefficient", "its sign is wrong", lambda: self._posed(turned)
        if self.has_source and model.exact and any(side.kind.has_data for side in sides):
            steady = solved_by(model, tuple(u.subs(t, 0.3 * model.t_end) for u in model.exact))
            if self.in_time_only:  # runs are then compared with each other, and the source can stay as it is
                steady = model.with_sides(steady.side_table)
            yield "boundary time", "with steady data on the sides", "they are taken at the wrong time", lambda: steady

    def _variations(self) -> Iterator[Variation]:
        model = self.study.model
        if self.in_time_only:
            yield from self._of_the_sides()
        if "diffusivity" in model.varying:
            meaning = "it has to be taken at the faces, inside the derivative"
            yield (
                "varying diffusivity",
                "with a constant diffusivity",
                meaning,
                lambda: self._posed(replace(model, profile=None)),
            )
        if "velocity" in model.varying:
            mean = tuple(
                tuple(map(sp.Float, evaluate(along, model.lattice(21)).mean(axis=1))) for along in model.velocity
            )
            meaning = "see that it is inside the derivative, as in div(a u), and that the upwind side follows its sign"
            yield (
                "varying velocity",
                "with a constant velocity",
                meaning,
                lambda: self._posed(replace(model, velocity=mean)),
            )
        if model.velocity and any(model.diffusivity):
            still = replace(model, velocity=())
            yield "advection", "without the velocity", "the advection term is at fault", lambda: self._posed(still)
        if model.velocity and all(side.kind == BoundaryKind.PERIODIC for side in model.side_table[0]):
            back = replace(model, velocity=tuple(tuple(-part for part in along) for along in model.velocity))
            meaning = "the stencil leans the wrong way for this sign"
            yield "stencil side", "with the velocity reversed", meaning, lambda: self._posed(back)
        if model.velocity and any(model.diffusivity):
            pure = model.without_diffusion()
            yield "diffusion", "without diffusion", "the diffusion term is at fault", lambda: self._posed(pure)
        if self.has_source:
            yield from self._by_direction()
            meaning = "the source or the reaction is taken at the wrong time or place, or lacks its correction"
            bare = model.without_reaction()
            yield "source", "without source and reaction", meaning, lambda: without_source(bare, False)

    def _by_direction(self) -> Iterator[Variation]:
        model = self.study.model
        for axis, symbol in enumerate(model.coordinates if model.dimensions > 1 else ()):
            change, meaning = f"on a solution that does not vary in {symbol}", f"the fault is in the {symbol} direction"
            yield f"{symbol} direction", change, meaning, partial(self._posed, model, axis)
