"""Linear stability, with the test equation w' = z w in the role of the reaction and in that of diffusion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from problems.compiled import Array
from schemes.stepping import BlackBox
from verification.probes.growth import ByRunning, BySteps, affordable_stiffness, growth_of
from verification.rules.search import ladder, narrow

FARTHEST = 1e6
GLANCE = 1e3  # how far diffusion is followed when the reaction alone rules out A-stability
Growth = BySteps | ByRunning


@dataclass(frozen=True)
class Part:
    """How one term is treated. `interval` is infinite where nothing on the real axis grows out to -`searched_to`."""

    interval: float
    searched_to: float
    worst_z: complex | None  # where in the left half-plane the growth begins
    damps: bool | None  # whether the stiffest modes are wiped out

    @property
    def a_stable(self) -> bool | None:
        return False if self.worst_z is not None else self.searched_to == FARTHEST or None


@dataclass(frozen=True)
class RegionPicture:
    real: Array
    imaginary: Array
    growth: Array  # (imaginary, real)


@dataclass(frozen=True)
class Region:
    """A step that is not linear has a real interval and nothing more."""

    reaction: Part
    diffusion: Part | None = None
    together: tuple[float, complex] | None = None  # z of diffusion and of the reaction that grow only in combination
    picture: RegionPicture | None = None

    @property
    def a_stable(self) -> bool | None:
        return _all(self.reaction.a_stable, self.diffusion.a_stable, not self.together) if self.diffusion else False

    @property
    def l_stable(self) -> bool | None:
        return _all(self.a_stable, self.reaction.damps, self.diffusion.damps) if self.diffusion else False


def _all(*answers: bool | None) -> bool | None:
    return False if False in answers else None if None in answers else True


def _grows(growth: Growth, z: Array) -> Array:
    return growth.of_reaction(z) > 1 + growth.tolerance + 1e-14 * np.abs(z)


def _first_growing(growth: Growth, z: Array) -> int | None:
    width = 1024 if growth.scheme.batched and np.iscomplex(z).any() else 64
    for start in range(0, len(z), width):
        # An iteration that fails for one z fails for all that share its step, so each is confirmed alone.
        for index in start + np.flatnonzero(_grows(growth, z[start : start + width])):
            if _grows(growth, z[index : index + 1])[0]:
                return int(index)
    return None


def real_interval(scheme: BlackBox) -> float:
    """The largest b with no growth on [-b, 0], for the reaction."""
    growth = growth_of(scheme)

    def first_failure(values: Sequence[float]) -> tuple[int, None] | None:
        index = _first_growing(growth, -np.array(values, dtype=complex))
        return None if index is None else (index, None)

    values = ladder(1e-3, FARTHEST, 1.02)
    failure = first_failure(values)
    if failure is None or failure[0] == 0:
        return math.inf if failure is None else 0.0
    bracket = (values[failure[0] - 1], values[failure[0]])
    return narrow(first_failure, bracket, None, growth.tolerance / 10, points=31)[0]


def _reaction(growth: Growth, interval: float) -> Part:
    if interval < math.inf:
        return Part(interval, FARTHEST, complex(-interval), False)
    rays = np.exp(1j * np.pi / 2 * (1 + np.linspace(0, 1, 8) ** 2))  # closest together at the imaginary axis
    half_plane = np.outer(ladder(1e-2, FARTHEST, 1.2), rays).ravel()
    index = _first_growing(growth, half_plane)
    return Part(interval, FARTHEST, None if index is None else complex(half_plane[index]), growth.damps_reaction())


def _diffusion(growth: Growth, farthest: float, suspect: float = math.inf) -> Part:
    def first_failure(values: Sequence[float]) -> tuple[int, None] | None:
        growing = (growth.of_diffusion(-value) > 1 + growth.tolerance + 1e-13 * value for value in values)
        return next(((index, None) for index, grows in enumerate(growing) if grows), None)

    farthest = affordable_stiffness(growth.scheme, farthest)
    values = ladder(1e-2, farthest, 1.5)  # every wave of the grid is tried at once, which fills the gaps
    values = sorted([*values, *[1.0005 * suspect] * (values[0] < suspect < farthest)])  # where the reaction grows
    failure = first_failure(values)
    if failure is None:
        return Part(math.inf, farthest, None, growth.damps_diffusion() if farthest == FARTHEST else None)
    index = failure[0]
    interval = narrow(first_failure, (values[index - 1], values[index]), None, 1e-4)[1] if index else 0.0
    return Part(interval, farthest, complex(-interval), False)


def _together(growth: Growth) -> tuple[float, complex] | None:
    pairs = ((-d, size * turn) for d in (1.0, 30.0, 1e3) for size in (1, 30, 1e3) for turn in (-1 + 0j, 1j))
    return next((pair for pair in pairs if growth.of_diffusion(*pair) > 1 + 100 * growth.tolerance), None)


def _picture(growth: Growth, interval: float) -> RegionPicture:
    fine, bounded = growth.scheme.batched, interval < math.inf
    reach = interval if 0 < interval < math.inf else 6
    height = min(1.25 * reach, 3 + reach / 6) if reach > 2 else 2
    real = np.linspace(-1.15 * reach, 0.3 * reach if bounded else 13, 72 if fine else 48)
    imaginary = np.linspace(0, height if bounded else 8, 24 if fine else 14)
    upper = growth.of_reaction((real + 1j * imaginary[:, None]).ravel()).reshape(len(imaginary), -1)
    return RegionPicture(real, np.r_[-imaginary[:0:-1], imaginary], np.concatenate([upper[:0:-1], upper]))


def stability_region(scheme: BlackBox, has_reaction: bool = True) -> Region:
    """A scheme for diffusion alone has no reaction to be judged by."""
    growth = growth_of(scheme)
    if not has_reaction:
        diffusion = _diffusion(growth, FARTHEST)
        return Region(diffusion, diffusion)
    interval = real_interval(scheme)
    if not growth.is_linear:
        return Region(Part(interval, FARTHEST, None, None))
    reaction = _reaction(growth, interval)
    diffusion = _diffusion(growth, FARTHEST if reaction.a_stable else GLANCE, interval)
    together = _together(growth) if reaction.a_stable and diffusion.a_stable else None
    return Region(reaction, diffusion, together, _picture(growth, interval) if isinstance(growth, BySteps) else None)
