"""Watch every step of some runs for negative values, unbounded growth or oscillation."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from problems.compiled import Array
from schemes.discretisation.mesh import Mesh
from schemes.faults import Breakdown, BreakdownCause
from schemes.loop import March, Piece
from schemes.stepping import BlackBox
from schemes.system import System, mesh_of

NEGATIVE = 1e-12  # of that species' largest magnitude at that step
UNDERFLOW = 1e-290  # a species that has died away this far has no digits left
RIPPLE = 1e-8  # of the species' size
MOST_KEPT = 4_000_000  # values in the runs of one search, if they are to be kept for the next

# Marks the offending values of a piece, shape (steps, runs, species, nodes).
Watcher = Callable[[Piece], Array]


@dataclass(frozen=True)
class CounterExample:
    """Where and when a run first went wrong."""

    what: str
    dt: float
    t: float | None = None
    species: str | None = None
    x: float | None = None
    value: float | None = None
    cause: BreakdownCause | None = None  # if the run broke down
    y: float | None = None
    z: float | None = None

    def __str__(self) -> str:
        when = f"with dt = {self.dt:.6g}" if self.t is None else f"at t = {self.t:.6g} with dt = {self.dt:.6g}"
        if self.species is None:
            return f"{self.what} {when}"
        place = ", ".join(f"{s} = {value:.6g}" for s in "xyz" if (value := getattr(self, s)) is not None)
        return f"{self.what}: {self.species} = {self.value:.3g} at {place}, {when.removeprefix('at ')}"


def negative(piece: Piece) -> Array:
    return below_zero(piece.states)


def below_zero(states: Array) -> Array:
    if states.min() >= 0:
        return np.zeros(states.shape, dtype=bool)
    threshold = np.maximum(NEGATIVE * np.abs(states).max(axis=-1, keepdims=True), UNDERFLOW)
    return (states < -threshold) | (states == -np.inf)


def beyond(bound: float) -> Watcher:
    return lambda piece: np.abs(piece.states) > bound


def growing_variation(start: Array, mesh: Mesh) -> Watcher:
    """A step that adds to a species' total variation. The node that changed most is marked."""
    latest: dict[int, Array] = {}
    across = mesh.widths[::2].prod(axis=0) / mesh.widths[::2]  # the length of each face

    def watch(piece: Piece) -> Array:
        states = np.concatenate([[[latest.get(run, start) for run in piece.runs]], piece.states])
        latest.update(zip(piece.runs, states[-1].copy()))
        variation = (np.abs(states[..., mesh.neighbours[1::2]] - states[..., None, :]) * across).sum(axis=(-2, -1))
        grew = variation[1:] > variation[:-1] + NEGATIVE * across.sum() * np.abs(states[:-1]).max(axis=-1)
        change = np.abs(np.diff(states, axis=0))
        return grew[..., None] & (change == change.max(axis=-1, keepdims=True))

    return watch


def zigzag(start: Array, scales: Array) -> Watcher:
    """Four successive changes at one node that alternate in sign. No resolved solution does that."""
    recent: dict[int, Array] = {}

    def watch(piece: Piece) -> Array:
        earlier = np.stack([recent.get(run, np.array([start] * 4)) for run in piece.runs], axis=1)
        states = np.concatenate([earlier, piece.states])
        recent.update(zip(piece.runs, states[-4:].swapaxes(0, 1).copy()))
        change = np.diff(states, axis=0)
        threshold = RIPPLE * scales[:, None]
        up, down = change > threshold, change < -threshold
        turn = (up[1:] & down[:-1]) | (down[1:] & up[:-1])
        return turn[2:] & turn[1:-1] & turn[:-2]

    return watch


@dataclass
class Trail:
    """What one run has shown so far."""

    pieces: list[Array] = field(default_factory=list)
    breakdown: Breakdown | None = None


# By their step, the runs of one scheme on one model from its initial values. Searches for other faults look here first.
Trails = dict[float, Trail]


@dataclass(frozen=True, eq=False)
class Watch:
    """Runs of one scheme from one state, and what to call a fault in the `watched` species."""

    scheme: BlackBox
    system: System
    start: Array
    species: Sequence[str]
    watched: Iterable[int]
    what: str

    def first_failure(
        self, watcher: Watcher, dts: Sequence[float], steps: Sequence[int], trails: Trails | None = None
    ) -> tuple[int, CounterExample] | None:
        """The first of the runs to be listed that fails or breaks down. Later ones are abandoned."""
        march = March(self.scheme, self.system, self.start, dts, steps)
        march.cascade = True
        found: dict[int, CounterExample] = {}
        for piece in march if trails is None else _from_trails(march, trails):
            with np.errstate(all="ignore"):
                faults = watcher(piece)
            if faults.any() and (failure := self._first_in(piece, faults, dts)):
                found.setdefault(*failure)
                march.wanted[failure[0] :] = False
        for run, breakdown in march.breakdowns.items():
            found.setdefault(
                run, CounterExample(breakdown.reason, dts[run], breakdown.step * dts[run], cause=breakdown.cause)
            )
        return min(found.items()) if found else None

    def _first_in(self, piece: Piece, faults: Array, dts: Sequence[float]) -> tuple[int, CounterExample] | None:
        rows = list(self.watched)
        faults = faults[:, :, rows]
        if not faults.any():
            return None
        column = int(faults.any(axis=(0, 2, 3)).argmax())
        run, step = int(piece.runs[column]), int(faults[:, column].any(axis=(1, 2)).argmax())
        values = piece.states[step, column, rows]
        row, node = np.unravel_index(np.where(faults[step, column], np.abs(values), -1).argmax(), values.shape)
        time, (x, *y) = (piece.first + step) * dts[run], mesh_of(self.system).coordinates[:, node].tolist()
        return run, CounterExample(
            self.what, dts[run], time, self.species[rows[row]], x, float(values[row, node]), None, *y
        )


def _from_trails(march: March, trails: Trails) -> Iterator[Piece]:
    """The pieces of `march`. Runs that were followed to their end before are not made again."""
    if march.steps.sum() * march.history.size > MOST_KEPT:
        yield from march
        return
    keys = [float(f"{dt:.12g}") for dt in march.dts]  # ladders from different tops agree only to round-off
    for run, (key, steps) in enumerate(zip(keys, march.steps)):
        trail = trails.get(key, Trail())
        broke = trail.breakdown is not None and trail.breakdown.step <= steps
        if march.wanted[run] and (broke or sum(map(len, trail.pieces)) >= steps):
            if trail.pieces:
                yield Piece(1, np.array([run]), np.concatenate(trail.pieces)[:steps, None])
            march.wanted[run] = False
            if broke and trail.breakdown:
                march.stop(np.array([run]), trail.breakdown)
    new = {run: Trail() for run in np.flatnonzero(march.wanted).tolist()}
    for piece in march:
        for run, states in zip(piece.runs, piece.states.swapaxes(0, 1)):
            new[run].pieces.append(states)
        yield piece
    trails |= {keys[run]: Trail(trail.pieces, march.breakdowns.get(run)) for run, trail in new.items()}
