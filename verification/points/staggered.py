"""Species that a solver keeps on different points, brought onto common ones."""

from dataclasses import replace

import numpy as np

from problems.compiled import Array
from problems.model import Model
from verification.points.interpolation import interpolate
from verification.points.layout import DIGITS, as_places, lines_of
from verification.worker.solution import SINGLE, Solution

SINGLE_SUMS = 64  # roundings that are allowed for, since the values that are filled in no longer show their precision


def on_common_points(solution: Solution, model: Model) -> Solution:
    """`solution` with every species at the points of all of them.

    Where `model` has an exact solution, it is the error that is interpolated, and linearly. That adds no error of
    its own, and leaves the largest one as it is.
    """
    if solution.owners is None:
        return solution
    points = solution.points.round(DIGITS + 2)
    own = [(points[solution.owners == row], solution.values[0, solution.owners == row]) for row in model.rows]
    common = np.unique(points.round(DIGITS), axis=0)
    if all(lines_of(each) for each, _ in own):
        lines = (np.unique(column) for column in common.T)
        common = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, model.dimensions)
    if model.exact is None:
        values = np.concatenate([interpolate(each, u[None], common) for each, u in own])
    else:
        values = model.exact_state(model.t_end, as_places(common))
        for row, (each, u) in enumerate(own):
            values[row] += _spread(each, u - model.exact_state(model.t_end, as_places(each))[row], common)
    rounding = solution.rounding + solution.is_single * SINGLE_SUMS * SINGLE * np.abs(values).max(axis=1)
    return replace(solution, points=common, values=values, rounding=rounding, owners=None)


def _spread(points: Array, values: Array, targets: Array) -> Array:
    """Linearly between the lines of a grid, and otherwise from the nearest point."""
    from scipy.interpolate import RegularGridInterpolator
    from scipy.spatial import KDTree

    lines, nearest = lines_of(points), KDTree(points)
    if lines is None or min(map(len, lines)) < 2:
        return values[nearest.query(targets)[1]]
    on_the_lines = values[nearest.query(np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1))[1]]
    return RegularGridInterpolator(lines, on_the_lines)(np.clip(targets, points.min(axis=0), points.max(axis=0)))
