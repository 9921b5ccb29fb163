"""The system of rooted trees, and the further unknowns that steer an integrator's steps on it.

Each tree has one unknown, whose rate is the tree's order times the product of the unknowns of its subtrees. From zero,
the solution is t^order. A method of order p is exact on the trees up to order p, whatever its steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from problems.compiled import Array
from problems.ivp.problem import InitialValueProblem

T_SPAN = (0.0, 1.0)
LAYER = 1e-6  # the width of the initial layer


@dataclass(frozen=True, eq=False)
class _Trees:
    orders: Array
    children: Array
    weights: Array
    share_of_time: float

    def __call__(self, t: float, y: Array) -> Array:
        values = np.append(y / self.weights, 1)  # the 1 stands for a child that is not there
        values[0] += self.share_of_time * (t - values[0])
        return self.weights * self.orders * values[self.children].prod(axis=1)


def forest(orders: Array, children: Array, weights: Array, share_of_time: float) -> InitialValueProblem:
    """The problem whose solution is `weights * t**orders`.

    Args:
        orders: Of each tree. The first is the single leaf.
        children: For each tree, the numbers of the subtrees on its root, and then -1 to fill the row.
        weights: A tree whose weight is far below the tolerance has no say in the choice of the steps.
        share_of_time: How much of each leaf is t itself, and not the unknown that equals it. This tests stage times.
    """
    rate = _Trees(orders, children, weights, share_of_time)
    return InitialValueProblem("rooted trees", rate, T_SPAN, np.zeros(len(orders)), np.ones(len(orders)))


def _of_time(rate: Callable[[float], float], t: float, y: Array) -> Array:
    return rate(t) + 0 * y


def _driver(rate: Callable[[float], float]) -> InitialValueProblem:
    return InitialValueProblem("driver", partial(_of_time, rate), T_SPAN, np.zeros(1), np.ones(1))


def _stairs(times: Sequence[float], width: float, first: float, factor: float, t: float) -> float:
    climbed = sum((1 + np.tanh((t - time) / width)) / 2 if width else t > time for time in times)
    return first * factor**climbed


def staircase(times: Sequence[float], width: float, first: float, factor: float) -> InitialValueProblem:
    """One unknown whose rate starts at `first`, and rises by `factor` at each of the `times`, over this `width`."""
    return _driver(partial(_stairs, times, width, first, factor))


def _layer(height: float, t: float) -> float:
    return height / (abs(t) + LAYER)


def initial_layer(height: float) -> InitialValueProblem:
    """One unknown, `height` times log t, which forces a tiny first step and then steps that grow with t."""
    return _driver(partial(_layer, height))
