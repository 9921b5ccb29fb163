"""The equation that a solver really solves, from how its error grows in the first moments, far from the sides."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from problems.codegen import evaluate
from problems.compiled import Array
from problems.equation import Term
from problems.model import Expressions
from verification.solvers.diagnosis.fitting import Explanation, explain
from verification.solvers.points import away_from_sides, cells_for, is_irregular, windows
from verification.solvers.posing import Posed, as_places
from verification.solvers.study import Study

SOURCE, EVERY_TERM = "the source", "every term"
GRIDS = ((128, 256), (32, 64), (16, 32))  # by the number of dimensions


@dataclass(frozen=True)
class Group:
    """Terms that one mistake may scale or shift together. `row` is their species, if they are not every species'."""

    name: str
    row: int | None
    members: frozenset[int]

    def words(self, species: Sequence[str]) -> str:
        return self.name if self.row is None else f"{self.name} for {species[self.row]}"


def terms_of(posed: Posed) -> list[Term]:
    """Along the exact solution; or, where there is none, at the initial values."""
    sources = [Term(row, (SOURCE,), source) for row, source in enumerate(posed.given.source) if source != 0]
    return [*posed.model.terms(posed.model.exact or posed.model.initial), *sources]


def groups_of(terms: Sequence[Term]) -> list[Group]:
    """The widest first, and each set of terms under one name only."""
    names = [term.names[level] for level in range(3) for term in terms if level < len(term.names)]
    names.sort(key=lambda name: name.startswith("the part"))  # the less likely, where two terms have one shape
    groups: dict[frozenset[int], Group] = {}
    for name in [*dict.fromkeys(names), EVERY_TERM]:
        for row in (None, *sorted({term.row for term in terms})):
            own = [n for n, term in enumerate(terms) if name in (*term.names, EVERY_TERM) and row in (None, term.row)]
            rows = {terms[n].row for n in own}
            only = min(rows) if len(rows) == 1 < len({term.row for term in terms}) else None
            if own:
                groups.setdefault(frozenset(own), Group(name, only, frozenset(own)))
    return list(groups.values())


def wholes(terms: Sequence[Term]) -> list[Group]:
    """Diffusion, advection, the reaction and the source, each for all species."""
    names = dict.fromkeys(term.names[0] for term in terms)
    return [Group(name, None, frozenset(n for n, term in enumerate(terms) if term.names[0] == name)) for name in names]


def source_for(posed: Posed, weights: Mapping[Group, float]) -> Expressions | None:
    """The source that makes the exact solution one of the equation with these weights, if any can."""
    terms, source = terms_of(posed), list(posed.given.source)
    factors = [1 + sum(w - 1 for group, w in weights.items() if n in group.members) for n in range(len(terms))]
    for term, factor in zip(terms, factors):
        source[term.row] += (1 - factor) * term.rate if term.names != (SOURCE,) else 0
    for term, factor in zip(terms, factors):
        if term.names == (SOURCE,):
            if factor == 0:
                return None
            source[term.row] /= factor
    return tuple(source)


@dataclass(frozen=True)
class _Sample:
    """On one grid: the error at the start, and what it gains within a horizon at its first rate."""

    cells: int
    points: Array
    at_first: Array
    drift: Array

    @cached_property
    def is_irregular(self) -> bool:
        return is_irregular(self.points)


class Drift:
    def __init__(self, study: Study) -> None:
        self.study, self.posed, self.model = study, study.posed, study.model
        # Long enough for rounding not to matter, and short enough for the error not to feed on itself.
        self.moment = self.model.t_end * min(max(3 * math.sqrt(study.rounding), 5e-4), 0.03)
        self.terms = terms_of(self.posed)
        self.solution = self.model.exact or self.model.initial

    @cached_property
    def samples(self) -> list[_Sample]:
        finer = max(1, 4 * self.posed.coarsest // GRIDS[self.model.dimensions - 1][0])
        return [self._sample(finer * cells) for cells in GRIDS[self.model.dimensions - 1]]

    def _sample(self, cells: int) -> _Sample:
        """Two runs with one step, so that a wrong start, or a step too many, cancels."""
        short, long = (self.study.of(self.posed.lasting(n * self.moment)) for n in (1, 2))
        steps = long.stable_run(cells)[0]
        first, second = short.run(cells, steps // 2), long.run(cells, steps)
        points = first.points[inside := away_from_sides(first.points, self.model)]
        if not first.is_at(second):
            return _Sample(cells, points, *np.full((2, len(self.solution), len(points)), np.nan))
        values = [run.values[:, inside] * each.posed.scales for run, each in ((first, short), (second, long))]
        errors = [
            (own - self._expected(points, n * self.moment)) / self.posed.scales for n, own in enumerate(values, 1)
        ]
        return _Sample(
            cells, points, 2 * errors[0] - errors[1], (errors[1] - errors[0]) * self.model.t_end / self.moment
        )

    def _expected(self, points: Array, time: float) -> Array:
        if self.model.exact:
            return evaluate(self.solution, as_places(points), time)
        rates = [sp.Add(*(term.rate for term in self.terms if term.row == row)) for row in self.model.rows]
        return evaluate(self.solution, as_places(points)) + time * evaluate(rates, as_places(points))

    def _derivative(self, values: Sequence[sp.Expr], sample: _Sample, axis: int = 0, order: int = 0) -> Array:
        """By central differences, and times the grid's spacing to the same power."""
        reach, line = 0.004 * self.model.lengths[axis], np.unique(sample.points[:, axis])
        h = self.model.lengths[axis] / cells_for(self.model, sample.cells)[axis]
        if not sample.is_irregular:  # a stretched grid has its own spacing at each point
            h = np.interp(sample.points[:, axis], line, np.gradient(line))
        shifts = np.outer(order / 2 - np.arange(order + 1), reach * np.eye(self.model.dimensions)[axis])
        around = (evaluate(values, as_places(sample.points + shift), 1.5 * self.moment) for shift in shifts)
        return sum((-1) ** k * math.comb(order, k) * each for k, each in enumerate(around)) * (h / reach) ** order

    def _effects(self, groups: Sequence[Group], sample: _Sample, axis: int = 0, order: int = 0) -> Array:
        """What each group of terms adds within a horizon; shape (groups, species, points)."""
        rates = self._derivative([term.rate for term in self.terms], sample, axis, order) * self.model.t_end
        owns = [
            [[n in g.members and term.row == row for n, term in enumerate(self.terms)] for row in self.model.rows]
            for g in groups
        ]
        return np.array(owns, float) @ rates / self.posed.scales

    def weights(self) -> Explanation[Group] | None:
        """Each wrong weight, less 1. What shrinks with the grid, as a stencil's own error does, is left aside."""
        groups = groups_of(self.terms)
        effects = np.concatenate([self._effects(groups, sample) for sample in self.samples], axis=-1)
        seen = np.concatenate([sample.drift for sample in self.samples], axis=-1)
        smoothing, beside = self._smoothing, self._truncation_errors()
        return explain(
            seen @ smoothing, dict(zip(groups, effects @ smoothing)), 0.1, beside=[each @ smoothing for each in beside]
        )

    @cached_property
    def _smoothing(self) -> Array:
        """On an irregular grid, right code too has a large drift at single points. It cancels in local averages."""
        from scipy.linalg import block_diag

        count = (20, 6, 3)[self.model.dimensions - 1]
        return block_diag(
            *(windows(each.points, self.model, np.linspace(0.2, 0.8, count), 0.6 / count) for each in self.samples)
        )

    def _truncation_errors(self) -> Iterator[Array]:
        for axis in range(self.model.dimensions):
            for power, order in ((1, 2), (2, 3), (2, 4)):
                shapes = [
                    self._derivative(self.solution, s, axis, order) * s.cells ** (order - power) for s in self.samples
                ]
                yield from (np.concatenate(shapes, axis=-1) * own[:, None] for own in np.eye(len(self.solution)))

    @property
    def order(self) -> float:
        coarse, fine = (float(np.sqrt((sample.drift**2).mean())) for sample in self.samples)
        return math.log2((coarse + 1e-300) / (fine + 1e-300))

    def leading_errors(self, order: int) -> Explanation[tuple[Group, int | None]] | None:
        """The terms behind an error of this order, each with the direction in which it is differenced.

        Without a direction, the term is too large by that amount over the number of cells.
        """
        groups, fine = groups_of(self.terms), self.samples[-1]
        groups = [group for group in groups if group.name != EVERY_TERM]
        effects: dict[tuple[Group, int | None], Array] = {}
        if order == 1:
            effects |= {(group, None): each / fine.cells for group, each in zip(groups, self._effects(groups, fine))}
        for axis in range(self.model.dimensions):
            effects |= {(group, axis): each for group, each in zip(groups, self._effects(groups, fine, axis, order))}
        by_width = dict(sorted(effects.items(), key=lambda item: groups.index(item[0][0])))
        return explain(fine.drift, by_width, 0.15, most=1, beside=self._next_errors(order))

    def _next_errors(self, order: int) -> list[Array]:
        """A faint term lies beside the right stencils' own errors, which are of the next order."""
        transport = [whole for whole in wholes(self.terms) if whole.name.endswith(("diffusion term", "advection term"))]
        axes = range(self.model.dimensions)
        return [each for axis in axes for each in self._effects(transport, self.samples[-1], axis, order + 1)]

    def leading_term(self, order: int) -> Group | None:
        """The one kind of term whose parts, differenced in any direction, make up an error of this order."""
        groups, fine = groups_of(self.terms), self.samples[-1]
        effects = [self._effects(groups, fine, axis, order) for axis in range(self.model.dimensions)]
        misfits = {}
        for whole in wholes(self.terms):
            parts = {
                (n, axis): each[n]
                for axis, each in enumerate(effects)
                for n, g in enumerate(groups)
                if g.members <= whole.members
            }
            parts |= {(-1 - row, axis): self._smearing(fine, row, axis, order) for row, axis in self._flows(whole)}
            if fit := explain(fine.drift, parts, 0.3):
                misfits[whole] = (len(fit.amounts), fit.misfit)
        return min(misfits, key=misfits.__getitem__, default=None)

    def _flows(self, whole: Group) -> list[tuple[int, int]]:
        is_advection = "advection" in whole.name
        return [(row, axis) for row in self.model.rows for axis in range(self.model.dimensions) if is_advection]

    def _smearing(self, sample: _Sample, row: int, axis: int, order: int) -> Array:
        """Numerical diffusion, which leans with the flow, and so is no plain shift where that varies."""
        u, s = self.solution[row], self.model.coordinates[axis]
        rates = [(sp.Abs(self.model.velocity[axis][row]) * u.diff(s, order)) * int(n == row) for n in self.model.rows]
        return self._derivative(rates, sample, axis, 1)

    def misplacement(self) -> Explanation[int] | None:
        """By how many cells the initial values lie off, in each direction."""
        fine = self.samples[-1]
        slopes = {axis: self._derivative(self.solution, fine, axis, 1) for axis in range(self.model.dimensions)}
        return explain(fine.at_first, {axis: each / self.posed.scales for axis, each in slopes.items()}, 0.35)


def corrected(posed: Posed, weights: Mapping[Group, float]) -> Posed | None:
    source = source_for(posed, weights)
    return None if source is None else replace(posed, given=replace(posed.given, source=source))
