"""The largest good step under a criterion."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from problems.errors import NotApplicable, unknown
from problems.model import Model
from schemes.faults import SchemeCrash
from schemes.loop import steps_to
from schemes.stepping import BlackBox
from schemes.system import System, mesh_of, points_of, space_of
from verification.analysis.equilibria import uniform_state
from verification.measure import watching
from verification.measure.disturbance import Disturbed, needs_own_grid
from verification.measure.positivity import WINDOW, attack_steps, require_non_negative, rough_data
from verification.measure.watching import CounterExample, Trails, Watch, Watcher
from verification.probes.amplification import NONLINEAR, Probe
from verification.rules.search import ladder, narrow
from verification.runners.cost import affordable
from verification.runners.rates import fastest_rate
from verification.studies.reference import largest_magnitude

CRITERIA = ("positive", "bounded", "monotone", "von-neumann")
FROM_ROUGH_DATA = ("tvd", "positive-rough")  # criteria for any data, not just the model's own
OF_CLAIMS = (*FROM_ROUGH_DATA, "stable")
BOUND = 10  # times the largest magnitude of the true solution
Failure = tuple[int, CounterExample] | None


@dataclass(frozen=True)
class Effort:
    ratio: float  # between the steps scanned
    scan_steps: int  # a step so small that it needs more is watched for only a quarter as many, until it matters
    most_steps: int  # in any run; beyond it the horizon is shortened, and the result says so
    precision: float


THOROUGH = Effort(ratio=2 ** (1 / 8), scan_steps=1000, most_steps=100_000, precision=2.5e-5)
SURVEY = Effort(ratio=2 ** (1 / 3), scan_steps=200, most_steps=2000, precision=5e-3)


@dataclass(frozen=True)
class Limit:
    """Every step tried up to `good` passed and `bad` failed. Without a failure `bad` is None."""

    criterion: str
    good: float
    bad: float | None
    witness: CounterExample | None
    smallest_tried: float
    h: float
    horizon: float | None  # None for a criterion that has none
    about: str = ""
    defect: float = 0.0
    on_own_grid: bool = False
    data: str = "rough data"  # what the runs start from, where there is neither a horizon nor a state
    is_cut_short: bool = False  # whether the model's own growth ended the search


def largest_step(
    scheme: BlackBox,
    model: Model,
    criterion: str,
    *,
    watch: Sequence[str] = (),
    about: str | None = None,
    effort: Effort = THOROUGH,
    trails: Trails | None = None,
) -> Limit:
    """Scan upward, since the good steps need not form an interval, then refine the first failure."""
    if criterion not in CRITERIA + OF_CLAIMS:
        raise unknown("criterion", criterion, CRITERIA + OF_CLAIMS)
    watched = [model.index(name) for name in watch] or list(range(len(model.species)))
    smallest = min(0.1 / fastest_rate(model, System.of(model)), model.t_end / 50)
    if criterion == "von-neumann":
        limit = _von_neumann(scheme, model.unforced(), about, smallest, effort)
    elif criterion == "stable":
        limit = _stable(scheme, model.unforced(), about, smallest, effort)
    elif criterion in FROM_ROUGH_DATA:
        limit = _from_rough_data(scheme, model.unforced(), criterion, watched, smallest, effort)
    else:
        limit = _by_running(scheme, model, criterion, watched, smallest, effort, trails)
    witness = limit.witness
    if limit.good == 0 and witness and witness.cause and witness.cause.is_exception:
        raise SchemeCrash(witness.what)  # it raises however small the step
    return limit


def _by_running(
    scheme: BlackBox,
    model: Model,
    criterion: str,
    watched: list[int],
    smallest: float,
    effort: Effort,
    trails: Trails | None,
) -> Limit:
    system = System.of(model)
    start = model.initial_state(points_of(system))
    watcher: Callable[[], Watcher]
    if criterion == "positive":
        require_non_negative(model, start)
        what, watcher = "a negative value", lambda: watching.negative
    elif criterion == "bounded":
        what, watcher = "unbounded growth", lambda: watching.beyond(BOUND * largest_magnitude(model))
    else:
        what, watcher = "an oscillation", lambda: watching.zigzag(start, model.scales)
    watch = Watch(scheme, system, start, model.species, watched, what)

    def steps(dt: float) -> int:
        return steps_to(min(model.t_end, effort.most_steps * dt), dt)

    lasting: set[float] = set()

    def in_full(dts: Sequence[float]) -> Failure:
        if lasting.issuperset(dts):
            return None
        failure = watch.first_failure(watcher(), dts, [steps(dt) for dt in dts])
        lasting.update(dts[: failure[0] if failure else None])
        return failure

    def just_below(dt: float) -> list[float]:
        """A slightly smaller step takes one more to reach the horizon, and may fail at just that one."""
        matters = steps(dt) * effort.precision < 1 and steps(dt) < effort.most_steps
        return [model.t_end / steps(dt) * (1 - 1e-9)] * matters

    # Growth and oscillation need a few steps to show.
    largest = model.t_end if criterion == "positive" else model.t_end / 8
    costly = model.t_end / effort.scan_steps
    rungs = ladder(max(smallest, costly), largest, effort.ratio)
    glanced = ladder(smallest, rungs[0], 2**0.5)[:-1]
    dts = glanced + rungs
    counts = [effort.scan_steps // 4] * len(glanced) + [steps(dt) for dt in rungs]
    failure = watch.first_failure(watcher(), dts, counts, trails)
    if failure is None:
        return Limit(criterion, largest, None, None, dts[0], system.h, model.t_end)
    index, witness = failure
    lasting.update(dts[len(glanced) : index])
    bad, good = dts[index], dts[index - 1] if index else dts[0] / 4
    lowest, points = min(good, dts[0]), 7 if scheme.batched else 1
    # A failure that comes early is narrowed down in short runs. Only the outcome is run in full.
    if (brief := 4 * round((witness.t or 0) / bad) + 16) < steps(bad) / 4:

        def briefly(dts: Sequence[float]) -> Failure:
            return watch.first_failure(watcher(), dts, [brief] * len(dts))

        hopeful, bad, witness = narrow(briefly, (good, bad), witness, effort.precision, points)
        under = np.linspace(good, hopeful, points // 2 + 2)[:-1].tolist()
        tried = sorted([*(dt for dt in under if dt not in lasting), *just_below(hopeful), hopeful])
        if failure := in_full(tried):
            bad, witness = tried[failure[0]], failure[1]
        good = max((dt for dt in lasting if dt < bad), default=good)
    # The step under the failure counts as good only once it has lasted to the horizon.
    while failure := in_full([good]):
        bad, witness = good, failure[1]
        if bad < smallest / 1000:
            return Limit(criterion, 0.0, bad, witness, bad, system.h, model.t_end)
        good = bad / (2**0.5 if bad > smallest else 4)
    lowest = min(good, lowest)
    good, bad, witness = narrow(in_full, (good, bad), witness, effort.precision, points)
    lasted = True
    while (not lasted or steps(good) * effort.precision < 1) and steps(good) < effort.most_steps:
        below = model.t_end / steps(good) * (1 - 1e-9)
        if not (failure := in_full([below])):
            break
        good, bad, witness = model.t_end / steps(below), below, failure[1]
        if lasted := not in_full([good]):
            good, bad, witness = narrow(in_full, (good, bad), witness, effort.precision, points)
    return Limit(criterion, good, bad, witness, lowest, system.h, min(model.t_end, effort.most_steps * good))


def _from_rough_data(
    scheme: BlackBox, model: Model, criterion: str, watched: list[int], smallest: float, effort: Effort
) -> Limit:
    """A few steps from each of some rough states, none larger than the model's own."""
    system, scales = System.of(model), model.scales[:, None]
    start, mesh = model.initial_state(points_of(system)), mesh_of(system)
    if criterion != "tvd":
        require_non_negative(model, start)
    elif any(model.reactions) or "velocity" in model.varying or not model.sides_are_steady:
        raise NotApplicable(f"the total variation of {model.name} may grow, through its reaction, velocity or sides")
    random = np.random.default_rng(10)
    states = [np.minimum(data, scales) for _, data in rough_data(start, scales, mesh)][1:]
    states += [scales * 10 ** -random.uniform(0, decades, start.shape) for decades in (1, 3, 6)]
    # A plateau with one node partway up each flank shows a limiter every ratio of slopes.
    inside = np.abs(mesh.indices / np.array(mesh.shape)[:, None] - 0.5).max(axis=0) < 0.25
    flank = inside[mesh.neighbours].any(axis=0) & ~inside
    states += [scales * (inside + height * flank) for height in (1e-3, 0.25, 0.5, 0.75, 0.999)]
    what = "a growing total variation" if criterion == "tvd" else "a negative value"
    held = space_of(system).moves == 0
    watches = [
        Watch(scheme, system, np.where(held, start, data), model.species, watched, what) for data in (start, *states)
    ]

    def first_failure(dts: Sequence[float]) -> Failure:
        failure = None
        for watch in watches:
            left = dts[: failure[0]] if failure else dts
            watcher = watching.growing_variation(watch.start, mesh) if criterion == "tvd" else watching.negative
            failure = (
                len(left) and watch.first_failure(watcher, left, [attack_steps(scheme, 3)] * len(left))
            ) or failure
        return failure

    dts = ladder(smallest, max(model.t_end, 1e5 * smallest), min(effort.ratio, WINDOW))
    dts = dts[: affordable(scheme, ((system, start, dt) for dt in dts))]
    return _searched(
        first_failure, Limit(criterion, dts[-1], None, None, dts[0], system.h, None), dts, effort.precision
    )


def _searched(
    first_failure: Callable[[Sequence[float]], Failure], limit: Limit, dts: list[float], precision: float
) -> Limit:
    """`limit`, which holds if none of the `dts` fails; or else the first failure, narrowed down."""
    failure = first_failure(dts)
    if failure and failure[0] == 0:
        dts = ladder(dts[0] / 1000, dts[0], 2)
        failure = first_failure(dts)
    if not failure:
        return limit
    index, witness = failure
    good, bad, witness = (
        narrow(first_failure, (dts[index - 1], dts[index]), witness, precision) if index else (0, dts[0], witness)
    )
    return replace(limit, good=good, bad=bad, witness=witness, smallest_tried=dts[0])


def _stable(scheme: BlackBox, model: Model, about: str | None, smallest: float, effort: Effort) -> Limit:
    """Von Neumann's limit, unless the sides or varying coefficients make the model's own grid unstable sooner."""
    frozen, own = (
        replace(_von_neumann(scheme, model, about, smallest, effort), criterion="stable"),
        Disturbed(scheme, model),
    )
    if not needs_own_grid(model) or frozen.good == 0 or own.grows_by_itself:
        return frozen
    if frozen.bad and frozen.defect > NONLINEAR and model.boundary != "periodic":
        # The step has its sides built in, so the periodic probe says nothing about its transport.
        frozen = replace(_von_neumann(scheme, model.without_transport(), about, smallest, effort), criterion="stable")
    # For diffusion alone, freezing D at its largest errs on the safe side, and the own grid has the last word.
    decides = bool(model.varying and frozen.bad) and not model.velocity and not any(model.reactions)
    dts = ladder(min(smallest, frozen.good), frozen.good * (4 if decides else 1), 2 if frozen.bad else 8)
    limit = _searched(own.first_failure, replace(frozen, good=dts[-1], bad=None, witness=None), dts, effort.precision)
    return replace(limit, about="", on_own_grid=True) if limit.bad or decides else frozen


def _von_neumann(scheme: BlackBox, model: Model, about: str | None, smallest: float, effort: Effort) -> Limit:
    name, state = uniform_state(model, about)
    probe = Probe(scheme, model, state)
    defects = [0.0]

    def first_failure(dts: Sequence[float]) -> Failure:
        for index, dt in enumerate(dts):
            result = probe.at(dt)
            if (spurious := result.spurious).any():
                mode = int(np.where(spurious, result.radii, 0).argmax())
                growth = (
                    f"a factor of {result.radii[mode]:.10g}" if math.isfinite(result.radii[mode]) else "a breakdown"
                )
                return index, CounterExample(f"{growth} at wavenumber {result.wavenumbers[mode]:.4g}", dt)
            defects.append(result.defect)
        return None

    dts = ladder(smallest, max(100 * model.t_end, 1e4 * smallest), effort.ratio)
    limit = Limit("von-neumann", dts[-1], None, None, dts[0], probe.system.h, None, name)
    limit = _searched(first_failure, limit, dts, effort.precision**1.5)
    rates = probe.rates[probe.wavenumbers.argmin()]
    is_centre = (np.abs(rates.real) < 1e-12 * np.abs(rates.imag)).any()
    if is_centre and limit.bad and probe.at(2 * limit.bad).radii.max() < 1 + 1e-5:
        # Nothing damps a centre. Shorter steps spiral out of it too, only too slowly to be seen.
        limit = replace(limit, good=0.0)
    return replace(limit, defect=max(defects))
