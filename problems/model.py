"""A reaction-diffusion model with its parameter values filled in."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from problems.codegen import compile_expressions, evaluate, unknowns
from problems.errors import InputError
from problems.expressions import t, x
from problems.kinetics import CompiledKinetics
from problems.names import resolve
from problems.program import Array, Program, Time
from problems.splitting import Split

Expressions = tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Model:
    """u_t = D u_xx + f(t, u) on `domain`. Get one from `load_problem`."""

    name: str
    species: tuple[str, ...]
    reactions: Expressions
    diffusivity: tuple[float, ...]
    initial: Expressions
    domain: tuple[float, float]
    h: float
    t_end: float
    boundary: str = "zero-flux"
    infected: tuple[str, ...] = ()
    infection: Expressions | None = None  # new infections, where the file spells them out
    exact: Expressions | None = None
    forced: bool = False  # whether the source that makes `exact` a solution is added to the reactions
    title: str = ""
    source: str = ""
    assumed: tuple[str, ...] = ()
    time_unit: str = "time units"
    length_unit: str = "length units"
    parameters: Mapping[str, float] = field(default_factory=dict, compare=False)
    origin: Any = field(default=None, compare=False, repr=False)  # the model file, for other parameter values

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # caches stay behind

    @property
    def length(self) -> float:
        return self.domain[1] - self.domain[0]

    @property
    def is_autonomous(self) -> bool:
        """Whether the reactions are the same at every place and time."""
        return not self.forced and not any(reaction.has(x, t) for reaction in self.reactions)

    @property
    def is_smooth(self) -> bool:
        """Whether the reactions are free of kinks and jumps, in the species and in time."""
        corners = [corner for f in self.reactions for corner in f.atoms(sp.Abs, sp.Min, sp.Max, sp.Piecewise)]
        switches = [corner.atoms(sp.Rel) if corner.is_Piecewise else [corner] for corner in corners]
        return all(switch.free_symbols <= {x} for group in switches for switch in group)

    @property
    def degree(self) -> float:
        """0 if the reactions are free of the species, 1 if they are linear with steady coefficients, else infinite."""
        slopes = jacobian_of(self.reactions) if self.is_smooth else (t,)
        return math.inf if any(slope.free_symbols - {x} for slope in slopes) else float(any(slopes))

    def index(self, species: str) -> int:
        return self.species.index(resolve("species", species, self.species))

    def without_diffusion(self) -> "Model":
        still = (0.0,) * len(self.species)
        return replace(self, diffusivity=still, exact=self.exact if self.forced else None)

    def refined(self, factor: float) -> "Model":
        return replace(self, h=self.h / factor)

    def unforced(self) -> "Model":
        return replace(self, forced=False, exact=None) if self.forced else self

    def initial_state(self, places: Array) -> Array:
        state = evaluate(self.initial, places)
        if not np.isfinite(state).all():
            place = places[~np.isfinite(state).all(axis=0)][0]
            raise InputError(f"{self.name}: the initial values are not finite at x = {place:g}")
        return state

    def exact_state(self, time: Time, places: Array) -> Array:
        if self.exact is None:
            raise InputError(f"{self.name} has no exact solution")
        return evaluate(self.exact, places, time)

    @cached_property
    def residual(self) -> Expressions:
        """u_t - D u_xx - f(t, u) for the exact solution: the source that it needs."""
        assert self.exact is not None
        values = dict(zip(unknowns(len(self.species)), self.exact))
        return tuple(
            solution.diff(t) - diffusivity * solution.diff(x, 2) - reaction.xreplace(values)
            for solution, diffusivity, reaction in zip(self.exact, self.diffusivity, self.reactions)
        )

    @cached_property
    def scales(self) -> Array:
        """A typical size for each species; one that starts at zero borrows the smallest of the others."""
        sizes = np.abs(np.nan_to_num(evaluate(self.initial, np.linspace(*self.domain, 401)))).max(axis=1)
        return np.where(sizes > 0, sizes, sizes[sizes > 0].min() if sizes.any() else 1.0)

    def samples(self, count: int = 200) -> tuple[Array, Array, Array]:
        """Fixed pseudo-random places, times and positive states over several decades."""
        random = np.random.default_rng(0)
        states = self.scales[:, None] * 10 ** random.uniform(-3, 2, (len(self.species), count))
        return random.uniform(*self.domain, count), random.uniform(0, self.t_end, count), states

    @cached_property
    def kinetics(self) -> CompiledKinetics:
        # Models that differ only in grid, ends or (unless forced) diffusion share their programs.
        diffusivity = self.diffusivity if self.forced else ()
        return _kinetics(replace(self, name="", h=1.0, boundary="", diffusivity=diffusivity))

    def reaction_rate(self, places: Array, states: Array) -> float:
        """The largest eigenvalue, in size, of df/du at the given states."""
        with np.errstate(all="ignore"):
            jacobian = self.kinetics.at(places).jacobian(0.0, states)
        finite = np.nan_to_num(jacobian, posinf=0, neginf=0)
        return float(np.abs(np.linalg.eigvals(finite.transpose(2, 0, 1))).max())

    @cached_property
    def is_closed(self) -> bool:
        """Whether the total of all species is conserved."""
        places, times, states = self.samples()
        rates = np.nan_to_num(evaluate(self.reactions, places, times, states))
        balanced = np.abs(rates.sum(axis=0)) <= 1e-11 * np.abs(rates).sum(axis=0)
        return bool(balanced.all()) and self.boundary == "zero-flux" and not self.forced


def jacobian_of(reactions: Expressions) -> Expressions:
    return tuple(reaction.diff(species) for reaction in reactions for species in unknowns(len(reactions)))


@lru_cache(maxsize=256)
def _kinetics(model: Model) -> CompiledKinetics:
    places, times, states = model.samples()
    split = Split(model.reactions, places, times, states)
    recipes: dict[str, Callable[[], Program]] = {
        "reaction": lambda: compile_expressions(model.reactions),
        "jacobian": lambda: compile_expressions(jacobian_of(model.reactions)),
        "production": lambda: compile_expressions(split.production()),
        "loss_rate": lambda: compile_expressions(split.loss_rate()),
        "flows": lambda: compile_expressions(split.flows()),
    }
    if not model.forced:
        return CompiledKinetics(recipes, None)
    size = np.abs(evaluate(model.residual, places, times)).max(axis=1)
    if not np.isfinite(size).all():
        raise InputError("the reactions are not finite along the manufactured solution")
    recipes["forcing"] = lambda: compile_expressions(model.residual)
    return CompiledKinetics(recipes, size)
