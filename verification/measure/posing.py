"""The problems on which a scheme's orders are measured."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy as sp

from problems.codegen import evaluate
from problems.compiled import Array
from problems.expressions import x
from problems.mms.manufactured import manufacture, shortened, with_smooth_solution
from problems.model import Model
from problems.transport import BoundaryKind
from schemes.stepping import BlackBox
from verification.measure.convergence import Convergence
from verification.measure.runs import COARSEST
from verification.runners.step_usage import knows_fixed_ends, takes_source, takes_spacing
from verification.studies.reference import true_state

# The first study has vouched for the coefficients, and a fault at an end grows as the grid is refined.
SECOND_LOOK = 1e-5


@dataclass(frozen=True)
class Posed:
    """A study for each kind of end, and what they cannot show."""

    studies: tuple[Convergence, ...]
    has_source: bool = True
    limits: tuple[str, ...] = ()
    is_stand_in: bool = False  # for a model that was not given

    @property
    def truth(self) -> str:
        study = self.studies[0]
        if self.has_source:
            return "a manufactured solution"
        if study.model.exact is not None:
            return "the model's exact solution"
        return f"a reference that is good to {max(true_state(study.model, COARSEST).error, 1e-13):.0e}"


def with_both_ends(scheme: BlackBox, model: Model, cells: int) -> Posed:
    """The test problem as it is, and with fixed ends if the scheme knows them."""
    own, fixed = manufacture(model), _fixed(model)
    if knows_fixed_ends(scheme, fixed):
        return Posed(
            (Convergence(scheme, own, cells), Convergence(scheme, fixed, cells, SECOND_LOOK)), is_stand_in=True
        )
    return Posed(
        (Convergence(scheme, own, cells),),
        limits=("fixed ends, which this step does not provide for",),
        is_stand_in=True,
    )


@lru_cache(maxsize=8)
def _fixed(model: Model) -> Model:
    return manufacture(replace(model.unforced(), boundary="fixed"))


def with_source(scheme: BlackBox, model: Model, cells: int) -> Posed:
    return Posed((Convergence(scheme, manufacture(model), cells),), limits=_other_models(model))


def as_it_takes_it(scheme: BlackBox, model: Model, cells: int) -> Posed:
    """With a manufactured source if the step takes one, and otherwise without."""
    return (with_source if takes_source(scheme, manufacture(model)) else on_its_own_values)(scheme, model, cells)


def on_its_own_values(scheme: BlackBox, model: Model, cells: int) -> Posed:
    coarsest = COARSEST
    if model.exact is not None:
        while coarsest < min(
            model.length / model.h / 4, 128 if model.dimensions == 1 else 8
        ):  # the file's grid shows how fine its solution is
            coarsest *= 2
        model = shortened(model)
    else:
        # A step with the model written in may have the domain written in too.
        model = without_source(model, may_shrink=not model.reaction_varies and takes_spacing(scheme, model))
    study = Convergence(scheme, model, max(cells, coarsest), coarsest=coarsest)
    return Posed((study,), has_source=False, limits=_other_models(model))


def _other_models(model: Model) -> tuple[str, ...]:
    return (f"models other than {model.name}, and sides other than its {model.boundary} ones",)


def without_source(model: Model, may_shrink: bool) -> Model:
    """Smooth and varied initial values, which keep what a scheme for this model may take for granted."""
    kinds = {side.kind for own in model.side_table for side in own}
    if any(kind.has_data for kind in kinds) or (BoundaryKind.FIXED in kinds and model.extras):
        return shortened(model)  # only its own initial values go with the values on its sides
    smooth = with_smooth_solution(model, may_shrink).unforced()
    initial, (left, right) = smooth.initial, smooth.domain
    places = model.lattice(21)
    own = model.initial_state(places)
    if model.boundary == "fixed":  # the values at the ends
        place, gaps = (x - left) / (right - left), own[:, [0, -1]] - smooth.initial_state(np.array([left, right]))
        hump = sp.sin(np.pi * place) / 2
        initial = tuple(
            u + float(a) * (1 - place) + float(b) * place - float(min(a, b, 0)) * hump
            for u, (a, b) in zip(initial, gaps)
        )
    elif _keeps_its_total(model, places, own):
        initial = tuple(float(own[:, 0].sum()) * u / sum(initial) for u in initial)
    return replace(smooth, initial=initial)


def _keeps_its_total(model: Model, places: Array, start: Array) -> bool:
    """Whether the species add up to one number everywhere and for ever, so that one follows from the others."""
    total, rates = start.sum(axis=0), evaluate(model.reactions, places, 0.0, start)
    balanced = np.abs(rates.sum(axis=0)).max() <= 1e-10 * np.abs(rates).max()
    alike = len(start) > 1 and len(set(model.diffusivity)) == 1
    return bool(alike and balanced and total[0] > 0 and np.ptp(total) <= 1e-10 * total[0])
