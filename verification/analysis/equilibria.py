"""The uniform, non-negative equilibria of a model."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np

from problems.errors import NotApplicable, unknown
from problems.model import Model
from problems.program import Array

STARTS = 16  # for each choice of which species are present


@dataclass(frozen=True, eq=False)
class Equilibrium:
    name: str
    state: Array
    is_stable: bool  # no uniform perturbation grows
    is_isolated: bool = True  # otherwise it stands for a whole family


def _require_autonomous(model: Model) -> None:
    if not model.is_autonomous:
        raise NotApplicable(f"the reactions of {model.name} depend on x or t, so it has no uniform steady state")


def jacobian_at(model: Model, state: Array) -> Array:
    with np.errstate(all="ignore"):
        jacobian = model.kinetics.at(np.zeros(1)).jacobian(0.0, state[:, None])[:, :, 0]
    if not np.isfinite(jacobian).all():
        raise NotApplicable(f"the reactions of {model.name} have no derivative at {state.tolist()}")
    return jacobian


def grows(matrix: Array) -> bool:
    """Whether an eigenvalue lies to the right of the axis, by more than round-off."""
    rates = np.linalg.eigvals(matrix)
    return bool(rates.real.max() > 1e-12 * np.abs(rates).max())


def mean_initial_state(model: Model) -> Array:
    if model.dimensions > 1:
        return model.initial_state(model.lattice(65)).mean(axis=1)
    return np.trapezoid(model.initial_state(np.linspace(*model.domain, 2001)), dx=1 / 2000)


def uniform_state(model: Model, about: str | None) -> tuple[str, Array]:
    """The state called `about`. By default: endemic, else disease-free, else the likeliest resting state."""
    found = {equilibrium.name: equilibrium.state for equilibrium in equilibria(model)}
    found["initial"] = mean_initial_state(model)
    if about is None:
        return next(iter(found.items()))
    if about in found:
        return about, found[about]
    if about not in ("endemic", "disease-free"):
        raise unknown("state", about, dict.fromkeys([*found, "endemic", "disease-free"]))
    if not model.infected:
        raise NotApplicable(f'{model.name} does not say which species are infected; add infected = ["..."] to it')
    raise NotApplicable(f"{model.name} has no {about} equilibrium at these parameter values")


@lru_cache(maxsize=128)
def equilibria(model: Model) -> tuple[Equilibrium, ...]:
    """Endemic first, then disease-free, then stable, unstable and empty. Conserved totals keep their initial mean."""
    _require_autonomous(model)
    with np.errstate(all="ignore"):
        found = _Search(model).run()
    found.sort(
        key=lambda equilibrium: (not equilibrium.state.any(), not equilibrium.is_stable, -equilibrium.state.sum())
    )
    infected = [model.index(name) for name in model.infected]
    free = [e for e in found if infected and not e.state[infected].any()]
    free = sorted(free, key=lambda e: (e.name != "initial", -e.state.sum()))[:1]
    # An unstable state beside a stable disease-free one is a threshold, not where the disease settles.
    endemic = [e for e in found if e.state[infected].any() and (e.is_stable or not any(f.is_stable for f in free))][:1]
    others = [e for e in found if e not in endemic + free]
    names = ["endemic"] * len(endemic) + ["disease-free"] * len(free) + [f"uniform-{n + 1}" for n in range(len(others))]
    return tuple(replace(equilibrium, name=name) for equilibrium, name in zip(endemic + free + others, names))


class _Search:
    """Newton's method on log(gains/losses) in log(u), which copes with species that differ by many decades."""

    def __init__(self, model: Model) -> None:
        self.model, self.count = model, len(model.species)
        self.mean = mean_initial_state(model)
        places, _, states = model.samples()
        rates = np.nan_to_num(model.kinetics.at(places).reaction(0.0, states))
        rates /= np.abs(rates).max(axis=0) + 1e-300
        basis, sizes, _ = np.linalg.svd(rates, full_matrices=False)
        self.invariants = basis[:, sizes < 1e-12 * max(sizes[0], 1)].T

    def run(self) -> list[Equilibrium]:
        supports = self._supports()
        present = np.repeat(supports, STARTS, axis=0).T
        spread = np.random.default_rng(4).uniform(-3, 2, present.shape)
        spread[:, ::STARTS] = 0
        guess = np.where(self.mean > 0, self.mean, self.model.scales)
        states = self._newton(np.log(guess[:, None] * 10**spread), present)
        candidates = [("initial", [state]) for state in self._before_infection()]
        for group in np.split(states.T, len(supports)):
            distinct: list[Array] = []
            for state in group[self._is_equilibrium(group.T)]:
                if not any(np.allclose(state, other, rtol=1e-6, atol=0) for other in distinct):
                    distinct.append(state)
            candidates.append(("", distinct))
        found: list[Equilibrium] = []
        for name, distinct in candidates:
            isolated = len(distinct) <= 5
            for state in distinct if isolated else distinct[:1]:
                if not any(np.allclose(state, other.state, rtol=1e-6, atol=1e-9 * state.max()) for other in found):
                    jacobian = self.model.kinetics.at(np.zeros(1)).jacobian(0.0, state[:, None])[:, :, 0]
                    if np.isfinite(jacobian).all():
                        found.append(Equilibrium(name, state, not grows(jacobian), isolated))
        return found

    def _supports(self) -> Array:
        if self.count <= 6:
            return np.array(list(product([True, False], repeat=self.count)))
        healthy = ~np.isin(self.model.species, self.model.infected)
        return np.array(
            [healthy | True, healthy, healthy & (self.mean > 0), *np.eye(self.count, dtype=bool), healthy & False]
        )

    def _before_infection(self) -> list[Array]:
        """In a closed population any healthy state is at rest. The one meant is the initial one, all healthy."""
        healthy = np.where(np.isin(self.model.species, self.model.infected), 0, self.mean)
        if not self.model.infected or healthy.sum() <= 0:
            return []
        state = healthy * self.mean.sum() / healthy.sum()
        return [state] if self._is_equilibrium(state[:, None])[0] else []

    def _gains_and_losses(self, states: Array) -> tuple[Array, Array]:
        local = self.model.kinetics.at(np.zeros(states.shape[1]))
        return local.production(0.0, states), local.loss_rate(0.0, states) * states

    def _drift(self, states: Array) -> Array:
        return self.invariants @ (states - self.mean[:, None]) / (np.abs(self.mean).sum() or 1)

    def _is_equilibrium(self, states: Array) -> Array:
        gains, losses = self._gains_and_losses(states)
        rates = self.model.kinetics.at(np.zeros(states.shape[1])).reaction(0.0, states)
        balanced = (np.abs(rates) <= 1e-11 * (gains + losses)).all(axis=0)
        # A species that Newton is driving to zero belongs to a smaller support.
        plausible = ((states == 0) | (np.abs(np.log10(states / self.model.scales[:, None])) < 11)).all(axis=0)
        return balanced & plausible & (np.abs(self._drift(states)) < 1e-10).all(axis=0)

    def _newton(self, logs: Array, present: Array) -> Array:
        def imbalance(logs: Array, present: Array) -> Array:
            states = np.exp(logs) * present
            gains, losses = self._gains_and_losses(states)
            ratio = np.log((gains + 1e-300) / (losses + 1e-300)) * present
            return np.nan_to_num(np.concatenate([ratio, self._drift(states)]), posinf=0, neginf=0)

        active = np.arange(logs.shape[1])
        for iteration in range(60):
            here, mask = logs[:, active], present[:, active]
            residual = imbalance(here, mask)
            columns = [imbalance(here + 1e-7 * unit[:, None], mask) - residual for unit in np.eye(self.count)]
            inverse = np.linalg.pinv(np.array(columns).T / 1e-7, rcond=1e-7)
            change = np.einsum("nij,jn->in", inverse, residual)
            logs[:, active] -= change / np.maximum(1, np.abs(change).max(axis=0) / 2)
            hopeless = (np.abs(residual).max(axis=0) > 300) | (np.abs(logs[:, active]).max(axis=0) > 80)
            active = active[(np.abs(change).max(axis=0) > 1e-14 * (1 + iteration)) & ~hopeless]
            if not len(active):
                break
        return np.exp(logs) * present
