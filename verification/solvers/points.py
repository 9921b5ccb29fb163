"""A solver's own points: whether they are usable, and how values on different ones are compared."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from itertools import accumulate, product

import numpy as np

from problems.compiled import Array
from problems.equation import Equation
from problems.transport import SIDES
from schemes.faults import SchemeCrash
from verification.worker.output import SINGLE, SolverOutput

WINDOW = 0.12  # the width of the local averages, as a share of the domain
MARGIN = 0.3  # the interior lies this far from the sides, which a brief run does not let it feel


def cells_for(model: Equation, cells: int) -> tuple[int, ...]:
    """Counts and spacings both differ between the directions, so that a mix-up of either shows."""
    counts, lengths = [cells], model.lengths
    for length in lengths[1:]:
        fresh = [round(share * cells) for share in (0.75, 1.25, 1.5, 1.75, 2) if round(share * cells) not in counts]
        counts.append(next(n for n in fresh if not np.isclose(length / n, lengths[: len(counts)] / counts, 0.1).any()))
    return tuple(counts)


def unit_points(points: Array, model: Equation) -> Array:
    """With the domain scaled to run from 0 to 1."""
    return (points - np.array(model.extents)[:, 0]) / model.lengths


def where(point: Array) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip("xyz", point))


def placed(output: SolverOutput, model: Equation) -> SolverOutput:
    """Refuses points outside the domain. Evenly spaced ones get back the digits that printing took from them."""
    points, size = output.points.copy(), np.abs(model.extents).max(axis=1)
    rounding = np.zeros(model.dimensions) + output.point_rounding
    if output.is_single:
        rounding = np.maximum(rounding, 4 * SINGLE * size)
    slack = np.minimum(rounding / model.lengths, 0.01) + 1e-9
    if (outside := ~(np.abs(unit_points(points, model) - 0.5) <= 0.5 + slack).all(axis=1)).any():
        domain = " × ".join(f"[{left:g}, {right:g}]" for left, right in model.extents)
        raise SchemeCrash(
            f"the point {where(points[outside][0])} lies outside the domain {domain}; "
            "give the coordinates first, and leave ghost points out"
        )
    for axis, extent in enumerate(model.extents):
        distinct, index = np.unique(points[:, axis], return_inverse=True)
        if (even := _evenly_spaced(distinct, extent, rounding[axis])) is not None:
            points[:, axis], rounding[axis] = even[index], 0
    return replace(output, points=points, point_rounding=rounding)


def _evenly_spaced(line: Array, extent: tuple[float, float], rounding: float) -> Array | None:
    """Nodes, with or without either end, or the centres of cells."""
    for before, after in ((0, 0), (0.5, 0.5), (0, 1), (1, 0), (1, 1)):
        h = (extent[1] - extent[0]) / max(len(line) - 1 + before + after, 1)
        even = extent[0] + h * (before + np.arange(len(line)))
        if np.abs(line - even).max() <= min(1.01 * rounding, h / 8):
            return even
    return None


def require_refinement(coarse: Array, fine: Array, asked: tuple[int, int], model: Equation) -> None:
    """Two grids, the second of which was asked to be four times as fine."""
    counts = [len(np.unique(points, axis=0)) for points in (coarse, fine)]
    gain = (counts[1] / counts[0]) ** (1 / model.dimensions)
    if not 2.9 < gain < 5.5:
        raise SchemeCrash(
            f"the grid does not refine as asked: {asked[0]} cells gave {counts[0]} points, and {asked[1]} cells gave "
            f"{counts[1]}. Give the solution at all of the solver's own points"
        )
    (before, _), (after, place) = (_largest_gap(points, model) for points in (coarse, fine))
    if after > 0.5 * before:
        raise SchemeCrash(
            f"the grid does not refine everywhere: from {asked[0]} to {asked[1]} cells, the largest gap, at "
            f"{where(place)}, keeps {after / before:.0%} of its size. Cover the domain, and stretch by a fixed mapping"
        )


def _largest_gap(points: Array, model: Equation) -> tuple[float, Array]:
    from scipy.spatial import KDTree

    probes = np.concatenate([model.lattice(2), model.samples(4000)[0]]).reshape(-1, model.dimensions)
    distances = KDTree(unit_points(points, model)).query(unit_points(probes, model))[0]
    return float(distances.max()), probes[distances.argmax()]


def lines_of(points: Array) -> list[Array] | None:
    """The coordinates along each direction, if the points are all their combinations."""
    lines = [np.unique(column) for column in points.T]
    return lines if math.prod(map(len, lines)) == len(np.unique(points, axis=0)) else None


def cell_averages(function: Callable[[Array], Array], points: Array, model: Equation) -> Array:
    """Its means over the cells whose centres the points are, by Gauss's rule; NaN if they are no centres."""
    widths = np.full_like(points, np.nan)
    for axis, (line, (left, right)) in enumerate(zip(lines_of(points) or (), model.extents)):
        faces = np.array(list(accumulate(line, lambda face, centre: 2 * centre - face, initial=left)))
        if abs(faces[-1] - right) < 1e-6 * (right - left) and (np.diff(faces) > 0).all():
            widths[:, axis] = np.diff(faces)[np.searchsorted(line, points[:, axis])]
    if np.isnan(widths).any():
        return np.full_like(function(points), np.nan)
    total, volume = 0.0, 0.0
    for rule in product(zip(*np.polynomial.legendre.leggauss(4)), repeat=model.dimensions):
        nodes, weights = np.transpose(rule)
        inside = points + widths * nodes / 2
        weight = weights.prod() * inside[:, 0] ** model.curvature
        total, volume = total + weight * function(inside), volume + weight
    return np.divide(total, volume)


def is_irregular(points: Array) -> bool:
    """Whether the spacing jumps about, as it does on no smoothly stretched grid."""
    lines = lines_of(points.round(12))
    return lines is None or any(
        np.median(np.abs(np.diff(np.log(np.diff(line)), 2))) > 0.1 for line in lines if len(line) > 3
    )


def landmarks(points: Array, model: Equation) -> Array:
    """Weights, shape (points, landmarks), for local averages that mean the same on every grid.

    Grids need share no point, so these stand in for shared ones: smooth windows, and the two layers next to each side.
    """
    weights = list(windows(points, model, np.linspace(0, 1, (7, 4, 3)[model.dimensions - 1]), WINDOW).T)
    for column in unit_points(points, model).T.round(9):
        weights += [column == layer for layer in np.unique(column).take([0, 1, -2, -1], mode="wrap")]
    return np.transpose([each / each.sum() for each in weights])


def windows(points: Array, model: Equation, centres: Array, width: float) -> Array:
    """Weights, shape (points, windows), for bell-shaped averages. Centres and width are shares of the domain."""
    bells = np.exp(-(((unit_points(points, model).T[:, None] - centres[:, None]) / width) ** 2) / 2)
    weights = np.transpose([reduce(np.multiply, along) for along in product(*bells)])
    return weights / weights.sum(axis=0)


def regions(points: Array, model: Equation) -> dict[str, Array]:
    """The points in the middle, and those beside the middle of each side."""
    unit = unit_points(points, model).T
    middle = np.abs(unit - 0.5) <= 0.5 - MARGIN
    found = {"interior": np.all(middle, axis=0)}
    for side in range(2 * model.dimensions):
        near = np.abs(unit[side // 2] - side % 2) <= 0.15
        found[f"{SIDES[side]} side"] = near & np.delete(middle, side // 2, axis=0).all(axis=0)
    return found


def away_from_sides(points: Array, model: Equation) -> Array:
    return np.abs(unit_points(points, model) - 0.5).max(axis=1) <= 0.38


def interpolate(points: Array, values: Array, targets: Array) -> Array:
    """Quintic splines on a grid of lines, and cubic polynomials through the nearest of scattered points."""
    from scipy.interpolate import NdBSpline, RBFInterpolator, make_interp_spline

    points, index, counts = np.unique(points.round(13), axis=0, return_inverse=True, return_counts=True)
    table = np.transpose([np.bincount(index.ravel(), row) / counts for row in values])  # a repeated point counts once
    if not np.isfinite(table).all():
        return np.full((len(values), len(targets)), np.nan)
    if (lines := lines_of(points)) is None:
        size, nearest = np.ptp(points, axis=0), min(len(points), 20 * 3 ** (points.shape[1] - 1))
        return RBFInterpolator(points / size, table, nearest, kernel="quintic", degree=3)(targets / size).T
    table, knots, degrees = table.reshape(*map(len, lines), -1), [], [min(5, len(line) - 1) for line in lines]
    for axis, (line, degree) in enumerate(zip(lines, degrees)):
        spline = make_interp_spline(line, table, degree, axis=axis)
        table = np.moveaxis(spline.c, 0, axis)
        knots.append(spline.t)
    return NdBSpline(tuple(knots), table, tuple(degrees))(targets).T
