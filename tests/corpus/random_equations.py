"""Random waves, steady problems, capacities and cross-diffusion on a line, with right code or with one fault.

The file and the code are made from the same numbers, so the labels hold by construction. Run this file with some
seeds to see their cases.
"""

import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from corpus.random_cases import Case
from corpus.random_models import Boundary, Chance
from scipy.linalg import solve_banded

from verification import check_solver

# The weights of u_tt and u_t in each kind of equation.
KINDS = {"wave": (1, 0.3), "steady": (0, 0), "capacity": (0, 1), "cross-diffusion": (0, 1)}


@dataclass(frozen=True)
class Equation:
    """density (inertia u_tt + friction u_t) = (D u_x)_x - a u_x - k u - chi (u v_x)_x, with 0 = v_xx L² - v + u.

    The density and D vary along the line, and v is there only if chi is not zero.
    """

    kind: str
    length: float
    size: float
    ends: tuple[Boundary, Boundary]
    inertia: float
    friction: float
    diffusivity: float
    speed: float
    decay: float
    chi: float

    @property
    def text(self):
        place = f"x/{self.length!r}"
        left = f"(1 + sin(2*{place})/2)*({self.inertia!r}*u_tt + {self.friction!r}*u_t)"
        right = f"diff({self.diffusivity!r}*(1 + {place})*u_x, x) - {self.speed!r}*u_x - {self.decay!r}*u"
        lines = [f"domain = [0, {self.length!r}]", "t_end = 10" * (self.kind != "steady"), "[species.u]"]
        lines.append(f'equation = "{left} = {right}' + f" - {self.chi!r}*diff(u*v_x, x)" * bool(self.chi) + '"')
        lines.append(f'initial = "{self.size!r}*(1 + cos(pi*{place})/4)"')
        lines.append(f"boundary = {{ left = {self.ends[0].text}, right = {self.ends[1].text} }}")
        if self.chi:
            lines += ["[species.v]", f'equation = "0 = {self.length**2!r}*v_xx - v + u"']
        return "\n".join(lines)


@dataclass(frozen=True)
class Solver:
    """Finite volumes. Leapfrog steps a wave, and Heun's method whatever else changes in time."""

    model: Equation
    fault: str = ""

    def __call__(self, case):
        model, dx = self.model, self.model.length / case.cells
        x = (np.arange(case.cells) + 0.5) * dx
        density = 1 + np.sin(2 * x / model.length) / 2

        def terms(t, u):
            return self._terms(case, x, dx, t, u)

        if model.kind == "steady":
            return x, _root_of(lambda u: terms(0.0, u), len(x))
        u, dt = case.initial(x)[0], case.dt
        if model.kind == "wave":
            return x, self._leapfrog(case, lambda t, u: terms(t, u) / density, u, case.initial_rate(x)[0])
        for n in range(case.steps):
            first = terms(n * dt, u) / (density * model.friction)
            time = n * dt if self.fault == "stage time" else (n + 1) * dt
            u = u + dt * (first + terms(time, u + dt * first) / (density * model.friction)) / 2
        return x, [u, self._attractant(case, x, dx, case.t_end, u)] if model.chi else u

    def _leapfrog(self, case, force, old, rate):
        inertia, friction, dt = self.model.inertia, self.model.friction, case.dt
        u = old + dt * rate + (self.fault != "first step") * dt**2 / 2 * (force(0.0, old) - friction * rate) / inertia
        for n in range(1, case.steps):
            known = inertia * (2 * u - old) + friction * dt / 2 * old + dt**2 * force(n * dt, u)
            old, u = u, known / (inertia + friction * dt / 2)
        return u

    def _attractant(self, case, x, dx, t, u):
        bands = np.outer([-1, 2, -1], np.full(len(x), (self.model.length / dx) ** 2))
        bands[1, [0, -1]] /= 2
        bands[1] += 1
        return solve_banded((1, 1), bands, u + case.source(t, x)[1])

    def _terms(self, case, x, dx, t, u):
        model = self.model
        padded = np.concatenate([[self._ghost(case, t, 0, u[0], dx)], u, [self._ghost(case, t, 1, u[-1], dx)]])
        flux = model.diffusivity * (1 + np.arange(len(x) + 1) / len(x)) * np.diff(padded) / dx
        if model.chi:
            flux[1:-1] -= model.chi * (u[1:] + u[:-1]) / 2 * np.diff(self._attractant(case, x, dx, t, u)) / dx
        slope = (u - padded[:-2]) / dx if self.fault == "upwind" else (padded[2:] - padded[:-2]) / (2 * dx)
        return np.diff(flux) / dx - model.speed * slope - model.decay * u + case.source(t, x)[0]

    def _ghost(self, case, t, side, first, dx):
        end = self.model.ends[side]
        data = 0 if end.kind == "zero-flux" else case.boundary(("left", "right")[side], t)[0]
        if end.kind == "value":
            return data if self.fault == "value in the ghost cell" and side == 0 else 2 * data - first
        return ((1 - end.robin * dx / 2) * first + dx * data) / (1 + end.robin * dx / 2)


def _root_of(residual, count):
    """Of a linear function in which each value depends on itself and its two neighbours."""
    at_zero, bands = residual(np.zeros(count)), np.zeros((3, count))
    for first in range(3):
        columns = np.arange(first, count, 3)
        change = np.pad(residual(np.isin(np.arange(count), columns).astype(float)) - at_zero, 1)
        bands[:, columns] = [change[columns + offset] for offset in range(3)]
    return solve_banded((1, 1), bands, -at_zero)


class EquationCase(Case):
    def __str__(self):
        ends = "/".join(each.kind for each in self.model.ends)
        return f"{self.seed}: {self.model.kind}, {ends}; {self.fault or 'right'}"

    def judged(self, **options):
        claims = {"order_space": 2} if self.model.kind == "steady" else {"order_space": 2, "order_time": 2}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"{self.model.kind}.toml"
            path.write_text(self.model.text)
            return check_solver(self.code.__call__, str(path), only="order", **claims, **options)


def _random_equation(chance):
    def about(value, decades=0.5):
        return float(f"{value * 10 ** chance.uniform(-decades, decades):.3g}")

    kind, length, size, time = chance.choice(list(KINDS)), about(3, 1.5), about(10, 2), about(1, 1)
    ends = [Boundary(), Boundary("value", size), Boundary("gradient", about(size / length), about(1 / length))]
    inertia, friction = KINDS[kind]
    diffusivity = about(length**2)
    return Equation(
        kind,
        length,
        size,
        (chance.choice(ends), chance.choice(ends)),
        inertia and about(time**2),
        friction and about(friction * time),
        diffusivity,
        chance.choice([0, 1, -1]) * about(diffusivity / length),
        about(2),
        about(3 * diffusivity / size) if kind == "cross-diffusion" else 0,
    )


def random_equation_case(seed):
    """Those with odd seeds have a fault."""
    chance = Chance(seed)
    model = _random_equation(chance)
    if not seed % 2:
        return EquationCase(seed, model, Solver(model))
    factor = chance.choice([1.03, 0.97, 1.1, 0.5, 2.0])
    faults = [
        (f"{name} times {factor}", Solver(replace(model, **{name: factor * getattr(model, name)})), {"term weight"})
        for name in ("inertia", "friction", "diffusivity", "speed", "decay", "chi")
        if getattr(model, name)
    ]
    others = {
        "first step": (model.kind == "wave", {"first step"}),
        "stage time": (model.kind in ("capacity", "cross-diffusion"), {"source time", "term time", "time"}),
        "upwind": (model.speed, {"stencil"}),
        "value in the ghost cell": (model.ends[0].kind == "value", {"boundary"}),
    }
    faults += [(name, Solver(model, name), causes) for name, (applies, causes) in others.items() if applies] * 2
    words, code, causes = chance.choice(faults)
    return EquationCase(seed, model, code, words, frozenset(causes))


if __name__ == "__main__":
    for case in map(random_equation_case, map(int, sys.argv[1:])):
        print(case, case.model.text, sep="\n")
