"""Stability on the model's own grid, with the sides and varying coefficients that von Neumann leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from problems.compiled import Array
from problems.model import Model
from schemes.loop import run
from schemes.stepping import BlackBox
from schemes.system import System, mesh_of, points_of, space_of
from verification.measure.watching import CounterExample

STEPS = 600
SIZE = 1e-7  # of the disturbance
GROWTH = 30  # of its total, which the transport itself never increases
MOST_UNKNOWNS = 1500  # for finding the eigenvalues of the transport


def needs_own_grid(model: Model) -> bool:
    return bool(model.varying) or (bool(model.extras) and model.boundary != "periodic")


@dataclass(frozen=True)
class Disturbed:
    """Two runs of the transport alone, from data that differ by a little noise."""

    scheme: BlackBox
    model: Model

    @cached_property
    def system(self) -> System:
        return System.of(self.model.without_reaction())

    @property
    def grows_by_itself(self) -> bool:
        """As where the flow enters through a side with a gradient."""
        matrix = space_of(self.system).matrix()
        if matrix.shape[0] > MOST_UNKNOWNS or not self.model.velocity:
            return False
        return bool(np.linalg.eigvals(matrix.toarray()).real.max() > 1e-6 * space_of(self.system).fastest_rate)

    def first_failure(self, dts: Sequence[float]) -> tuple[int, CounterExample] | None:
        start, scales = self.model.initial_state(points_of(self.system)), self.model.scales[:, None]
        noise = SIZE * np.random.default_rng(11).random(start.shape) * space_of(self.system).moves
        for index, dt in enumerate(dts):
            plain, disturbed = (
                run(self.scheme, self.system, data, dt, range(20, STEPS + 1, 20)).states / scales
                for data in (start, start + noise * scales)
            )
            growth = self._total(disturbed - plain) / self._total(noise - noise.mean(axis=1, keepdims=True))
            if not growth.max() < GROWTH:
                steps = 20 * (1 + int((growth < GROWTH).argmin()))
                return index, CounterExample(
                    f"a disturbance on the model's own grid grows {GROWTH}-fold in {steps} steps", dt
                )
        return None

    def _total(self, values: Array) -> Array:
        return (np.abs(values) @ mesh_of(self.system).weights).sum(axis=-1)
