"""Does a scheme keep the total of a closed model?"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Model
from schemes.loop import March
from schemes.stepping import BlackBox
from schemes.system import System, mesh_of, points_of
from verification.measure.positivity import attack_steps, rough_data
from verification.runners.rates import fastest_rate

LONG_RUN = 200  # steps
SLOW_LEAK = 1e-11  # of the total, over a long run at a safe step
LEAK = 1e-9  # in a few hard steps, where an inner solver's tolerance shows more
ATTACK_RANGE = 2.0 ** np.arange(-2, 11)  # in units of the model's shortest time scale


@dataclass(frozen=True)
class Drift:
    """The change in the trapezium-rule total after `steps` steps, as a share of the most that it has been."""

    size: float
    dt: float
    steps: int
    data: str
    is_leak: bool | None  # None if no long run was stable


@dataclass(frozen=True, eq=False)
class _Ledger:
    scheme: BlackBox
    system: System

    def follow(self, start: Array, dts: list[float], steps: int) -> tuple[Array, Array]:
        """The signed drifts and the largest magnitudes, shape (runs, steps); NaN once a run has broken down."""
        weights = mesh_of(self.system).weights
        changes, masses, peaks = np.full((3, len(dts), steps), np.nan)
        for piece in March(self.scheme, self.system, start, dts, [steps] * len(dts)):
            taken, sizes = slice(piece.first - 1, piece.first - 1 + len(piece.states)), np.abs(piece.states)
            changes[piece.runs, taken] = ((piece.states - start).sum(axis=2) @ weights).T
            masses[piece.runs, taken], peaks[piece.runs, taken] = (sizes.sum(axis=2) @ weights).T, sizes.max((2, 3)).T
        most = np.maximum(np.maximum.accumulate(masses, axis=1), np.abs(start).sum(axis=0) @ weights or 1)
        return changes / most, peaks

    def drifts(self, start: Array, dts: list[float], steps: int) -> Array:
        return self.follow(start, dts, steps)[0]

    def is_repeatable(self, start: Array, dt: float, steps: int, drift: float) -> bool:
        """A leak is the same again when the last digits of the data and the step change. Round-off is not."""
        random = np.random.default_rng(8)
        nudged = ((start * (1 + 1e-11 * random.random(start.shape)), dt * (1 + 1e-11 * n)) for n in (1, 2))
        return all(abs(self.drifts(data, [step], steps)[0, -1] - drift) < 0.1 * abs(drift) for data, step in nudged)


def conservation_drift(scheme: BlackBox, model: Model) -> Drift:
    """The first leak in a long run or in hard steps from rough data; or if there is none, the long run's drift."""
    if not model.is_closed:
        raise NotApplicable(f"{model.name} is not a closed model, so it has no total to conserve")
    ledger = _Ledger(scheme, System.of(model))
    slow = _long_run(ledger, model)
    return slow if slow.is_leak else next(_leaks(ledger, model), slow)


def _long_run(ledger: _Ledger, model: Model) -> Drift:
    start, data = model.initial_state(points_of(ledger.system)), "the model's initial values"
    for fraction in (0.5, 0.05, 5e-3, 5e-4):  # the first step at which the scheme is stable
        dt = fraction / fastest_rate(model, ledger.system)
        (drifts,), (peaks,) = ledger.follow(start, [dt], LONG_RUN)
        if peaks[-1] <= 10 * np.abs(start).sum(0).max():
            worst = int(np.abs(drifts).argmax())
            leaks = abs(drifts[worst]) > SLOW_LEAK and ledger.is_repeatable(start, dt, worst + 1, drifts[worst])
            return Drift(abs(drifts[worst]), dt, worst + 1 if leaks else LONG_RUN, data, bool(leaks))
    return Drift(math.nan, dt, LONG_RUN, data, None)


def _leaks(ledger: _Ledger, model: Model) -> Iterator[Drift]:
    dts = (ATTACK_RANGE / fastest_rate(model, ledger.system)).tolist()
    for name, data in rough_data(
        model.initial_state(points_of(ledger.system)), model.scales[:, None], mesh_of(ledger.system)
    ):
        for dt, drifts in zip(dts, ledger.drifts(data, dts, attack_steps(ledger.scheme, 3))):
            for step in np.flatnonzero(np.abs(drifts) > LEAK)[:1]:
                if ledger.is_repeatable(data, dt, step + 1, drifts[step]):
                    yield Drift(abs(drifts[step]), dt, int(step) + 1, name, True)
