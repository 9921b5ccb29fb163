"""How points are laid out: on lines or scattered, evenly or not, and how far apart."""

import math

import numpy as np

from problems.compiled import Array
from problems.model import Model
from problems.time_scales import time_scales
from problems.transport import SIDES, BoundaryKind

DIGITS = 12  # to which the coordinates of two points must agree for them to be one
COINCIDENT = 1e-9  # as a share of the domain
UNEVEN = 0.1  # a typical second difference of log(spacing) above this belongs to no smoothly stretched grid
REGION = 1 / 8  # of the domain: how far a region reaches from its boundary, or from the middle
INTERIOR = "interior"


def as_places(points: Array) -> Array:
    """The `points` as a model takes them: on a line, plain numbers."""
    return points[:, 0] if points.shape[1] == 1 else points


def unit_points(points: Array, model: Model) -> Array:
    """The `points` with the domain of `model` scaled to run from 0 to 1."""
    return (points - np.array(model.extents)[:, 0]) / model.lengths


def in_words(point: Array) -> str:
    """The coordinates of `point`, such as "x = 0.5, y = 1"."""
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip("xyz", point))


def are_same(points: Array, others: Array) -> bool:
    """Whether `points` and `others` are the same, up to rounding."""
    return points is others or (points.shape == others.shape and np.allclose(points, others, 10.0**-DIGITS, 0))


def is_periodic(model: Model, axis: int) -> bool:
    """Whether `model` wraps round in the direction `axis`."""
    return model.side_table[0][2 * axis].kind == BoundaryKind.PERIODIC


def lines_of(points: Array) -> list[Array] | None:
    """The coordinates along each direction, if the `points` are all their combinations; otherwise None."""
    lines = [np.unique(column) for column in points.T]
    if len(lines) == 1:
        return lines
    return lines if math.prod(map(len, lines)) == len(np.unique(points, axis=0)) else None


def is_even(line: Array) -> bool:
    """Whether the ascending coordinates in `line` are evenly spaced."""
    return len(line) > 2 and bool(np.ptp(np.diff(line)) < COINCIDENT * np.ptp(line))


def is_irregular(points: Array) -> bool:
    """Whether the spacing of the `points` jumps about, as it does on no smoothly stretched grid."""
    lines = lines_of(points.round(DIGITS))
    if lines is None:
        return True
    bends = [np.diff(np.log(np.diff(line)), 2) for line in lines]
    return any(np.median(np.abs(bend)) > UNEVEN for bend in bends if len(bend))


def gaps(points: Array) -> Array:
    """For each of some distinct `points`, the distance in the max norm to its nearest neighbour."""
    lines = lines_of(points)
    if lines is None:
        from scipy.spatial import KDTree

        return KDTree(points).query(points, 2, p=np.inf)[0][:, -1]
    along_each = []
    for line, column in zip(lines, points.T):
        between = np.diff(line, prepend=-np.inf, append=np.inf)
        along_each.append(np.minimum(between[:-1], between[1:])[np.searchsorted(line, column)])
    return np.min(along_each, axis=0)


def smallest_spacings(points: Array) -> Array:
    """In each direction. On a stretched grid they set the stiffness."""
    distinct = np.unique(points.round(DIGITS), axis=0)
    if lines := lines_of(distinct):
        return np.array([np.diff(line).min(initial=np.inf) for line in lines])
    return np.full(points.shape[1], gaps(distinct).min())


def positions_among(wanted: Array, points: Array, model: Model) -> Array | None:
    """The index in `points` of each of the `wanted` points; None if one of those is not among them."""
    digits = round(-math.log10(COINCIDENT))
    known = {place: index for index, place in enumerate(map(tuple, unit_points(points, model).round(digits).tolist()))}
    found = [known.get(place) for place in map(tuple, unit_points(wanted, model).round(digits).tolist())]
    return None if None in found else np.array(found)


def on_dirichlet_boundary(points: Array, model: Model) -> Array:
    """Where the value of each species is given and is no unknown, shape (species, points)."""
    unit = unit_points(points, model)
    is_given = np.zeros((len(model.species), len(points)), dtype=bool)
    for row, conditions in enumerate(model.side_table):
        for side, condition in enumerate(conditions):
            if condition.kind.holds:
                is_given[row] |= np.abs(unit[:, side // 2] - side % 2) < COINCIDENT
    return is_given


def regions(points: Array, model: Model) -> dict[str, Array]:
    """Which `points` lie in the middle, and which beside the middle of each boundary, under its name."""
    unit = unit_points(points, model).T
    is_central = np.abs(unit - 0.5) <= REGION + COINCIDENT
    found = {INTERIOR: np.all(is_central, axis=0)}
    for side, name in enumerate(SIDES[: 2 * model.dimensions]):
        is_near = np.abs(unit[side // 2] - side % 2) <= REGION + COINCIDENT
        found[name] = is_near & np.delete(is_central, side // 2, axis=0).all(axis=0)
    return found


def layers_across(model: Model) -> float:
    """The domain's length over the least depth to which diffusion lets a boundary be felt; 0 if there is no such."""
    lengths = [length for axis, length in enumerate(model.lengths) if not is_periodic(model, axis)]
    return float(max(lengths, default=0) / time_scales(model).least_depth())
