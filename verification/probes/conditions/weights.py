"""A scheme's elementary weights, from single steps on the system that has one unknown for each tree."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from problems.compiled import Array
from problems.kinetics import Kinetics
from problems.probes import Forest, Frame
from schemes.discretisation.grid import Grid
from schemes.stepping import BlackBox
from schemes.system import System
from verification.probes.conditions.trees import Condition, order, subtrees

MARGIN = 3  # idle nodes at each end, since some schemes overwrite their ends even without diffusion
TREES_A_STEP = 32  # for a user's scheme, which may build dense matrices over the nodes


def still_system(kinetics: Kinetics, species: int, nodes: int) -> System:
    """Without diffusion, so that every node is a problem of its own."""
    return System(kinetics, Grid((0, 1), nodes - 1), np.zeros(species))


def frames(species: int, first: int, span: float) -> tuple[Frame, Frame]:
    """Two ways to show one system at step number `first`, with `span` steps to its unit of time.

    They differ in every respect that a B-series ignores.
    In the first the step is long, the species are mixed, and values take both signs. In the second it is
    short, and changes positive values by little. The methods that give the same answer in every such frame
    are the B-series (McLachlan, Modin, Munthe-Kaas and Verdier 2016).
    """
    axis = np.cos(1.0 + 2.4 * np.arange(species))
    reflection = np.eye(species) - 2 * np.outer(axis, axis) / (axis @ axis)
    return (
        Frame(0.25 * np.sin(4.0 + np.arange(species)), reflection, first, span),
        Frame(np.ones(species), np.eye(species) / 16, first / 256, span / 256),
    )


@lru_cache(maxsize=512)
def _layout(conditions: tuple[Condition, ...]) -> tuple[Array, Array, Array, Array]:
    """The arrays of a `Forest` with these trees between its margins."""
    padded = [conditions[0]] * MARGIN + list(conditions) + [conditions[0]] * max(MARGIN, 6 - len(conditions))
    parts = [subtrees(condition.tree) for condition in padded]
    orders = np.zeros((max(3, *map(len, parts)), len(padded)), dtype=int)
    children: list[int] = []
    starts = []
    for row in range(len(orders)):
        for node, own in enumerate(parts):
            starts.append(len(children))
            tree = own[row] if row < len(own) else ()
            orders[row, node] = order(tree) * (row < len(own))
            children += [own.index(child) * len(padded) + node for child in tree] or [-1]
    return orders, np.array(children), np.array(starts), np.array([condition.timed for condition in padded], float)


def _weights(
    scheme: BlackBox, conditions: tuple[Condition, ...], past: int, span: float, first: int, view: int
) -> Array:
    orders, children, starts, timed = _layout(conditions)
    frame = frames(len(orders), first, span)[view]
    system = still_system(Forest(orders, children, starts, timed, frame), *orders.shape)
    history = np.array([frame.shown((orders > 0) * (-back / span) ** orders) for back in range(past + 1)])
    states = scheme.advance(system, history, first, frame.unit / span, 1).states
    if not len(states):
        return np.full(len(conditions), np.nan)
    roots = [len(subtrees(condition.tree)) - 1 for condition in conditions]
    return (frame.meant(states[0]) * span**orders)[roots, MARGIN + np.arange(len(conditions))]


def residuals(
    scheme: BlackBox, conditions: Sequence[Condition], past: int, span: float, firsts: tuple[int, int]
) -> Iterator[tuple[Array, Array]]:
    """Some conditions at a time: density * weight - 1, and by how much the two frames disagree on it.

    The step is given `past` exact earlier states, and in each frame its number is one of `firsts`.
    With a `span` of about as many steps as it looks back, all the values that it uses are of one size.
    """
    width = 16 * TREES_A_STEP if scheme.batched else TREES_A_STEP
    for start in range(0, len(conditions), width):
        some = tuple(conditions[start : start + width])
        long, short = (_weights(scheme, some, past, span, first, view) for view, first in enumerate(firsts))
        yield long - 1, np.abs(long - short)
