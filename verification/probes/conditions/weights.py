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
from verification.probes.conditions.trees import LEAF, Condition, order, subtrees
from verification.runners.calling_convention import FEW_CELLS

MARGIN = 3  # idle nodes at each boundary, since some schemes overwrite those even without diffusion
TREES_A_STEP = 32  # for a user's scheme, which may build dense matrices over the nodes
TREES_A_BATCH = 16 * TREES_A_STEP  # for our own schemes, which do not
LEAST_SPECIES = 3  # so that even the smallest trees have species for a frame to mix

# The second frame shrinks values and times. Powers of two add no round-off of their own.
VALUE_SHRINKAGE = 16
TIME_SHRINKAGE = 256


def still_system(kinetics: Kinetics, species: int, nodes: int) -> System:
    """Build a system without diffusion, so that every node is a problem of its own.

    Args:
        kinetics: The reactions.
        species: The number of unknowns at a node.
        nodes: The number of nodes.
    """
    return System(kinetics, Grid((0, 1), nodes - 1), np.zeros(species))


def frames(species: int, first: int, span: float) -> tuple[Frame, Frame]:
    """Build two ways to show one system, which differ in every respect that a B-series ignores.

    In the first the step is long, the species are mixed, and values take both signs. In the second it is
    short, and changes positive values by little. The methods that give the same answer in every such frame
    are the B-series (McLachlan, Modin, Munthe-Kaas and Verdier 2016).

    Args:
        species: The number of unknowns at a node.
        first: The number of the step.
        span: The number of steps in the system's unit of time.
    """
    # The numbers in the sine and cosine are arbitrary. They only have to give no regular pattern.
    offset = 0.25 * np.sin(4.0 + np.arange(species))
    axis = np.cos(1.0 + 2.4 * np.arange(species))
    reflection = np.eye(species) - 2 * np.outer(axis, axis) / (axis @ axis)
    long = Frame(offset, reflection, first, span)
    short = Frame(np.ones(species), np.eye(species) / VALUE_SHRINKAGE, first / TIME_SHRINKAGE, span / TIME_SHRINKAGE)
    return long, short


@lru_cache(maxsize=512)
def _layout(conditions: tuple[Condition, ...]) -> tuple[Array, Array, Array, Array]:
    """Build the arrays of a `Forest` that has these trees between its margins."""
    filler = conditions[0]
    right_margin = max(MARGIN, FEW_CELLS + 1 - MARGIN - len(conditions))
    padded = [filler] * MARGIN + list(conditions) + [filler] * right_margin
    parts = [subtrees(condition.tree) for condition in padded]
    species, nodes = max(LEAST_SPECIES, *map(len, parts)), len(padded)
    orders = np.zeros((species, nodes), dtype=int)
    children: list[int] = []
    starts = []
    for row in range(species):
        for node, own in enumerate(parts):
            starts.append(len(children))
            tree = LEAF  # a species that this node does not need keeps the order 0, and has no children
            if row < len(own):
                tree = own[row]
                orders[row, node] = order(tree)
            if tree:
                children += [own.index(child) * nodes + node for child in tree]
            else:
                children.append(-1)
    timed = np.array([condition.timed for condition in padded], float)
    return orders, np.array(children), np.array(starts), timed


def _weights(
    scheme: BlackBox, conditions: tuple[Condition, ...], past: int, span: float, first: int, view: int
) -> Array:
    """Measure density * weight for each condition, from one step in the frame number `view`."""
    orders, children, starts, timed = _layout(conditions)
    frame = frames(len(orders), first, span)[view]
    system = still_system(Forest(orders, children, starts, timed, frame), *orders.shape)
    is_needed = orders > 0
    # The exact solution is s^order, and the step starts at s = 0.
    history = np.array([frame.shown(is_needed * (-back / span) ** orders) for back in range(past + 1)])
    states = scheme.advance(system, history, first, frame.unit / span, 1).states
    if not len(states):
        return np.full(len(conditions), np.nan)
    relative_to_exact = frame.meant(states[0]) * span**orders
    roots = [len(subtrees(condition.tree)) - 1 for condition in conditions]
    return relative_to_exact[roots, MARGIN + np.arange(len(conditions))]


def residuals(
    scheme: BlackBox, conditions: Sequence[Condition], past: int, span: float, firsts: tuple[int, int]
) -> Iterator[tuple[Array, Array]]:
    """Measure the residuals of some conditions at a time, so that the caller can stop at a plain failure.

    Args:
        scheme: The step function.
        conditions: The conditions to measure.
        past: How many exact earlier states the step is given.
        span: The number of steps in a unit of time. If the step looks back about as many, all the values that it
            uses are of one size.
        firsts: The number of the step in each frame.

    Yields:
        For the next few conditions: density * weight - 1, and by how much the two frames disagree on it.
    """
    width = TREES_A_BATCH if scheme.batched else TREES_A_STEP
    for start in range(0, len(conditions), width):
        some = tuple(conditions[start : start + width])
        long = _weights(scheme, some, past, span, firsts[0], view=0)
        short = _weights(scheme, some, past, span, firsts[1], view=1)
        yield long - 1, np.abs(long - short)
