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

MOST_STAGES = 128  # each stage takes one node of the system on which the tableau is recovered
SMALL = 0.02  # a coefficient under this is taken to be rounded to decimal places, not to significant digits
SAME = 1e-7  # a stage time and a row sum this close differ by rounding only
ZERO_ENTRY = 1e-13  # a recovered coefficient under this is the step's round-off
# Where no coefficient has any effect, this floor lets round-off of 1e-14 pass as a change of 1e-9.
LEAST_SINGULAR_VALUE = 1e-5

SSP_BISECTIONS = 50  # these narrow the bracket to about round-off
SSP_ROUND_OFF = 1e-12  # a weight that is exactly 0 or 1 comes out of the linear solve off by less
LEAST_SSP = 1e-3  # a method that is not SSP still passes at a tiny r, through the allowance for round-off
SSP_DECIMALS = 6  # that allowance shifts the later ones


@dataclass(frozen=True, eq=False)
class Butcher:
    """A Butcher tableau.

    Args:
        entries: All the coefficients in one array. Row i is a_i1 ... a_is c_i, and the last row is b.
    """

    entries: Array
    _products: dict[tuple[Tree, float], Array] = field(default_factory=dict, init=False, repr=False)

    @property
    def a(self) -> Array:
        """The Runge-Kutta matrix."""
        return self.entries[:-1, :-1]

    @property
    def b(self) -> Array:
        """The weights."""
        return self.entries[-1, :-1]

    @property
    def c(self) -> Array:
        """The stage times."""
        return self.entries[:-1, -1]

    def name(self, row: int, column: int) -> str:
        """Name a coefficient, such as `a[3,2]`. Stages are counted from 1, as in print.

        Args:
            row: Its row in `entries`.
            column: Its column in `entries`.
        """
        stages = len(self.b)
        if row == stages:
            return f"b[{column + 1}]"
        if column == stages:
            return f"c[{row + 1}]"
        return f"a[{row + 1},{column + 1}]"

    @property
    def stray_times(self) -> list[int]:
        """The stages whose time is not their row sum."""
        gaps = np.abs(self.c - self.a.sum(axis=1))
        sizes = 1 + np.abs(self.a).sum(axis=1)
        return np.flatnonzero(gaps > SAME * sizes).tolist()

    # Elementary weights

    def _branch(self, tree: Tree, timed: float) -> Array:
        """Return, for each stage, the factor that `tree` contributes as a child of another node."""
        if tree:
            return self.a @ self._product(tree, timed)
        return timed * self.c + (1 - timed) * self.a.sum(axis=1)

    def _product(self, tree: Tree, timed: float) -> Array:
        """Return, for each stage, the product over the root's children. It is kept, since trees share subtrees."""
        key = (tree, timed)
        if key not in self._products:
            if tree:
                self._products[key] = self._product(tree[:-1], timed) * self._branch(tree[-1], timed)
            else:
                self._products[key] = np.ones(len(self.b))
        return self._products[key]

    def residuals(self, conditions: Sequence[Condition]) -> Array:
        """Return density * weight - 1, which is zero where a condition holds.

        Args:
            conditions: The conditions to evaluate.
        """
        return np.array([density(tree) * (self.b @ self._product(tree, timed)) - 1 for tree, timed in conditions])

    def gradient(self, condition: Condition) -> Array:
        """Differentiate one residual, by the chain rule from the root to the leaves.

        Args:
            condition: The condition whose residual is meant.

        Returns:
            The derivative with respect to every coefficient, laid out like `entries`.
        """
        root, timed = condition
        result = np.zeros(self.entries.shape)
        by_a, by_b, by_c = result[:-1, :-1], result[-1, :-1], result[:-1, -1]  # views, which write to `result`
        by_b[:] = self._product(root, timed)
        waiting = [(root, self.b)]
        while waiting:
            tree, weight = waiting.pop()
            for index, child in enumerate(tree):
                other_children = tree[:index] + tree[index + 1 :]
                share = weight * self._product(other_children, timed)
                through_a = np.outer(share, self._product(child, timed))
                if child:
                    by_a += through_a
                    waiting.append((child, self.a.T @ share))
                else:  # a leaf is part row sum and part stage time
                    by_a += through_a * (1 - timed)
                    by_c += share * timed
        return density(root) * result

    def distance(self, conditions: Sequence[Condition]) -> float:
        """Find the least relative change in the non-zero coefficients that would meet some conditions at once.

        A residual alone cannot tell rounding from a mistake: with large coefficients, rounding in the tenth
        digit moves some conditions further than a wrong fourth digit in an early stage moves any.

        Args:
            conditions: The conditions to meet.
        """
        present = self.entries != 0
        sizes = np.maximum(np.abs(self.entries[present]), SMALL)
        slopes = np.array([self.gradient(condition)[present] * sizes for condition in conditions])
        scales = 1 + np.abs(slopes).sum(axis=1)
        vectors, singular_values, _ = np.linalg.svd(slopes / scales[:, None])
        singular_values = np.pad(singular_values, (0, len(vectors) - len(singular_values)))
        components = (self.residuals(conditions) / scales) @ vectors
        return float(np.linalg.norm(components / np.hypot(singular_values, LEAST_SINGULAR_VALUE)))

    # Properties of the method

    @property
    def stability_polynomial(self) -> list[float]:
        """The coefficients of 1, z, z^2, ..."""
        coefficients = [1.0]
        for power in range(len(self.b)):
            row_sums = np.linalg.matrix_power(self.a, power).sum(axis=1)
            coefficients.append(float(self.b @ row_sums))
        return np.trim_zeros(coefficients, "b")

    @property
    def stage_order(self) -> int:
        """The largest q for which every stage, and the step, integrates 1, t, ..., t^(q-1) exactly."""
        highest = 2 * len(self.b)  # no quadrature rule with this many points does better than Gauss's
        for k in range(1, highest + 1):
            quadratures = self.entries[:, :-1] @ self.c ** (k - 1)
            integrals = np.append(self.c, 1) ** k / k
            if not np.allclose(quadratures, integrals, rtol=0, atol=SAME):
                return k - 1
        return highest

    @property
    def ssp_coefficient(self) -> float:
        """The largest r for which each stage is a convex mix of Euler steps of dt/r (Kraaijevanger 1991)."""
        matrix = self._stages_in_use()
        good, bad = 0.0, float(len(self.b) + 1)
        for _ in range(SSP_BISECTIONS):
            r = (good + bad) / 2
            if _is_convex_mix(matrix, r):
                good = r
            else:
                bad = r
        return round(good, SSP_DECIMALS) if good > LEAST_SSP else 0.0

    def _stages_in_use(self) -> Array:
        """Return the square matrix [[a, 0], [b, 0]], without the stages that do not affect the result."""
        used = self.b != 0
        for stage in reversed(range(len(self.b))):
            used |= used[stage] & (self.a[stage] != 0)
        used = np.append(used, True)
        square = np.pad(self.entries[:, :-1], ((0, 0), (0, 1)))
        return square[np.ix_(used, used)]


def _is_convex_mix(matrix: Array, r: float) -> bool:
    """Tell whether the weights of the Euler steps of dt/r are non-negative, and add up to at most 1."""
    mix = np.linalg.solve(np.eye(len(matrix)) + r * matrix, matrix)
    return bool(mix.min() >= -SSP_ROUND_OFF and r * mix.sum(axis=1).max() <= 1 + SSP_ROUND_OFF)


def recover(scheme: BlackBox, past: int, first: int) -> Butcher | None:
    """Read the tableau off one step.

    If each evaluation gives a new unit vector, the states that an explicit scheme asks about are its rows.

    Args:
        scheme: The step function.
        past: How many earlier states it is given.
        first: The number of the step.

    Returns:
        The tableau, or None if the step evaluates nothing or breaks down.
    """
    species, nodes = 3, MOST_STAGES + 2 * MARGIN
    system = still_system(Spelling(MARGIN, MOST_STAGES), species, nodes)
    stretch = scheme.advance(system, np.zeros((1 + past, species, nodes)), first, 1.0, 1)
    stages = len(stretch.record)
    if stages == 0 or len(stretch.states) == 0:
        return None
    entries = np.zeros((stages + 1, stages + 1))
    entries[:-1] = [[*row[:stages], time - first] for time, *row in stretch.record]
    entries[-1, :-1] = stretch.states[0, 0, MARGIN : MARGIN + stages]
    if not math.isfinite(entries.sum()):
        return None
    return Butcher(np.where(np.abs(entries) > ZERO_ENTRY, entries, 0))
