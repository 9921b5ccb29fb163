"""Initial values that are hard on a solver: spikes on single points of its own grid, a block and some noise."""

from dataclasses import replace
from itertools import product

import numpy as np
import sympy as sp

from problems.compiled import Array
from problems.equation import Equation
from problems.transport import BoundaryKind
from verification.solvers.points import unit_points

TRACE = 1e-20  # stands for zero, so that S*I/N has a value


def with_rough_data(model: Equation, points: Array) -> Equation:
    """They stand on nothing, and none is larger than the model's own values."""
    unit = [(s - left) / (right - left) for s, (left, right) in zip(model.coordinates, model.extents)]
    spikes = sp.Or(
        *(
            sp.And(*(sp.Abs(s - at) < 0.45 * gap for s, at in zip(unit, place)))
            for place, gap in _weakest(model, unit_points(points, model))
        )
    )
    block = sp.And(*(sp.And(s >= 0.4503, s < 0.6003) for s in unit))
    stretch = sp.And(unit[0] > 0.6503, unit[0] < 0.8003)
    phase = sum(1e4 * (s + 0.37 + 0.2 * axis) ** 2 for axis, s in enumerate(unit))
    shapes = (
        sp.Piecewise((1, spikes | block), (sp.Max(sp.sin(phase + 2 * row), TRACE), stretch), (TRACE, True))
        for row in model.rows
    )
    return replace(model, initial=tuple(float(size) * shape for size, shape in zip(model.scales, shapes)))


def _weakest(model: Equation, points: Array) -> list[tuple[list[float], float]]:
    """The points that a step drains first, each with the gap to its neighbour.

    They are where the grid is finest, in the corners, at the sides, and inside.
    """
    from scipy.spatial import KDTree

    points = np.unique(points.round(12), axis=0)
    gaps = KDTree(points).query(points, 2, p=np.inf)[0][:, -1]
    is_free = np.ones(len(points), dtype=bool)
    for side, conditions in enumerate(zip(*model.side_table)):
        if any(each.kind.holds or each.kind == BoundaryKind.PERIODIC for each in conditions):
            is_free &= np.abs(points[:, side // 2] - side % 2) > 0.1 * gaps
    points, gaps = points[is_free], gaps[is_free]
    nearest = [np.abs(points - mark).sum(axis=1).argmin() for mark in product((0, 1, 0.27), repeat=model.dimensions)]
    chosen: list[int] = []
    for index in [gaps.argmin()] * bool(gaps.min() < 0.9 * gaps[nearest].min()) + nearest:
        if all(np.abs(points[index] - points[other]).max() > 1.5 * gaps[index] for other in chosen):
            chosen.append(int(index))
    return [(points[index].tolist(), float(gaps[index])) for index in chosen]
