"""Whether the points that a solver returns can be used."""

from dataclasses import replace

import numpy as np

from problems.compiled import Array
from problems.model import Model
from schemes.faults import SchemeCrash
from verification.points.layout import COINCIDENT, in_words, unit_points
from verification.worker.solution import SINGLE, Solution

COARSEST_ROUNDING = 0.01  # of the domain: however few digits are printed, a point may stray no further outside it
FOURFOLD = (2.9, 5.5)  # the range of refinement, in each direction, that passes for the fourfold one asked for
SHRINKING_GAP = 0.5  # what the largest gap may keep of its size meanwhile
GAP_PROBES = 4000  # places at which that gap is looked for
# Evenly spaced points, by the cells between each boundary and the first: nodes, centres, and nodes without ends.
LAYOUTS = ((0, 0), (0.5, 0.5), (0, 1), (1, 0), (1, 1))


def placed(solution: Solution, model: Model) -> Solution:
    """Refuses points outside the domain. Evenly spaced ones get back the digits that printing took from them."""
    rounding = np.zeros(model.dimensions) + solution.point_rounding
    if solution.is_single:
        rounding = np.maximum(rounding, 4 * SINGLE * np.abs(model.extents).max(axis=1))
    slack = np.minimum(rounding / model.lengths, COARSEST_ROUNDING) + COINCIDENT
    is_inside = (np.abs(unit_points(solution.points, model) - 0.5) <= 0.5 + slack).all(axis=1)
    if not is_inside.all():
        domain = " × ".join(f"[{left:g}, {right:g}]" for left, right in model.extents)
        raise SchemeCrash(
            f"the point {in_words(solution.points[~is_inside][0])} lies outside the domain {domain}; "
            "give the coordinates first, and leave ghost points out"
        )
    weights = solution.weights
    if weights is not None and not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise SchemeCrash("the quadrature weights must be finite and not negative, and not all zero")
    points = solution.points.copy()
    for axis, extent in enumerate(model.extents):
        line, index = np.unique(points[:, axis], return_inverse=True)
        even = _evenly_spaced(line, extent, rounding[axis])
        if even is not None:
            points[:, axis], rounding[axis] = even[index], 0
    return replace(solution, points=points, point_rounding=rounding)


def _evenly_spaced(line: Array, extent: tuple[float, float], rounding: float) -> Array | None:
    left, right = extent
    for before, after in LAYOUTS:
        h = (right - left) / max(len(line) - 1 + before + after, 1)
        even = left + h * (before + np.arange(len(line)))
        if np.abs(line - even).max() <= min(1.01 * rounding, h / 8):
            return even
    return None


def require_refinement(coarse: Array, fine: Array, cells: int, model: Model) -> None:
    """Refuses a grid that does not refine as it is asked to.

    Args:
        coarse: The points that came back for so many `cells`.
        fine: Those for four times as many.
        cells: The number that was asked for along x.
        model: The model, whose domain they must cover.
    """
    counts = [len(np.unique(points, axis=0)) for points in (coarse, fine)]
    gain = (counts[1] / counts[0]) ** (1 / model.dimensions)
    if not FOURFOLD[0] < gain < FOURFOLD[1]:
        raise SchemeCrash(
            f"the grid does not refine as asked: {cells} cells gave {counts[0]} points, and {4 * cells} cells gave "
            f"{counts[1]}. Give the solution at all of the solver's own points"
        )
    (before, _), (after, place) = _largest_gap(coarse, model), _largest_gap(fine, model)
    if after > SHRINKING_GAP * before:
        raise SchemeCrash(
            f"the grid does not refine everywhere: from {cells} to {4 * cells} cells, the largest gap, at "
            f"{in_words(place)}, keeps {after / before:.0%} of its size. Cover the domain, and stretch by a fixed "
            "mapping"
        )


def _largest_gap(points: Array, model: Model) -> tuple[float, Array]:
    from scipy.spatial import KDTree

    probes = np.concatenate([model.lattice(2), model.samples(GAP_PROBES)[0]]).reshape(-1, model.dimensions)
    distances = KDTree(unit_points(points, model)).query(unit_points(probes, model))[0]
    return float(distances.max()), probes[distances.argmax()]
