"""The order that the conditions give a scheme, and how far that settles its order on a problem."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile, tee

import numpy as np

from problems.compiled import Array
from problems.errors import NotApplicable
from problems.probes import Dahlquist
from schemes.faults import SchemeCrash, Stalled
from schemes.stepping import BlackBox, history_depth
from verification.probes.conditions.butcher import Butcher, recover
from verification.probes.conditions.trees import COMPLETE, HIGHEST, Condition, conditions
from verification.probes.conditions.weights import MARGIN, residuals, still_system
from verification.runners.calling_convention import states_used

TOLERANCE = 1e-7  # coefficients given to eight digits stay under it, and a wrong fourth digit is far above it
GROWTH = 30  # one defect grows by less than this from an order to the next
PLAIN = 1e-3  # a residual, or a disagreement between frames, that no rounding or inner tolerance explains
SAMPLE = 150  # conditions of each order, the worst, from which a tableau's distance is found


@dataclass(frozen=True)
class Level:
    """The conditions of one order. Only some of them are here if those already fail plainly."""

    conditions: tuple[Condition, ...]
    residuals: Array  # density * weight - 1
    noise: float  # how far the frames disagree, on the scale of `defect`
    defect: float  # the relative error in the coefficients that the residuals reveal; 0 if they are mere noise

    @property
    def failing(self) -> list[tuple[Condition, float]]:
        threshold = 1e-3 * np.abs(self.residuals).max()
        return [(each, float(r)) for each, r in zip(self.conditions, self.residuals) if abs(r) >= threshold]


@dataclass(frozen=True)
class Verified:
    """The levels that hold, and the first that does not, if there is one."""

    holding: tuple[Level, ...]
    failed: Level | None

    @property
    def at_least(self) -> int:
        return min(len(self.holding), COMPLETE)

    @property
    def at_most(self) -> float:
        return len(self.holding) if self.failed else math.inf

    @property
    def digits(self) -> int:
        worst = max((max(level.defect, level.noise) for level in self.holding[:COMPLETE]), default=0)
        return math.floor(-math.log10(max(worst, 1e-15)))


@dataclass(frozen=True)
class Conditions:
    """`steady` is about a step well under way, and `start` about the worst of the first steps."""

    steady: Verified
    start: Verified | None  # None if those are no B-series
    steps: int  # how many states a step uses
    spurious_root: complex | None  # one that breaks the root condition
    tableau: Butcher | None

    @property
    def start_is_short(self) -> bool:
        """A few steps may be one order short, since their errors do not add up over the run."""
        return self.start is not None and self.start.at_most + 1 < self.steady.at_most

    @property
    def at_most(self) -> float:
        if self.spurious_root is not None:
            return 0
        return min(self.steady.at_most, self.start.at_most + 1 if self.start else math.inf)

    @property
    def order(self) -> int:
        return int(min(self.steady.at_least, self.at_most))

    @property
    def is_sharp(self) -> bool:
        """Whether this is a fixed formula whose order is known. A solver run to a tolerance never fails cleanly."""
        return self.steady.failed is not None and self.start is not None and self.steady.digits >= 6


def _verified(levels: Iterable[Level]) -> Verified:
    """Up to the first defect over the tolerance, which is then traced back to the order at which it begins."""
    seen: list[Level] = []
    for level in levels:
        if level.defect > TOLERANCE:
            while seen and seen[-1].defect > level.defect / GROWTH:
                level = seen.pop()
            return Verified(tuple(seen), level)
        seen.append(level)
    return Verified(tuple(seen), None)


def _measured(
    scheme: BlackBox, wanted: Callable[[Condition], bool], highest: int, past: int, used: int, firsts: tuple[int, int]
) -> Iterator[Level]:
    span = max(1, 2 * used / 3)
    for size in range(1, highest + 1):
        chosen = tuple(filter(wanted, conditions(size)))
        reach = span**size  # the earlier states are this large, and so is their rounding
        found, noise = np.empty(0), 0.0
        for some, disagreement in residuals(scheme, chosen, past, span, firsts):
            if not disagreement.max() < PLAIN * reach:
                raise NotApplicable(
                    "the step is not a B-series: its weights depend on the step size or on the values, as with "
                    "Patankar weights, denominator functions, clipping, or species updated in turn"
                )
            found, noise = np.append(found, some), max(noise, float(disagreement.max()))
            if np.abs(found).max() > max(PLAIN * reach, 10 * noise):
                break
        worst = float(np.abs(found).max())
        yield Level(chosen[: len(found)], found, noise / reach, worst / reach * (worst > 10 * noise))


def _in_coefficients(tableau: Butcher, levels: Iterable[Level]) -> Iterator[Level]:
    """With each defect measured by the change in the tableau that it calls for."""
    sample: list[Condition] = []
    for level in levels:
        sample += [level.conditions[index] for index in np.argsort(-np.abs(level.residuals))[:SAMPLE]]
        yield replace(level, defect=tableau.distance(sample)) if level.defect > TOLERANCE / 1000 else level


def order_of(tableau: Butcher) -> int:
    def levels() -> Iterator[Level]:
        for size in range(1, COMPLETE + 1):
            found = tableau.residuals(conditions(size))
            yield Level(conditions(size), found, 0.0, float(np.abs(found).max()))

    return _verified(_in_coefficients(tableau, levels())).at_least


def _spurious_root(scheme: BlackBox) -> complex | None:
    """A root of the step for u' = 0 that lies outside the unit circle, or on it twice."""
    slots, nodes = history_depth(scheme), 2 * MARGIN + 3
    system = still_system(Dahlquist(np.zeros(nodes, complex)), 4, nodes)
    histories = np.eye(slots)[:, :, None, None] * np.ones((4, nodes))
    weights = [scheme.advance(system, history, slots, 1.0, 1).states[:, 0, MARGIN].sum() for history in histories]
    roots = np.roots([1, *np.negative(weights)])
    for root in sorted(roots, key=abs, reverse=True):
        if abs(root) > 1 + 1e-6 or (abs(root) > 1 - 1e-6 and (np.abs(roots - root) < 1e-5).sum() > 1):
            return complex(root)
    return None


def order_conditions(scheme: BlackBox, wanted: Callable[[Condition], bool] = bool) -> Conditions:
    """By the conditions that are `wanted`, which must include one of every order."""
    if scheme.convention.own_history:
        raise NotApplicable("the step depends on earlier calls, so it cannot be taken alone")
    try:
        return _conditions(scheme, wanted)
    except Stalled:
        raise
    except SchemeCrash as error:
        raise NotApplicable(f"the step does not run on the system of trees ({error})") from None


def _conditions(scheme: BlackBox, wanted: Callable[[Condition], bool]) -> Conditions:
    slots = history_depth(scheme)
    decay = still_system(Dahlquist(np.full(9, -1 + 0j)), 4, 9)
    steps = states_used(scheme, decay, np.ones((4, 9)), 0.1)

    def verify(highest: int, past: int, firsts: tuple[int, int]) -> tuple[Verified, Butcher | None]:
        levels, again = tee(_measured(scheme, wanted, highest, past, min(past, steps - 1), firsts))
        if tableau := recover(scheme, past, firsts[0]):
            found = _verified(_in_coefficients(tableau, takewhile(partial(_predicts, tableau), levels)))
            if found.failed or len(found.holding) == highest:
                return found, tableau
        return _verified(again), None

    steady, tableau = verify(HIGHEST, slots - 1, (slots + 8, slots + 9))  # odd and even, in case it alternates
    try:
        highest = int(min(steady.at_most - 1, COMPLETE))
        starts = [verify(highest, past, (past, past))[0] for past in range(max(slots - 1, 1))]
        start = min(starts, key=lambda each: each.at_most)
    except NotApplicable:
        start = None
    return Conditions(steady, start, steps, _spurious_root(scheme) if steps > 1 else None, tableau)


def _predicts(tableau: Butcher, level: Level) -> bool:
    """An implicit or multistep scheme may spell out something too, but that is not what it does."""
    return bool(np.allclose(tableau.residuals(level.conditions), level.residuals, 0, 1e-8 + 10 * level.noise))
