"""Local averages, which mean the same on grids that share no point; and means over cells."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import product

import numpy as np

from problems.compiled import Array
from problems.mms.design import USUAL, Design
from problems.model import Model
from verification.points.layout import DIGITS, is_periodic, lines_of, unit_points
from verification.points.quadrature import faces_around

WINDOW = 0.12  # the width of the local averages, as a share of the domain
WINDOWS = {1: 7, 2: 4, 3: 3}  # along each direction, by the number of dimensions
GAUSS_POINTS = 4  # in each direction of a cell, which is exact to order 8


def windows(points: Array, model: Model, centres: Array, width: float) -> Array:
    """Weights, shape (points, windows), for bell-shaped averages. `centres` and `width` are shares of the domain."""
    bells = []
    for axis, coordinates in enumerate(unit_points(points, model).T):
        distances = coordinates - centres[:, None]
        if is_periodic(model, axis):
            distances = np.sin(np.pi * distances) / np.pi
        bells.append(np.exp(-((distances / width) ** 2) / 2))
    weights = np.transpose([reduce(np.multiply, along) for along in product(*bells)])
    return weights / weights.sum(axis=0)


def local_averages(points: Array, model: Model, design: Design = USUAL, count: int | None = None) -> Array:
    """Weights, shape (points, averages), for windows across the domain that suit a solution of this `design`.

    With a `count` of them along each direction, they are narrower in proportion.
    """
    usual = WINDOWS[model.dimensions]
    width = WINDOW / design.waves * usual / (count or usual)
    weights = windows(points, model, np.linspace(0, 1, count or usual), width)
    if design.is_seen_inside:
        weights *= (np.sin(np.pi * unit_points(points, model)) ** 2).prod(axis=1)[:, None]
    weights *= _shares_of_the_domain(points, model)[:, None]
    return weights / weights.sum(axis=0)


def without_their_means(values: Array, rows: Sequence[int], points: Array, model: Model) -> Array:
    """`values` at the `points`, less the mean over the domain in each of these `rows`."""
    if not rows:
        return values
    values = values.copy()
    values[rows, :] -= np.average(values[rows, :], axis=1, weights=_shares_of_the_domain(points, model))[:, None]
    return values


def _shares_of_the_domain(points: Array, model: Model) -> Array:
    """How much of it is nearest to each of the `points`, if they lie on lines. Averages are then of second order."""
    unit, shares = unit_points(points, model).round(DIGITS), np.ones(len(points))
    for axis, line in enumerate(lines_of(unit) or ()):
        if not is_periodic(model, axis):
            widths = np.diff([min(0, line[0]), *(line[1:] + line[:-1]) / 2, max(1, line[-1])])
            shares *= widths[np.searchsorted(line, unit[:, axis])]
    return shares


def boundary_layers(points: Array, model: Model, depths: tuple[int, ...]) -> Array:
    """Weights, shape (points, layers), for the means over the layers of points at these `depths` from each boundary.

    An error that is a few cells thick lies in the same layers on every grid.
    """
    layers = []
    for axis, column in enumerate(unit_points(points, model).T.round(9)):
        if not is_periodic(model, axis):
            line = np.unique(column)
            layers += [column == line.take(index, mode="wrap") for depth in depths for index in (depth, -1 - depth)]
    return np.array([layer / layer.sum() for layer in layers]).reshape(-1, len(points)).T


def cell_averages(function: Callable[[Array], Array], points: Array, model: Model) -> Array | None:
    """The means of `function` over the cells whose centres the `points` are; None if they are no centres."""
    lines = lines_of(points)
    if lines is None:
        return None
    widths = np.empty_like(points)
    for axis, (line, extent) in enumerate(zip(lines, model.extents)):
        faces = faces_around(line, extent)
        if faces is None:
            return None
        widths[:, axis] = np.diff(faces)[np.searchsorted(line, points[:, axis])]
    total, volume = 0.0, 0.0
    for rule in product(zip(*np.polynomial.legendre.leggauss(GAUSS_POINTS)), repeat=model.dimensions):
        nodes, weights = np.transpose(rule)
        inside = points + widths * nodes / 2
        weight = weights.prod() * inside[:, 0] ** model.curvature
        total, volume = total + weight * function(inside), volume + weight
    return np.divide(total, volume)
