"""What a step takes from the system, and what it has written in. Each is found by changing that thing alone."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from problems.codegen import unknowns
from problems.compiled import Array
from problems.model import Model
from schemes.discretisation.mesh import Mesh
from schemes.faults import BreakdownCause, SchemeCrash, Stalled, Unwritten
from schemes.loop import Run, run
from schemes.stepping import BlackBox, history_depth
from schemes.system import System
from verification.runners.rates import fastest_rate

CELLS = 8


class ReactionUse(StrEnum):
    TAKEN = "taken from the system"
    WRITTEN_IN = "written in"
    ABSENT = "absent"


@dataclass(frozen=True)
class _Steps:
    """A few short steps from the same data, on a model or on variations of it."""

    scheme: BlackBox
    model: Model

    def on(self, model: Model, start: Array | None = None) -> Run:
        own = System.of(self.model, CELLS)
        dt = 0.01 / fastest_rate(self.model, own)
        start = self.data if start is None else start
        return run(self.scheme, System.of(model, CELLS), start, dt, [history_depth(self.scheme) + 1])

    @property
    def data(self) -> Array:
        waves = np.cos(
            np.add.outer(np.arange(len(self.model.species)), np.linspace(0, 2, Mesh.of(self.model, CELLS).size))
        )
        return self.model.scales[:, None] * (0.7 + 0.2 * waves)

    def feel(self, other: Model) -> Array:
        """For each species, whether its result on `other` differs from that on the model."""
        return (self.on(self.model).states != self.on(other).states).any(axis=(0, 2))


def reaction_use(scheme: BlackBox, model: Model) -> ReactionUse:
    model, steps = model.unforced(), _Steps(scheme, model.unforced())
    species = zip(model.reactions, unknowns(len(model.species)), model.scales.tolist())
    with_more = tuple(f + (2 * size - u) / model.t_end for f, u, size in species)  # one gain and one loss
    try:
        if steps.feel(replace(model, reactions=with_more)).any():
            return ReactionUse.TAKEN
        uniform = np.repeat(steps.data[:, :1], steps.data.shape[1], axis=1)
        moved = (steps.on(model.without_transport() if model.extras else model, uniform).states[0] / uniform - 1)[
            :, Mesh.of(model, CELLS).regions()["interior"]
        ]
    except Stalled:
        raise
    except SchemeCrash:  # the checks will meet it too, and report it
        return ReactionUse.TAKEN
    return ReactionUse.WRITTEN_IN if np.abs(moved).max() > 1e-10 else ReactionUse.ABSENT


def takes_source(scheme: BlackBox, forced: Model) -> bool:
    return bool(_Steps(scheme, forced).feel(forced.unforced()).all())


def takes_spacing(scheme: BlackBox, model: Model) -> bool:
    longer = model.unforced().on([(left, 2 * right - left) for left, right in model.extents])
    return bool(_Steps(scheme, model.unforced()).feel(longer).any())


def knows_fixed_ends(scheme: BlackBox, fixed: Model) -> bool:
    """Whether it asks what the ends are, or leaves them to helpers that hold them; and does not decline them."""
    steps = _Steps(scheme, fixed)
    try:
        result = steps.on(fixed)
    except Unwritten:
        return False
    if result.breakdown and result.breakdown.cause == BreakdownCause.GAVE_UP:
        return False
    moved = np.abs(result.states[0] / steps.data - 1)
    return bool(result.work["boundary"] or moved[:, [0, -1]].max() < 1e-6 * moved.max())
