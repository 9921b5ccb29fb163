"""The tableau of an explicit Runge-Kutta scheme, recovered from its step function, and what follows from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from problems.compiled import Array
from problems.probes import Spelling
from schemes.stepping import BlackBox
from verification.probes.conditions.trees import Condition, Tree, density
from verification.probes.conditions.weights import MARGIN, still_system

MOST_STAGES = 128
SMALL = 0.02  # a coefficient under this is taken to be rounded to decimal places, not to significant digits
SAME = 1e-7  # a stage time and a row sum this close differ by rounding only


@dataclass(frozen=True, eq=False)
class Butcher:
    """All the coefficients in one array: row i is a_i1 ... a_is c_i, and the last row is b."""

    entries: Array
    _products: dict[tuple[Tree, float], Array] = field(default_factory=dict, init=False, repr=False)

    @property
    def a(self) -> Array:
        return self.entries[:-1, :-1]

    @property
    def b(self) -> Array:
        return self.entries[-1, :-1]

    @property
    def c(self) -> Array:
        return self.entries[:-1, -1]

    def name(self, row: int, column: int) -> str:
        """Counted from 1, as in print."""
        if row == len(self.b):
            return f"b[{column + 1}]"
        return f"c[{row + 1}]" if column == len(self.b) else f"a[{row + 1},{column + 1}]"

    @property
    def stray_times(self) -> list[int]:
        """The stages whose time is not their row sum."""
        return np.flatnonzero(np.abs(self.c - self.a.sum(axis=1)) > SAME * (1 + np.abs(self.a).sum(axis=1))).tolist()

    # Elementary weights

    def _branch(self, tree: Tree, timed: float) -> Array:
        return self.a @ self._product(tree, timed) if tree else timed * self.c + (1 - timed) * self.a.sum(axis=1)

    def _product(self, tree: Tree, timed: float) -> Array:
        if (tree, timed) not in self._products:
            value = self._product(tree[:-1], timed) * self._branch(tree[-1], timed) if tree else np.ones(len(self.b))
            self._products[tree, timed] = value
        return self._products[tree, timed]

    def residuals(self, conditions: Sequence[Condition]) -> Array:
        """density * weight - 1."""
        return np.array([density(tree) * (self.b @ self._product(tree, timed)) - 1 for tree, timed in conditions])

    def gradient(self, condition: Condition) -> Array:
        """Of one residual, with respect to every entry."""
        root, timed = condition
        result = np.zeros(self.entries.shape)
        result[-1, :-1] = self._product(root, timed)
        waiting = [(root, self.b)]
        while waiting:
            tree, weight = waiting.pop()
            for index, child in enumerate(tree):
                share = weight * self._product(tree[:index] + tree[index + 1 :], timed)
                result[:-1, :-1] += np.outer(share, self._product(child, timed)) * (1 if child else 1 - timed)
                result[:-1, -1] += share * (0 if child else timed)
                waiting.append((child, self.a.T @ share))
        return density(root) * result

    def distance(self, conditions: Sequence[Condition]) -> float:
        """The least relative change in the non-zero coefficients that would meet all these conditions at once.

        A residual alone cannot tell rounding from a mistake: with large coefficients, rounding in the tenth
        digit moves some conditions further than a wrong fourth digit in an early stage moves any.
        """
        present = self.entries != 0
        sizes = np.maximum(np.abs(self.entries[present]), SMALL)
        slopes = np.array([self.gradient(condition)[present] * sizes for condition in conditions])
        scales = 1 + np.abs(slopes).sum(axis=1)
        vectors, values, _ = np.linalg.svd(slopes / scales[:, None])
        values = np.pad(values, (0, len(vectors) - len(values)))
        # Where no coefficient has any effect, round-off of 1e-14 is let pass as a change of 1e-9.
        return float(np.linalg.norm(self.residuals(conditions) / scales @ vectors / np.hypot(values, 1e-5)))

    # Properties of the method

    @property
    def stability_polynomial(self) -> list[float]:
        """The coefficients of 1, z, z^2, ..."""
        powers = (np.linalg.matrix_power(self.a, k).sum(axis=1) for k in range(len(self.b)))
        return np.trim_zeros([1.0, *(float(self.b @ power) for power in powers)], "b")

    @property
    def stage_order(self) -> int:
        def holds(k: int) -> bool:
            return bool(np.allclose(self.entries[:, :-1] @ self.c ** (k - 1), np.append(self.c, 1) ** k / k, 0, SAME))

        return next(k for k in range(1, 2 * len(self.b) + 2) if not holds(k)) - 1

    @property
    def ssp_coefficient(self) -> float:
        """The largest r for which each stage is a convex mix of Euler steps of dt/r (Kraaijevanger 1991)."""
        used = self.b != 0
        for stage in reversed(range(len(self.b))):
            used |= used[stage] & (self.a[stage] != 0)
        used = np.append(used, True)
        whole = np.pad(self.entries[:, :-1], ((0, 0), (0, 1)))[np.ix_(used, used)]
        good, bad = 0.0, float(len(self.b) + 1)
        for _ in range(50):
            r = (good + bad) / 2
            mix = np.linalg.solve(np.eye(len(whole)) + r * whole, whole)
            convex = mix.min() >= -1e-12 and r * mix.sum(axis=1).max() <= 1 + 1e-12
            good, bad = (r, bad) if convex else (good, r)
        return round(good, 6) if good > 1e-3 else 0.0


def recover(scheme: BlackBox, past: int, first: int) -> Butcher | None:
    """If each evaluation gives a new unit vector, the states that an explicit scheme asks about are its rows."""
    nodes = MOST_STAGES + 2 * MARGIN
    system = still_system(Spelling(MARGIN, MOST_STAGES), 3, nodes)
    stretch = scheme.advance(system, np.zeros((1 + past, 3, nodes)), first, 1.0, 1)
    stages = len(stretch.record)
    if not (stages and len(stretch.states)):
        return None
    entries = np.zeros((stages + 1, stages + 1))
    entries[:-1] = [[*row[:stages], time - first] for time, *row in stretch.record]
    entries[-1, :-1] = stretch.states[0, 0, MARGIN : MARGIN + stages]
    return Butcher(np.where(np.abs(entries) > 1e-13, entries, 0)) if math.isfinite(entries.sum()) else None
