"""Rooted trees, and the order condition that each stands for."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple, TypeAlias

Tree: TypeAlias = tuple["Tree", ...]  # the subtrees on the root, in sorted order
LEAF: Tree = ()

COMPLETE = 11  # every tree up to this order is tried, so that order 10 can be told from a higher one
HIGHEST = 21  # up to here only the bushiest and the tallest, which can refute an order but not confirm it
_INDICES = "ijklmnpqrsuvwxyzdefgh"


class Condition(NamedTuple):
    """A tree whose leaves are the state (`timed` = 0), the time t (1), or their mean (0.5).

    A leaf that is the state stands for a row sum of `a`, and one that is t for a stage time.
    """

    tree: Tree
    timed: float

    @property
    def formula(self) -> str:
        """For example `sum b_i c_i a_ij c_j = 1/8`."""
        weight = " ".join(["sum b_i", *_factors(self.tree, "i", iter(_INDICES[1:]))])
        return f"{weight} = 1" + f"/{density(self.tree)}" * bool(self.tree)

    @property
    def leaves(self) -> str:
        return {0.0: "row sums", 1.0: "stage times", 0.5: "their mean"}[self.timed]


@cache
def order(tree: Tree) -> int:
    return 1 + sum(map(order, tree))


@cache
def density(tree: Tree) -> int:
    return order(tree) * math.prod(map(density, tree))


@cache
def subtrees(tree: Tree) -> tuple[Tree, ...]:
    """The distinct subtrees, smallest first. The first is the leaf, and the last the tree itself."""
    return tuple(sorted({tree, *(part for child in tree for part in subtrees(child))}, key=lambda t: (order(t), t)))


def bush(size: int, stem: int = 0) -> Tree:
    """The tree of `size` nodes in which `stem` single edges lead up to a fan of leaves."""
    return (bush(size - 1, stem - 1),) if stem else (LEAF,) * (size - 1)


@cache
def trees(size: int) -> tuple[Tree, ...]:
    """Those of one order, the bushiest first."""
    if size == 1:
        return (LEAF,)
    if size > COMPLETE:
        return bush(size), bush(size, size - 1)
    grafted = {
        tuple(sorted((*trunk, branch)))
        for part in range(1, size)
        for branch in trees(part)
        for trunk in trees(size - part)
    }
    return tuple(sorted(grafted, key=lambda tree: (density(tree), tree)))


@cache
def conditions(size: int) -> tuple[Condition, ...]:
    kinds = (0, 1, 0.5)[: min(size, 3)]  # a mixture needs two leaves to matter
    return tuple(Condition(tree, timed) for tree in trees(size) for timed in kinds)


def matters(condition: Condition, degree: float) -> bool:
    """Whether a model has this tree's term, if its reaction is a polynomial of this degree plus a source g(t)."""
    tree, timed = condition
    size = order(tree)
    if degree > 1 or size == 1:
        return True
    if timed == 1:  # the source's derivatives, carried through the linear term
        return any(tree == bush(size, stem) for stem in range(size if degree else 1))
    return timed == 0 and degree == 1 and tree == bush(size, size - 1)


def brackets(tree: Tree) -> str:
    """Butcher's notation, with t for the tree of one node: `[t [t]]`."""
    return f"[{' '.join(map(brackets, tree))}]" if tree else "t"


def _factors(tree: Tree, index: str, unused: Iterator[str]) -> Iterator[str]:
    if leaves := tree.count(LEAF):
        yield f"c_{index}" + f"^{leaves}" * (leaves > 1)
    for child in filter(None, tree):
        inner = next(unused)
        yield f"a_{index}{inner}"
        yield from _factors(child, inner, unused)
