"""One run, kept as a table and drawn in space and time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from problems.compiled import Array
from problems.errors import InputError
from problems.model import Model
from schemes.discretisation.mesh import Mesh
from schemes.loop import run, steps_to
from schemes.system import System, mesh_of, points_of
from verification import exhibits
from verification.checks.trial import Trial
from verification.results import Check

MAX_VALUES = 20_000_000


class Solution:
    """States at some times, shape (times, species, nodes)."""

    def __init__(self, model: Model, mesh: Mesh, times: Array, states: Array) -> None:
        self.model, self.mesh, self.times, self.states = model, mesh, times, states

    def rows(self) -> Iterator[list[object]]:
        places = self.mesh.coordinates if self.model.has_space else np.empty((0, 1))
        yield ["t", *"xy"[: len(places)], *self.model.species]
        for time, state in zip(self.times, self.states[..., : places.shape[1]]):
            yield from np.column_stack([np.full(places.shape[1], float(f"{time:.14g}")), places.T, state.T]).tolist()

    def plots(self) -> list[exhibits.Exhibit]:
        model, frames, time = self.model, exhibits.thinned(len(self.times)), exhibits.time_axis(self.model)
        if len(frames) < 2:
            return []
        if not model.has_space:
            curves = [exhibits.series(name, self.times, row) for name, row in zip(model.species, self.states[..., 0].T)]
            return [exhibits.lines(model.name, time, "value (model units)", curves)]
        if model.dimensions > 1:
            return [
                exhibits.plane(f"{name} at t = {self.times[frame]:.4g}", model, self.mesh, self.states[frame, row])
                for row, name in enumerate(model.species)
                for frame in dict.fromkeys((0, len(self.times) // 2, len(self.times) - 1))
            ]
        nodes = exhibits.thinned(self.mesh.size)
        axes = (time, exhibits.space_axis(model), self.times[frames], self.mesh.points[nodes])
        return [
            exhibits.field("map", name, *axes, self.states[frames, row][:, nodes].T)
            for row, name in enumerate(model.species)
        ]


def check_simulation(trial: Trial, dt: float, frames: int | None) -> list[Check]:
    """Without a number of `frames`, 201 are kept; or 21 of a plane."""
    model, system = trial.model, System.of(trial.model)
    frames = frames if frames is not None else 201 if model.dimensions == 1 else 21
    start, steps = model.initial_state(points_of(system)), steps_to(model.t_end, dt)
    if frames < 2 or min(frames, steps + 1) * start.size > MAX_VALUES:
        raise InputError(f"--frames must be at least 2, and frames x species x nodes at most {MAX_VALUES:,}")
    kept = np.unique(np.linspace(0, steps, min(frames, steps + 1)).round().astype(int))
    result = run(trial.scheme, system, start, dt, kept.tolist())
    reached = np.isfinite(result.states).all(axis=(1, 2))
    times, states = kept[reached] * dt, result.states[reached]

    summary = (
        f"{steps:,} steps of {dt:g} to t = {steps * dt:.6g}; values range from "
        f"{states.min():.4g} to {states.max():.4g}."
    )
    error = None
    if result.breakdown:
        summary = f"At t = {result.breakdown.step * dt:.6g}, {result.breakdown.reason} (dt = {dt:g})."
    elif model.exact is not None:
        error = float(np.abs(states[-1] - model.exact_state(float(times[-1]), points_of(system))).max())
        summary += f" The largest error at the end is {error:.3g}."
    solution = Solution(model, mesh_of(system), times, states)
    peaks = dict(zip(model.species, states[-1].max(axis=1)))
    data: dict[str, Any] = {
        "dt": dt,
        "t": times[-1],
        "breakdown": result.breakdown,
        "final_peaks": peaks,
        "plots": solution.plots(),
    }
    return [trial.check("simulation", "info", summary, error, **data).adding(solution)]
