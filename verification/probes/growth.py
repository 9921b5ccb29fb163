"""How fast w' = z w grows under a scheme with dt = 1, with z as its reaction, as its diffusion, or both."""

import math
from dataclasses import dataclass

import numpy as np

from problems.compiled import Array
from problems.probes import Dahlquist
from schemes.discretisation.grid import Grid
from schemes.loop import run
from schemes.stepping import BlackBox, history_depth
from schemes.system import System
from verification.runners.cost import affordable

NODES = 9  # wide stencils need some
VERY_STIFF = -1e8
DAMPED = 1e-5  # the largest factor there that counts as none
RUN = 128  # steps


def _system(z: Array, stiffness: float = 0.0, copies: int = 1) -> System:
    """`stiffness` is the z of the shortest wave under three-point diffusion."""
    z = np.resize(np.asarray(z, complex), max(np.size(z), NODES))
    grid = Grid((0, 1), len(z) - 1)
    return System(Dahlquist(z), grid, np.full(2 * copies, -stiffness * grid.h**2 / 4))


def _as_species(w: Array) -> Array:
    """Complex values (..., copies, nodes) as real ones (..., 2 copies, nodes)."""
    return np.stack([w.real, w.imag], axis=-2).reshape(*w.shape[:-2], -1, w.shape[-1])


def _as_complex(u: Array) -> Array:
    with np.errstate(all="ignore"):
        return u[..., ::2, :] + 1j * u[..., 1::2, :]


@dataclass(frozen=True)
class BySteps:
    """From single steps, which give the recurrence itself, and so its roots to round-off."""

    scheme: BlackBox
    tolerance = 1e-9

    def _steps(self, system: System, histories: Array) -> Array:
        """One step from each complex history, shape (histories, slots, copies, nodes)."""
        return _as_complex(np.array([self.scheme.step_each(system, _as_species(w)[None], 1.0)[0] for w in histories]))

    def _at_nodes(self, z: Array, histories: Array) -> Array:
        system = _system(z)
        return self._steps(system, histories[..., None, None] * np.ones(len(system.x)))[:, 0, : len(z)]

    @property
    def is_linear(self) -> bool:
        slots, z = history_depth(self.scheme), 0.4 * np.exp(1j * np.linspace(1.7, 4.5, 9))
        mixed = np.random.default_rng(3).normal(size=(2, slots, 2)) @ [1, 1j]
        return bool(np.abs(self._at_nodes(z, mixed) - mixed @ self._at_nodes(z, np.eye(slots) + 0j)).max() < 1e-6)

    def of_reaction(self, z: Array) -> Array:
        """|R(z)|, or for a multistep scheme the largest root of its characteristic polynomial."""
        # A user's scheme may build dense matrices over the nodes.
        parts = np.array_split(z, 1 if self.scheme.batched else math.ceil(len(z) / 64))
        unit = np.eye(history_depth(self.scheme), dtype=complex)
        weights = np.concatenate([self._at_nodes(part, unit) for part in parts], axis=1)
        return _roots(weights.T[:, :, None, None])[:, -1]

    def _matrices(self, stiffness: float, z: complex) -> Array:
        """The step's whole matrix on each earlier state, from a copy of w for the impulse at each node."""
        slots = np.eye(history_depth(self.scheme), dtype=complex)
        return self._steps(_system(np.array(z), stiffness, NODES), slots[:, :, None, None] * np.eye(NODES)).mT[None]

    def of_diffusion(self, stiffness: float, z: complex = 0) -> float:
        return float(_roots(self._matrices(stiffness, z))[0, -1])

    def damps_reaction(self) -> bool | None:
        weights = self._at_nodes(np.array([VERY_STIFF]), np.eye(history_depth(self.scheme), dtype=complex))
        return bool(np.abs(weights).max() < DAMPED)

    def damps_diffusion(self) -> bool | None:
        """Nothing but a constant may be left."""
        return bool(np.abs(np.diff(self._matrices(VERY_STIFF, 0), axis=-2)).max() < DAMPED)


def _roots(weights: Array) -> Array:
    """The sorted moduli for each recurrence w_new = sum_k weights[case, k] @ w_k."""
    weights = np.nan_to_num(weights, nan=1e100, posinf=1e100, neginf=1e100)
    cases, _, size, _ = weights.shape
    depth = int(max(np.flatnonzero((np.abs(weights) % 1e100 > 1e-60).any(axis=(0, 2, 3))), default=0)) + 1
    companion = np.tile(np.eye(depth * size, k=-size, dtype=complex), (cases, 1, 1))
    companion[:, :size] = weights[:, :depth].transpose(0, 2, 1, 3).reshape(cases, size, -1)
    return np.sort(np.abs(np.linalg.eigvals(companion) if depth * size > 1 else companion[:, 0]))


@dataclass(frozen=True)
class ByRunning:
    """From whole runs, for a stepper that keeps its own history. Its starter's steps do not count."""

    scheme: BlackBox
    tolerance = 1e-4

    def _run(self, system: System, start: Array, steps: int = RUN) -> Array:
        """w at every step that was reached, shape (steps, nodes)."""
        states = run(self.scheme, system, _as_species(start[None] + 0j), 1.0, range(steps + 1)).states
        return _as_complex(states[np.isfinite(states).all(axis=(1, 2))])[:, 0]

    @property
    def is_linear(self) -> bool:
        system = _system(0.4 * np.exp(1j * np.linspace(1.7, 4.5, NODES)))
        one, other = (self._run(system, np.full(NODES, start), 16) / start for start in (1, 0.3 - 2j))
        return one.shape == other.shape and bool(np.abs(one - other).max() < 1e-6 * np.abs(one).max())

    def of_reaction(self, z: Array) -> Array:
        parts = np.array_split(z, math.ceil(len(z) / 64))
        runs = [np.abs(self._run(_system(part), np.ones(max(len(part), NODES))))[:, : len(part)] for part in parts]
        return np.concatenate([_rate(sizes) for sizes in runs])

    def of_diffusion(self, stiffness: float, z: complex = 0) -> float:
        sizes = np.abs(self._run(_system(np.array(z), stiffness), _ROUGH)).max(axis=1, keepdims=True)
        return float(_rate(sizes)[0])

    def damps_reaction(self) -> bool | None:
        """None where the starter has left so little that an inner solver may no longer act on it."""
        sizes = np.abs(self._run(_system(np.array(VERY_STIFF)), np.ones(NODES), 12))[:, NODES // 2]
        if len(sizes) <= 12:
            return False
        return True if sizes[10] < 1e-30 or sizes[12] < 1e-5 * sizes[10] else False if sizes[12] > 1e-11 else None

    def damps_diffusion(self) -> bool | None:
        w = self._run(_system(np.array(0), VERY_STIFF), _ROUGH, 12)
        return len(w) > 12 and bool(np.abs(np.diff(w[-1])).max() < 1e-10)


_ROUGH = 1 + np.cos(2.5 * np.arange(NODES) ** 2)


def _rate(sizes: Array) -> Array:
    """The growth a step between the second and the last quarter of a run. If it was cut short, the largest blew up."""
    quarter = len(sizes) // 4
    if quarter < 2:
        return np.full(sizes.shape[1], np.inf)
    early, late = sizes[-3 * quarter : -2 * quarter].max(axis=0), sizes[-quarter:].max(axis=0)
    rates = (late / np.maximum(early, 1e-250)) ** (0.5 / quarter)
    if len(sizes) <= RUN:
        rates[late.argmax()] = np.inf
    return rates


def affordable_stiffness(scheme: BlackBox, farthest: float) -> float:
    """As far towards `farthest` as diffusion can be followed, for a scheme that splits it into sub-steps."""
    values = 10.0 ** np.arange(0, math.log10(farthest) + 0.1, 0.5)
    cases = ((_system(np.array(0), -value), _as_species(_ROUGH[None] + 0j), 1.0) for value in values)
    return float(values[affordable(scheme, cases) - 1])


def growth_of(scheme: BlackBox) -> BySteps | ByRunning:
    return ByRunning(scheme) if scheme.convention.own_history else BySteps(scheme)
