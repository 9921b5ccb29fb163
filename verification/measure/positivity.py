"""Does a scheme keep non-negative data non-negative?"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.model import Model
from schemes.discretisation.mesh import Mesh
from schemes.faults import BreakdownCause
from schemes.loop import run, steps_to
from schemes.stepping import BlackBox
from schemes.system import System, mesh_of, points_of, space_of
from verification.measure.watching import CounterExample, Watch, negative
from verification.rules.search import ladder
from verification.runners.cost import affordable
from verification.runners.rates import fastest_rate

ATTACK_RANGE = 10 ** np.arange(-2, 7.1, 0.5)  # in units of the model's shortest time scale
PATIENCE = 4  # failed iterations from one state, after which the larger steps are left out
WINDOW = 1.09  # between the steps tried from that scale up to the horizon, so that no window of 10 % is missed


@dataclass(frozen=True)
class Positivity:
    """The runs tried, and the first failure among them with the profile at that moment."""

    dts: tuple[float, float]
    runs: int
    x: Array
    witness: CounterExample | None = None
    data: str = ""
    profile: Array | None = None

    @property
    def holds(self) -> bool | None:
        """A step that raised an exception gave no value at all, negative or not."""
        return (
            True if self.witness is None else None if self.witness.cause and self.witness.cause.is_exception else False
        )


def require_non_negative(model: Model, start: Array) -> None:
    if start.min() < -1e-12 * np.abs(start).max():
        raise NotApplicable(f"{model.name} starts from negative values, so positivity has no meaning")


def _watch(scheme: BlackBox, model: Model, system: System, start: Array) -> Watch:
    return Watch(scheme, system, start, model.species, range(len(start)), "a negative value")


def _profile(watch: Watch, witness: CounterExample) -> Array | None:
    if witness.species is None or witness.t is None:
        return None
    state = run(watch.scheme, watch.system, watch.start, witness.dt, [round(witness.t / witness.dt)]).states[0]
    return state[watch.species.index(witness.species)]


def positivity_at(scheme: BlackBox, model: Model, dt: float) -> Positivity:
    """One run from the model's own initial values to its horizon."""
    system = System.of(model)
    start = model.initial_state(points_of(system))
    require_non_negative(model, start)
    watch = _watch(scheme, model, system, start)
    if failure := watch.first_failure(negative, [dt], [steps_to(model.t_end, dt)]):
        return Positivity(
            (dt, dt), 1, points_of(system), failure[1], "the model's initial values", _profile(watch, failure[1])
        )
    return Positivity((dt, dt), 1, points_of(system))


def attack_steps(scheme: BlackBox, steps: int) -> int:
    """`steps`, after those that a starter may take."""
    return steps + scheme.convention.past * (scheme.multistep or scheme.convention.own_history)


def attack(scheme: BlackBox, model: Model) -> Positivity:
    """Spikes, zeros and jumps: six steps at sizes over nine decades, and two at every size near the model's own."""
    model = model.unforced()  # a manufactured source may drain an empty species, and no scheme is to blame
    system = System.of(model)
    start, shortest = model.initial_state(points_of(system)), 1 / fastest_rate(model, system)
    require_non_negative(model, start)
    wide = (ATTACK_RANGE * shortest).tolist()
    wide = wide[: affordable(scheme, ((system, start, dt) for dt in wide))]
    close = ladder(0.1 * shortest, min(max(2 * model.t_end, 100 * shortest), wide[-1]), WINDOW)
    runs, unfinished = 0, Positivity((wide[0], wide[-1]), 0, points_of(system))
    for dts, steps in ((wide, attack_steps(scheme, 6)), (close, attack_steps(scheme, 2))):
        for name, data in rough_data(start, model.scales[:, None], mesh_of(system)):
            # Beside an end that is held at zero, a solver's round-off would pass for a negative value.
            data = (
                data if data is start else np.maximum(data, 1e-3 * model.scales[:, None] * (1 - space_of(system).moves))
            )
            watch, left, given_up = _watch(scheme, model, system, data), dts, 0
            while given_up < PATIENCE and (failure := watch.first_failure(negative, left, [steps] * len(left))):
                index, witness = failure
                found = replace(unfinished, runs=runs + index + 1, witness=witness, data=name)
                if found.holds is None:
                    unfinished = unfinished if unfinished.witness else found
                    given_up += 1
                elif not _overflowed(watch, witness):
                    return replace(found, profile=_profile(watch, witness))
                left = left[index + 1 :]
            runs += len(dts)
    return replace(unfinished, runs=runs)


def _overflowed(watch: Watch, witness: CounterExample) -> bool:
    """Growth past every bound is unstable, but it is not negative. A NaN is no such excuse."""
    if witness.cause != BreakdownCause.BLOW_UP or witness.t is None:
        return False
    step = round(witness.t / witness.dt)
    before = run(watch.scheme, watch.system, watch.start, witness.dt, [step - 1]).states
    return not np.abs(before).max() < 1e6 * np.abs(watch.start).max()  # it may count as blown up already


def rough_data(start: Array, scales: Array, mesh: Mesh) -> Iterator[tuple[str, Array]]:
    species, nodes = start.shape
    random, shape = np.random.default_rng(1), np.array(mesh.shape)[:, None]
    at_an_end, is_low = (mesh.indices == 0) | (mesh.indices == shape - 1), (mesh.indices < shape // 2).all(axis=0)
    yield "the model's initial values", start
    yield "a spike in the middle", scales * (mesh.indices == shape // 2).all(axis=0)
    yield "a spike at each end", scales * at_an_end.all(axis=0)
    yield ("jumps between full and empty", scales * (is_low == (np.arange(species)[:, None] % 2 == 0)))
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
