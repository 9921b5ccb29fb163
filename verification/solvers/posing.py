"""The problem that a solver is set, which depends on what it can be told."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from problems.codegen import evaluate, unknowns
from problems.compiled import Array
from problems.equation import KINKS, Equation
from problems.errors import NotApplicable
from problems.mms.exact import broken_side
from problems.mms.manufactured import shortened
from problems.mms.problem_data import ProblemData, manufactured
from problems.transport import SIDES, BoundaryKind
from schemes.discretisation.mesh import Mesh
from schemes.faults import SchemeCrash
from verification.solvers.points import cell_averages, cells_for, interpolate, unit_points
from verification.solvers.runs import Failure, Runs
from verification.studies.reference import REFERENCE_CELLS, true_state
from verification.worker.output import SolverOutput

EVERYTHING = frozenset({"steps", "dt", "t_end", "initial", "source", *SIDES})
MOST_STEPS = 65_536
LIFETIMES = 10  # of the fastest reaction, within a horizon. Over more, a manufactured solution may be unstable.


@dataclass(frozen=True)
class Truth:
    """The solution at the horizon, at any points. `error` is relative to the species' sizes."""

    at: Callable[[Array], Array]
    error: float
    words: str


@dataclass(frozen=True)
class Posed:
    """`asked` is what the solver makes use of. `why_own` says why the solution is not a manufactured one."""

    model: Equation
    given: ProblemData
    asked: frozenset[str]
    why_own: str = ""
    keeps_data: bool = False
    is_averaged: bool = False  # whether the solver's values are means over its cells

    @property
    def takes_horizon(self) -> bool:
        return _takes_horizon(self.asked)

    @property
    def takes_step(self) -> bool:
        return not self.asked.isdisjoint({"steps", "dt"})

    @property
    def takes_every_count(self) -> bool:
        """Whether it can have another number of cells in each direction."""
        return "cells_y" in self.asked

    @cached_property
    def coarsest(self) -> int:
        """For a model's own values, a grid that begins to resolve them; but none finer than a quarter of the file's."""
        cells, most = (8, 8, 4)[self.model.dimensions - 1], (128, 16, 4)[self.model.dimensions - 1]
        while self.why_own and cells < min(self.model.length / self.model.h / 4, most) and not self._resolves(cells):
            cells *= 2
        return cells

    def _resolves(self, cells: int) -> bool:
        """Whether the solution, at the start and at the horizon, is nearly straight over a cell."""
        places = self.model.lattice(501).reshape(-1, self.model.dimensions)
        reach = self.model.lengths / cells
        inner = places[(np.abs(unit_points(places, self.model) - 0.5) <= 0.5 - 1 / cells).all(axis=1)]

        def start(points: Array) -> Array:
            return evaluate(self.model.initial, as_places(points))

        for state in (start, self.truth.at if self.truth else start):
            bend = np.abs(state(inner - reach) - 2 * state(inner) + state(inner + reach)).max(axis=1)
            if (bend > 0.35 * np.ptp(state(places), axis=1) + 1e-6 * self.scales[:, 0]).any():
                return False
        return True

    @cached_property
    def layer_cells(self) -> float:
        """The cells that resolve how far a side is felt by diffusion. Until then, its order does not show."""
        model = self.model
        closed = [
            axis for axis in range(model.dimensions) if model.side_table[0][2 * axis].kind != BoundaryKind.PERIODIC
        ]
        depths = [math.sqrt(d * model.t_end) for d in model.diffusivity if d]
        across = 8 if model.dimensions == 1 else 4  # cells within that depth
        return max((across * model.lengths[axis] / depth for axis in closed for depth in depths), default=0.0)

    def lasting(self, t_end: float) -> "Posed":
        return replace(self, model=replace(self.model, t_end=t_end))

    def solving(self, model: Equation) -> "Posed":
        return replace(self, model=model, given=ProblemData.of(model))

    def with_given(self, **functions: object) -> "Posed":
        return replace(self, given=replace(self.given, **functions))  # type: ignore[arg-type]

    @cached_property
    def truth(self) -> Truth | None:
        model = self.model
        if model.exact is not None:
            words = "the model's exact solution" if self.why_own else "a manufactured solution"
            return Truth(lambda points: model.exact_state(model.t_end, as_places(points)), 0.0, words)
        with suppress(NotApplicable):
            return _reference(model)
        return None

    def true_values(self, points: Array) -> Array:
        """What the solver should give at the points of one of its grids."""
        assert self.truth is not None
        return cell_averages(self.truth.at, points, self.model) if self.is_averaged else self.truth.at(points)

    @cached_property
    def scales(self) -> Array:
        """A species' size at the start or at the horizon, whichever is the larger; shape (species, 1)."""
        places = self.model.lattice(101).reshape(-1, self.model.dimensions)
        at_the_end = np.abs(self.truth.at(places)).max(axis=1) if self.truth else 0
        return np.fmax(self.model.scales, at_the_end)[:, None]

    @cached_property
    def roughness(self) -> tuple[float, str]:
        """The highest order in space that right code is sure to show on this problem, and why."""
        model = self.model
        if not model.is_smooth:
            return 0, "The model's terms have a kink or jump"
        if any(u.has(*KINKS) for u in model.exact or model.initial):
            return 0, "The model's initial values have a kink or jump"
        if self.why_own and model.t_end > _breaking_time(model) and not all(model.diffusivity):
            return 0, "The model's solution may steepen into a shock"
        if model.exact is None and (side := broken_side(replace(model, exact=model.initial, t_end=1e-300))):
            return 2 * all(model.diffusivity), f"The model's initial values do not obey its {side} side"
        return math.inf, ""


def as_places(points: Array) -> Array:
    """As a model takes them: on a line, plain numbers."""
    return points[:, 0] if points.shape[1] == 1 else points


def _takes_horizon(asked: frozenset[str]) -> bool:
    return "t_end" in asked or {"steps", "dt"} <= asked


def fastest_rate(model: Equation, spacings: Array) -> float:
    """An estimate of the largest eigenvalue, in size, that a low-order stencil has."""
    places = model.lattice(21)
    spreading = 4 * max(model.diffusivity) * (1 + model.curvature / 4) * (spacings**-2.0).sum()
    return float(spreading + 2 * (model.speeds / spacings).sum() + _reaction_rate(model, places))


def _reaction_rate(model: Equation, places: Array) -> float:
    return replace(model.unforced(), t_end=1.0).reaction_rate(places, evaluate(model.initial, places))


def safe_steps(model: Equation, cells: int) -> int:
    """A power of two with which forward Euler should be stable on an even grid."""
    rate = fastest_rate(model, model.lengths / cells_for(model, cells))
    return 2 ** math.ceil(math.log2(min(max(model.t_end * rate, 8), MOST_STEPS)))


def pose(runs: Runs, takes_source: bool) -> Posed:
    """What a program is told is known from its commands. A function shows it in a first run."""
    offered = EVERYTHING if takes_source else EVERYTHING - {"source"}
    asked = runs.solver.asked or (first_run(runs, pose_for(runs.model, offered)).asked & offered) | {"cells_y"}
    return pose_for(runs.model, asked)


def first_run(runs: Runs, posed: Posed) -> SolverOutput:
    """An easy run. If ever smaller steps do not give one, the code is at fault."""
    reason = ""
    for cells in (posed.coarsest, 2 * posed.coarsest):  # a wide stencil may need more than the coarsest grid
        for steps in sorted({min(safe_steps(posed.model, cells) * more, MOST_STEPS) for more in (2, 16, 256)}):
            output = runs.output(posed.given, cells, steps, posed.model.t_end)
            if isinstance(output, Failure):
                reason = reason or output.reason
            elif np.isfinite(output.values).all():
                return output
        if cells >= 8:
            break
    raise SchemeCrash(
        reason
        or f"its values are not finite, even with {steps} steps on {cells} cells. A wrong number for a "
        "species or a side also gives that: C counts them from 0, and the other languages from 1"
    )


def pose_for(model: Equation, asked: frozenset[str], keeps_data: bool = False) -> Posed:
    has_data = any(side.kind.has_data for own in model.side_table for side in own)
    keeps_data = has_data and (keeps_data or asked.isdisjoint(SIDES))
    try:
        solved = _with_a_source(model, asked, keeps_data)
    except NotApplicable as reason:
        own = _with_a_fair_horizon(model) if _takes_horizon(asked) else model
        return Posed(own, ProblemData.of(own), asked, why_own=str(reason))
    return Posed(solved, ProblemData.of(solved), asked, keeps_data=keeps_data)


def _with_a_source(model: Equation, asked: frozenset[str], keeps_data: bool) -> Equation:
    if missing := [name for name in ("source", "initial") if name not in asked]:
        raise NotApplicable(f"the solver takes no {missing[0].replace('initial', 'initial values')}")
    if model.forced:
        return shortened(model) if _takes_horizon(asked) else model
    if _takes_horizon(asked):
        return manufactured(model, keeps_data=keeps_data)
    if model.t_end * _reaction_rate(model, model.lattice(21)) > LIFETIMES:
        raise NotApplicable("the solver takes no t_end, and the model's is too long for a manufactured solution")
    return manufactured(model, model.t_end, keeps_data=keeps_data)


def _with_a_fair_horizon(model: Equation) -> Equation:
    """Long enough for every term to act, and over before a shock forms."""
    rate = _reaction_rate(model, model.lattice(21))
    return replace(model, t_end=min(shortened(model).t_end, LIFETIMES / (rate or 1e-300), _breaking_time(model)))


def _breaking_time(model: Equation) -> float:
    """Half the time in which the characteristics of the initial values first cross."""
    species = dict(zip(unknowns(len(model.species)), model.initial))
    if not model.fluxes or any(u.has(*KINKS) for u in (*model.initial, *sum(model.fluxes, ()))):
        return math.inf
    rates = [
        flux.diff(u, v).xreplace(species) * species[v].diff(s)
        for s, along in zip(model.coordinates, model.fluxes)
        for u, flux in zip(species, along)
        for v in species
    ]
    return 0.5 / max(float(np.abs(evaluate(rates, model.lattice(201))).max()), 1e-300)


def _reference(equation: Equation) -> Truth:
    if (model := equation.as_model()) is None:
        raise NotApplicable("our own discretisation does not take this model")
    cells = REFERENCE_CELLS[model.dimensions]
    mesh, (state, error) = Mesh.of(model, cells), true_state(model, cells)
    nodes, every_other = mesh.coordinates.T, mesh.shared_with(Mesh.of(model, cells // 2))
    # From half of the nodes, the interpolation is 64 times as far off as from all.
    misfit = (interpolate(nodes[every_other], state[:, every_other], nodes) - state) / model.scales[:, None]
    error = max(error + float(np.abs(misfit).max()) / 20, 1e-13)
    return Truth(lambda points: interpolate(nodes, state, points), error, f"a reference that is good to {error:.0e}")
