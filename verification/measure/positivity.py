"""Does a scheme keep non-negative data non-negative?"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from problems.errors import NotApplicable
from problems.model import Model
from problems.program import Array
from schemes.loop import BLEW_UP, run, steps_to
from schemes.stepping import BlackBox
from schemes.system import System
from verification.measure.rates import fastest_rate
from verification.measure.watching import Watch, Witness, negative

ATTACK_STEPS = 6
ATTACK_RANGE = 10 ** np.arange(-2, 7.1, 0.5)  # in units of the model's shortest time scale


@dataclass(frozen=True)
class Positivity:
    """The runs tried, and the first failure among them with the profile at that moment."""

    dts: tuple[float, float]
    runs: int
    x: Array
    witness: Witness | None = None
    data: str = ""
    profile: Array | None = None


def require_non_negative(model: Model, start: Array) -> None:
    if start.min() < -1e-12 * np.abs(start).max():
        raise NotApplicable(f"{model.name} starts from negative values, so positivity has no meaning")


def _watch(scheme: BlackBox, model: Model, system: System, start: Array) -> Watch:
    return Watch(scheme, system, start, model.species, range(len(start)), "a negative value")


def _profile(watch: Watch, witness: Witness) -> Array | None:
    if witness.species is None or witness.t is None:
        return None
    state = run(watch.scheme, watch.system, watch.start, witness.dt, [round(witness.t / witness.dt)]).states[0]
    return state[watch.species.index(witness.species)]


def positivity_at(scheme: BlackBox, model: Model, dt: float) -> Positivity:
    """One run from the model's own initial values to its horizon."""
    system = System.of(model)
    start = model.initial_state(system.x)
    require_non_negative(model, start)
    watch = _watch(scheme, model, system, start)
    if failure := watch.first_failure(negative, [dt], [steps_to(model.t_end, dt)]):
        return Positivity((dt, dt), 1, system.x, failure[1], "the model's initial values", _profile(watch, failure[1]))
    return Positivity((dt, dt), 1, system.x)


def attack(scheme: BlackBox, model: Model) -> Positivity:
    """Spikes, zeros and jumps, at steps over nine decades."""
    model = model.unforced()  # a manufactured source may drain an empty species, and no scheme is to blame
    system = System.of(model)
    start = model.initial_state(system.x)
    require_non_negative(model, start)
    dts = [float(dt) for dt in ATTACK_RANGE / fastest_rate(model, system)]
    runs = 0
    for name, data in _rough_data(start, model.scales[:, None]):
        watch, left = _watch(scheme, model, system, data), dts
        while failure := watch.first_failure(negative, left, [ATTACK_STEPS] * len(left)):
            index, witness = failure
            if not _overflowed(watch, witness):
                return Positivity(
                    (dts[0], dts[-1]), runs + index + 1, system.x, witness, name, _profile(watch, witness)
                )
            left = left[index + 1 :]
        runs += len(dts)
    return Positivity((dts[0], dts[-1]), runs, system.x)


def _overflowed(watch: Watch, witness: Witness) -> bool:
    """Growth past every bound is unstable, but it is not negative. A NaN is no such excuse."""
    if witness.what != BLEW_UP or witness.t is None:
        return False
    step = round(witness.t / witness.dt)
    before = run(watch.scheme, watch.system, watch.start, witness.dt, [step - 1]).states
    return not np.abs(before).max() < 1e6 * np.abs(watch.start).max()  # it may count as blown up already


def _rough_data(start: Array, scales: Array) -> Iterator[tuple[str, Array]]:
    species, nodes = start.shape
    node, random = np.arange(nodes), np.random.default_rng(1)
    yield "the model's initial values", start
    yield "a spike in the middle", scales * (node == nodes // 2)
    yield "a spike at each end", scales * ((node == 0) | (node == nodes - 1))
    yield ("jumps between full and empty", scales * ((node < nodes // 2) == (np.arange(species)[:, None] % 2 == 0)))
    yield "a uniform, crowded state", 10 * scales * np.ones(nodes)
    yield (
        "random values with zeros",
        scales * 10 ** random.uniform(-8, 1, start.shape) * (random.random(start.shape) < 0.7),
    )
    for row in range(min(species, 6) if species > 1 else 0):
        yield (
            "one species nearly absent",
            scales * np.where(np.arange(species)[:, None] == row, 1e-6, 1) * np.ones(nodes),
        )
