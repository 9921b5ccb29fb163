"""The weight with which a step applies the diffusion and the advection in each direction."""

from dataclasses import replace

import numpy as np

from problems.model import Model
from schemes.loop import run
from schemes.stepping import BlackBox
from schemes.system import System, mesh_of, points_of, shape_of
from verification.runners.rates import fastest_rate

VISIBLE = 0.15  # a first-order scheme's own error is well under this, on the grids used


def wrong_weights(scheme: BlackBox, model: Model) -> dict[tuple[str, str], float]:
    """By species and term, fitted to one step from smooth data on a fine grid, far from the sides."""
    cells = 512 if model.dimensions == 1 else 96
    system = System.of(model, cells)
    start, dt, mesh = model.initial_state(points_of(system)), 0.3 / fastest_rate(model, system), mesh_of(system)
    shaped = start.reshape(shape_of(system))
    parts = {"diffusion": replace(model, velocity=()), "advection": model.without_diffusion()}
    terms = {
        f"{name}{f' in {symbol}' * (model.dimensions > 1)}": System.of(part, cells).along(axis, shaped)
        for name, part in parts.items()
        for axis, symbol in enumerate(model.coordinates)
    } | {"the reaction": system.reaction(0.0, shaped)}
    inner = (np.abs(mesh.indices / [[axis.cells] for axis in mesh.axes] - 0.5) < 0.35).all(axis=0)
    rates = (run(scheme, system, start, dt, [1]).states[0] - start)[:, inner] / dt
    found: dict[tuple[str, str], float] = {}
    for row, species in enumerate(model.species if np.isfinite(rates).all() else ()):
        columns = {name: values[row].ravel()[inner] for name, values in terms.items()}
        largest = max(np.abs(column).max() for column in columns.values())
        names = [name for name, column in columns.items() if np.abs(column).max() > 0.02 * largest]
        basis = (
            np.array([columns[name] for name in names]).reshape(len(names), -1).T
            if names
            else np.empty((len(rates[row]), 0))
        )
        gap = rates[row] - sum(columns.values())
        changes = np.linalg.lstsq(basis, gap, rcond=0.02)[0]
        if np.linalg.norm(gap - basis @ changes) < 0.2 * np.linalg.norm(gap):
            found |= {
                (species, name): 1 + change for name, change in zip(names, changes.tolist()) if abs(change) > VISIBLE
            }
    return found
