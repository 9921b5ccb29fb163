"""The quadrature weights with which a total is taken, inferred from the points alone."""

from dataclasses import dataclass
from enum import Enum, auto
from itertools import accumulate

import numpy as np

from problems.compiled import Array
from problems.model import Model
from verification.points.layout import COINCIDENT, is_even, is_periodic, lines_of, unit_points

CLOSING = 1e-6  # of the domain: how nearly cells built around their centres must end at its far boundary
OFF_CENTRE = 0.6  # of a cell. A rule that takes each cell's value at one of its ends is off by half of one.


class Certainty(Enum):
    """How sure it is that a conservative solver on these points keeps the total with these weights."""

    SURE = auto()  # the solver gave them, or the points leave no choice
    USUAL = auto()  # they are the usual ones, but methods of high order have others
    GUESSED = auto()


@dataclass(frozen=True, eq=False)
class Quadrature:
    """A weight for each point, and the name of the rule in a sentence."""

    weights: Array
    name: str
    certainty: Certainty


def faces_around(line: Array, extent: tuple[float, float]) -> Array | None:
    """The faces of the cells that fill `extent` and have their centres at `line`; None if there are no such cells."""
    left, right = extent
    faces = np.array(list(accumulate(line, lambda face, centre: 2 * centre - face, initial=left)))
    fills_it = abs(faces[-1] - right) < CLOSING * (right - left)
    return faces if fills_it and (np.diff(faces) > COINCIDENT * (right - left)).all() else None


def inferred_quadratures(points: Array, model: Model) -> list[Quadrature]:
    """The rules that a conservative solver on these `points` is likely to use, the likeliest first."""
    lines = lines_of(points)
    if lines is None:
        return [_of_simplices(points, model)]
    faces, are_centres = zip(*(_faces(line, model, axis) for axis, line in enumerate(lines)))
    index = [np.searchsorted(line, column) for line, column in zip(lines, points.T)]
    _, place, repeats = np.unique(points, axis=0, return_inverse=True, return_counts=True)
    widths = np.prod([np.diff(own)[each] for own, each in zip(faces, index)], axis=0) / repeats[place.ravel()]

    if model.curvature:
        power = model.curvature + 1
        shell = (np.diff(faces[0] ** power) / power / np.diff(faces[0]))[index[0]]
        return [
            Quadrature(widths * shell, "the volumes of the cells", Certainty.GUESSED),
            Quadrature(widths * points[:, 0] ** model.curvature, "the midpoint rule in the radius", Certainty.GUESSED),
        ]
    if not all(map(is_even, lines)):
        return [Quadrature(widths, "the sizes of the cells around the points", Certainty.GUESSED)]
    if all(centres or is_periodic(model, axis) for axis, centres in enumerate(are_centres)):
        return [Quadrature(widths, "equal weights", Certainty.SURE)]
    reaches_the_ends = all(
        centres or is_periodic(model, axis) or np.allclose(line[[0, -1]], model.extents[axis])
        for axis, (line, centres) in enumerate(zip(lines, are_centres))
    )
    return [Quadrature(widths, "the trapezium rule", Certainty.USUAL if reaches_the_ends else Certainty.GUESSED)]


def cell_widths(line: Array, model: Model, axis: int) -> Array:
    """The width of the cell around each coordinate in `line`, which runs along direction `axis` of `model`."""
    return np.diff(_faces(line, model, axis)[0])


def _faces(line: Array, model: Model, axis: int) -> tuple[Array, bool]:
    """The faces of the cells, and whether the points are their centres. If not, each face lies midway between two."""
    left, right = model.extents[axis]
    faces = faces_around(line, (left, right))
    # Evenly spaced points are also the centres of cells that are wide and narrow by turns, which nobody uses.
    if faces is not None and (is_even(faces) or not is_even(line)):
        return faces, True
    if is_periodic(model, axis):
        left = (line[0] + line[-1] - (right - left)) / 2
        right = left + model.lengths[axis]
    return np.array([left, *(line[1:] + line[:-1]) / 2, right]), False


def _of_simplices(points: Array, model: Model) -> Quadrature:
    """The lumped mass of linear elements on the Delaunay mesh, which need not be the solver's mesh."""
    from scipy.spatial import Delaunay

    corners = Delaunay(points).simplices
    volumes = np.abs(np.linalg.det(points[corners[:, 1:]] - points[corners[:, :1]]))
    weights = np.bincount(corners.ravel(), volumes.repeat(corners.shape[1]), len(points))
    return Quadrature(weights * points[:, 0] ** model.curvature, "a lumped mass on triangles", Certainty.GUESSED)


def is_a_quadrature(weights: Array, points: Array, model: Model) -> bool:
    """Whether `weights` at `points` put the centre of the domain of `model` where it is, to about half a cell."""
    places, shares = unit_points(points, model), weights / weights.sum()
    centre = np.full(model.dimensions, 0.5)
    if power := model.curvature:
        inner, outer = model.extents[0]
        mean_radius = (outer ** (power + 2) - inner ** (power + 2)) / (outer ** (power + 1) - inner ** (power + 1))
        centre[0] = (mean_radius * (power + 1) / (power + 2) - inner) / (outer - inner)
    return bool((np.abs(shares @ places - centre) <= OFF_CENTRE * shares @ _reaches(places)).all())


def _reaches(places: Array) -> Array:
    """The size of the cell around each place, in each direction."""
    lines = lines_of(places)
    if lines is None:
        return np.full(places.shape, len(places) ** (-1 / places.shape[1]))
    return np.column_stack([np.interp(column, line, np.gradient(line)) for line, column in zip(lines, places.T)])
