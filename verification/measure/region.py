"""The linear stability region, from steps on w' = z w in the role of the reaction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from problems.dahlquist import Dahlquist
from problems.program import Array
from schemes.grid import Grid
from schemes.stepping import BlackBox, history_depth
from schemes.system import System
from verification.measure.amplification import step_each
from verification.measure.search import ladder, narrow

FARTHEST = 1e6


@dataclass(frozen=True)
class Region:
    """`interval` is infinite where nothing grows up to FARTHEST. A step that is not linear has no region."""

    interval: float
    is_linear: bool
    a_stable: bool
    l_stable: bool
    worst_z: complex | None  # where in the left half-plane the growth begins
    real: Array
    imaginary: Array
    growth: Array  # (imaginary, real)


def _steps(scheme: BlackBox, z: Array, histories: Array) -> Array:
    """One step of size 1 for each z, from each history of complex values. Shape (histories, z)."""
    z = np.resize(z, max(len(z), 9))  # wide stencils need some nodes
    system = System(Dahlquist(z), Grid((0, 1), len(z) - 1), (0, 0))
    states = np.stack([histories.real, histories.imag], axis=-1)[..., None] * np.ones(len(z))
    results = np.array([step_each(scheme, system, state[None], 1.0)[0] for state in states])
    with np.errstate(all="ignore"):
        return results[:, 0] + 1j * results[:, 1]


def growth(scheme: BlackBox, z: Array) -> Array:
    """|R(z)|, or for a multistep scheme the largest root of its characteristic polynomial."""
    # A user's scheme may build dense matrices over the nodes.
    parts = np.array_split(z, 1 if scheme.batched else math.ceil(len(z) / 64))
    unit = np.eye(history_depth(scheme), dtype=complex)
    weights = np.concatenate([_steps(scheme, part, unit)[:, : len(part)] for part in parts], axis=1)
    weights = np.nan_to_num(weights, nan=1e100, posinf=1e100, neginf=1e100)
    depth = int(max(np.flatnonzero((np.abs(weights) % 1e100 > 1e-60).any(axis=1)), default=0)) + 1
    companion = np.tile(np.eye(depth, k=-1, dtype=complex), (len(z), 1, 1))
    companion[:, 0] = weights[:depth].T
    return np.abs(np.linalg.eigvals(companion) if depth > 1 else companion[:, 0]).max(axis=1)


def _grows(scheme: BlackBox, z: Array) -> Array:
    return growth(scheme, z) > 1 + 1e-9 + 1e-14 * np.abs(z)


def real_interval(scheme: BlackBox) -> float:
    """The largest b with no growth on [-b, 0]."""

    def first_failure(values: Sequence[float]) -> tuple[int, None] | None:
        for start in range(0, len(values), 64):
            z = -np.array(values[start : start + 64], dtype=complex)
            # An iteration that fails for one z fails for all that share its step, so each is confirmed alone.
            for index in np.flatnonzero(_grows(scheme, z)):
                if _grows(scheme, z[index : index + 1])[0]:
                    return start + int(index), None
        return None

    values = ladder(1e-3, FARTHEST, 1.02)
    failure = first_failure(values)
    if failure is None or failure[0] == 0:
        return math.inf if failure is None else 0.0
    return narrow(first_failure, (values[failure[0] - 1], values[failure[0]]), None, 1e-10, points=31)[0]


def stability_region(scheme: BlackBox) -> Region:
    interval, slots = real_interval(scheme), history_depth(scheme)
    mixed = np.random.default_rng(3).normal(size=(2, slots, 2)) @ [1, 1j]
    z = 0.4 * np.exp(1j * np.linspace(1.7, 4.5, 9))
    predicted = mixed @ _steps(scheme, z, np.eye(slots, dtype=complex))
    if not np.abs(_steps(scheme, z, mixed) - predicted).max() < 1e-6:
        return Region(interval, False, False, False, None, np.empty(0), np.empty(0), np.empty((0, 0)))

    rays = np.exp(1j * np.pi / 2 * (1 + np.linspace(0, 1, 8) ** 2))  # closest together at the imaginary axis
    half_plane = np.outer(ladder(1e-2, 2 * interval + 1 if interval < math.inf else FARTHEST, 1.2), rays).ravel()
    growing = half_plane[_grows(scheme, half_plane)]
    a_stable = interval == math.inf and not len(growing)
    l_stable = a_stable and bool(growth(scheme, np.array([-100 * FARTHEST + 0j]))[0] < 1e-3)

    reach = interval if 0 < interval < math.inf else 6
    height = min(1.25 * reach, 3 + reach / 6) if reach > 2 else 2
    real = np.linspace(-1.15 * reach, 0.3 * reach if interval < math.inf else 13, 72 if scheme.batched else 48)
    imaginary = np.linspace(0, height if interval < math.inf else 8, 24 if scheme.batched else 14)
    upper = growth(scheme, (real + 1j * imaginary[:, None]).ravel()).reshape(len(imaginary), -1)
    worst = complex(growing[0]) if len(growing) else None
    mirrored = np.concatenate([upper[:0:-1], upper])
    return Region(interval, True, a_stable, l_stable, worst, real, np.r_[-imaginary[:0:-1], imaginary], mirrored)
