"""One run, kept as a table and drawn in space and time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from problems.errors import InputError
from problems.model import Model
from problems.program import Array
from schemes.loop import run, steps_to
from schemes.system import System
from verification import exhibits
from verification.checks.trial import Trial
from verification.results import Check

MAX_VALUES = 20_000_000
PLOTTED = 101  # frames, and nodes


class Solution:
    """States at some times, shape (times, species, nodes)."""

    def __init__(self, model: Model, x: Array, times: Array, states: Array) -> None:
        self.model, self.x, self.times, self.states = model, x, times, states

    def rows(self) -> Iterator[list[object]]:
        yield ["t", "x", *self.model.species]
        for time, state in zip(self.times, self.states):
            yield from np.column_stack([np.full(len(self.x), float(f"{time:.14g}")), self.x, state.T]).tolist()

    def plots(self) -> list[exhibits.Exhibit]:
        frames, nodes = (np.unique(np.linspace(0, len(axis) - 1, PLOTTED).astype(int)) for axis in (self.times, self.x))
        axes = (exhibits.time_axis(self.model), exhibits.space_axis(self.model), self.times[frames], self.x[nodes])
        return [
            exhibits.field("map", name, *axes, self.states[frames, row][:, nodes].T)
            for row, name in enumerate(self.model.species if len(frames) > 1 else ())
        ]


def check_simulation(trial: Trial, dt: float, frames: int) -> list[Check]:
    """The record's `solution` is for the CSV file, and is taken out before the record is stored."""
    model, system = trial.model, System.of(trial.model)
    start, steps = model.initial_state(system.x), steps_to(model.t_end, dt)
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
        error = float(np.abs(states[-1] - model.exact_state(float(times[-1]), system.x)).max())
        summary += f" The largest error at the end is {error:.3g}."
    solution = Solution(model, system.x, times, states)
    peaks = dict(zip(model.species, states[-1].max(axis=1)))
    data: dict[str, Any] = {
        "dt": dt,
        "t": times[-1],
        "breakdown": result.breakdown,
        "final_peaks": peaks,
        "plots": solution.plots(),
    }
    return [trial.check("simulation", "info", summary, error, **data).adding(solution)]
