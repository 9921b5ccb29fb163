"""A branch of equilibria, followed by arclength: round its folds, and without a jump to another branch."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp

from problems.codegen import compile_expressions, unknowns
from problems.compiled import Array
from problems.model import Model
from problems.names import resolve
from problems.reactions import jacobian_of
from problems.signs import signed_species
from verification.analysis.totals import conserved_part

REACH = 100  # the search runs from value/REACH to value*REACH; from 0, out to REACH on both sides
PARAMETER_STEP, STATE_STEP = 0.03, 0.25  # the most that one step may change their logarithms
MOST_STEPS = 3000
FAINT = 1e-9  # a species that has fallen this far has left the branch

NUDGE = 1e-7  # the step of the difference in the parameter, near the square root of round-off
TOTALS_CHANGE = 1e-12  # totals that the nudge changes by less do not depend on the parameter
NEWTON_STEPS = 12  # from a good guess it needs far fewer
SETTLED = 1e-13  # a relative residual that is round-off
RANK_CUTOFF = 1e-11  # smaller singular values belong to equations that repeat others
LEAST_SHARE = 1e-7  # of a full step; a branch that needs shorter ones cannot be followed
STRAIGHT = 0.995  # the cosine of the most that one step may turn (6 degrees), lest it change branch
SHORTEST_LOOP = 20  # steps; before that, a point is near the first because it has only just left
SAME_HEADING = 0.9  # the cosine between the tangents where a loop closes
BISECTIONS = 36  # they shrink a step to about 1e-11 of its length


class Family:
    """A model's reactions, Jacobian and diffusivities as functions of one parameter."""

    def __init__(self, model: Model, parameter: str) -> None:
        self.model, self.name = model, resolve("parameter", parameter, model.parameters)
        self.value, self.count = model.parameters[self.name], len(model.species)
        # The parameter rides along as one more species.
        reactions, diffusivity = model.origin.in_terms_of(self.name, unknowns(self.count + 1)[-1])
        diffusivity = diffusivity if any(model.diffusivity) else (sp.S.Zero,) * self.count
        self._field = compile_expressions((*reactions, *diffusivity, *jacobian_of(reactions))).on(np.zeros(1))
        self._samples = model.samples(4 * self.count + 8)[2]
        self._sampled = compile_expressions(reactions).on(np.zeros(self._samples.shape[1]))

    @property
    def range(self) -> tuple[float, float]:
        return (self.value / REACH, self.value * REACH) if self.value else (-REACH, REACH)

    def at(self, value: float, state: Array) -> tuple[Array, Array, Array]:
        """The rates, the diffusivities and the Jacobian."""
        rows = self._field(0.0, np.r_[state, value][:, None]).reshape(self.count + 2, self.count)
        return rows[0], rows[1], rows[2:]

    def totals(self, value: float) -> Array:
        """Which may depend on the parameter, as they do on a yield."""
        return conserved_part(self._sampled(0.0, np.vstack([self._samples, np.full_like(self._samples[0], value)])))


@dataclass(frozen=True, eq=False)
class Point:
    """`place` and `tangent` are in the branch's coordinates, the parameter's last."""

    value: float
    state: Array
    place: Array
    tangent: Array


class Branch:
    """Species are measured by their logarithms, or by asinh where they may change sign. Absent ones stay absent."""

    def __init__(self, family: Family, state: Array) -> None:
        self.family, self.start, self._mean = family, state, family.model.mean_initial_state
        self._signed = signed_species(family.model)
        self._moves = (state != 0) | self._signed | (family.value == 0)
        self._is_linear = self._signed | (state == 0)
        self._sizes = np.where(self._is_linear, np.maximum(np.abs(state), family.model.scales) / 10, np.abs(state))

    def _unpacked(self, place: Array) -> tuple[float, Array]:
        own = np.zeros(len(self.start))
        own[self._moves] = place[:-1]
        value = self.family.value * np.exp(place[-1]) if self.family.value else np.sinh(place[-1]) / REACH
        return float(value), self._sizes * np.where(self._is_linear, np.sinh(own), np.exp(own)) * self._moves

    def _linearised(self, place: Array) -> tuple[Array, Array]:
        """The rates and the drift of the totals, each relative to its own terms; and their derivatives."""
        value, state = self._unpacked(place)
        stretch = np.where(self._is_linear, np.hypot(state, self._sizes), state)
        (rates, _, jacobian), totals = self.family.at(value, state), self.family.totals(value)
        matrix = np.vstack([jacobian, totals]) * stretch
        other = self._unpacked(place + NUDGE * np.eye(len(place))[-1])[0]
        other_rates, other_totals = self.family.at(other, state)[0], self.family.totals(other)
        residual = np.r_[rates, totals @ (state - self._mean)]
        beside = np.r_[other_rates, other_totals @ (state - self._mean)]
        by_parameter = (beside - residual) / NUDGE
        if np.abs(other_totals - totals).max() <= TOTALS_CHANGE:
            by_parameter[len(state) :] = 0
        turnover = np.abs(matrix).sum(axis=1) + np.abs(by_parameter)
        turnover[len(state) :] = np.abs(stretch).sum()
        turnover[turnover == 0] = 1
        return residual / turnover, np.column_stack([matrix[:, self._moves], by_parameter]) / turnover[:, None]

    def _settled(self, guess: Array, heading: Array) -> Point | None:
        """Newton's method across the `heading`. The tangent is the direction along the branch that is nearest to it."""
        place = guess
        for _ in range(NEWTON_STEPS):
            residual, matrix = self._linearised(place)
            if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
                break
            if np.abs(residual).max() < SETTLED:
                tangent = heading - np.linalg.lstsq(matrix, matrix @ heading, RANK_CUTOFF)[0]
                return Point(*self._unpacked(place), place, tangent / np.linalg.norm(tangent))
            place = place - np.linalg.lstsq(np.vstack([matrix, heading]), np.r_[residual, 0], RANK_CUTOFF)[0]
        return None

    def _step(self, here: Point, length: float) -> Point | None:
        """The point `length` further on, or None if it may lie on another branch."""
        guess = here.place + length * here.tangent
        there = self._settled(guess, here.tangent)
        if there is None:
            return None
        turns_sharply = there.tangent @ here.tangent < STRAIGHT
        strays = np.linalg.norm(there.place - guess) > length / 10
        return None if turns_sharply or strays else there

    def steps(self, direction: int) -> Iterator[tuple[Point, Point]]:
        """Until the parameter's range ends, a species leaves, or the branch closes or cannot be followed."""
        place = np.r_[np.where(self._is_linear, np.arcsinh(self.start / self._sizes), 0)[self._moves], 0]
        first = here = self._settled(place, direction * np.eye(len(place))[-1])
        share, (low, high) = 0.5, sorted(self.family.range)
        for count in range(MOST_STEPS):
            if first is None or here is None or share < LEAST_SHARE or not np.isfinite(here.tangent).all():
                return
            length = share / max(abs(here.tangent[-1]) / PARAMETER_STEP, np.abs(here.tangent).max() / STATE_STEP)
            there = self._step(here, length)
            if there is None:
                share /= 2
                continue
            if ((there.state < -FAINT * self._sizes) & ~self._signed).any():
                return
            yield here, there
            has_closed = (
                count > SHORTEST_LOOP
                and np.linalg.norm(there.place - first.place) < length
                and there.tangent @ first.tangent > SAME_HEADING
            )
            species_has_left = np.abs(there.place[:-1]).max(initial=0) > -np.log(FAINT)
            if has_closed or species_has_left or not low < there.value < high:
                return
            here, share = there, min(1.0, 1.5 * share)

    def where_it_changes(self, before: Point, after: Point, test: Callable[[Point], bool]) -> tuple[Point, Point]:
        """The points on either side of where `test` changes between `before` and `after`, by bisection."""
        at_first = test(before)
        for _ in range(BISECTIONS):
            if (middle := self._settled((before.place + after.place) / 2, before.tangent)) is None:
                break
            before, after = (middle, after) if test(middle) == at_first else (before, middle)
        return before, after
