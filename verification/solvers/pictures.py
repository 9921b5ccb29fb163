"""Where the error lies, on a solver's own points."""

import numpy as np

from problems.equation import Equation
from verification import exhibits
from verification.solvers.points import unit_points
from verification.solvers.series import Field

MOST_PIXELS = 48


def error_plot(model: Equation, error: Field) -> exhibits.Exhibit:
    """Along a line, a curve for each species. Otherwise the largest error in each pixel, through z and the species."""
    title, x_label = f"Relative error with {error.cells} cells", exhibits.space_axis(model)
    if model.dimensions == 1:
        order = np.argsort(error.points[:, 0], kind="stable")
        curves = [exhibits.series(n, error.points[order, 0], row[order]) for n, row in zip(model.species, error.values)]
        return exhibits.lines(title, x_label, "error (relative)", curves)
    from scipy.spatial import KDTree

    count, sizes = min(MOST_PIXELS, error.cells), np.abs(error.values).max(axis=0)
    unit, centres = unit_points(error.points, model)[:, :2], (np.arange(count) + 0.5) / count
    pixels = np.stack(np.meshgrid(centres, centres, indexing="ij"), axis=-1)
    picture = sizes[KDTree(unit).query(pixels)[1]]  # a pixel that holds no point shows the nearest one
    np.maximum.at(picture, tuple(np.clip(unit * count, 0, count - 1).astype(int).T), sizes)
    x, y = (left + (right - left) * centres for left, right in model.extents[:2])
    return exhibits.field("map", title, x_label, exhibits.space_axis(model, "y"), x, y, picture.T)
