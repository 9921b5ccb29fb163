"""Values between the points."""

import numpy as np

from problems.compiled import Array
from verification.points.layout import lines_of

SPLINE_DEGREE = 5
SURE_ORDER = 3.5  # that the interpolation has on any grid; a higher observed order may be capped by it


def interpolate(points: Array, values: Array, targets: Array) -> Array:
    """Quintic splines on a grid of lines, and cubic polynomials through the nearest of scattered points.

    Args:
        points: Where the values are known.
        values: Shape (species, points).
        targets: Where they are wanted.
    """
    from scipy.interpolate import NdBSpline, RBFInterpolator, make_interp_spline

    points, index, counts = np.unique(points.round(13), axis=0, return_inverse=True, return_counts=True)
    table = np.transpose([np.bincount(index.ravel(), row) / counts for row in values])  # a repeated point counts once
    if not np.isfinite(table).all():
        return np.full((len(values), len(targets)), np.nan)
    lines = lines_of(points)
    if lines is None:
        size, nearest = np.ptp(points, axis=0), min(len(points), 20 * 3 ** (points.shape[1] - 1))
        return RBFInterpolator(points / size, table, nearest, kernel="quintic", degree=3)(targets / size).T
    table, knots = table.reshape(*map(len, lines), -1), []
    degrees = [min(SPLINE_DEGREE, len(line) - 1) for line in lines]
    for axis, (line, degree) in enumerate(zip(lines, degrees)):
        spline = make_interp_spline(line, table, degree, axis=axis)
        table = np.moveaxis(spline.c, 0, axis)
        knots.append(spline.t)
    return NdBSpline(tuple(knots), table, tuple(degrees))(targets).T
