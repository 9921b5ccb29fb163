"""The uniform equilibria of a model. A species is negative in one only if the model lets it be."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from problems.codegen import evaluate
from problems.compiled import Array
from problems.errors import NotApplicable, unknown
from problems.model import Model
from verification.analysis.totals import mean_initial_state, signed_species, totals_of

STARTS = 16  # for each choice of which species are present


@dataclass(frozen=True, eq=False)
class Equilibrium:
    name: str
    state: Array
    is_stable: bool  # no uniform perturbation grows
    is_isolated: bool = True  # otherwise it stands for a whole family
    is_marginal: bool = False  # nor does every one decay
    has_derivative: bool = True  # otherwise its stability is that of a run from beside it


def _require_autonomous(model: Model) -> None:
    if not model.is_autonomous:
        raise NotApplicable(f"the reactions of {model.name} depend on x or t, so it has no uniform steady state")


def _jacobians(model: Model, states: Array) -> Array:
    with np.errstate(all="ignore"):
        return model.kinetics.at(np.zeros(states.shape[1])).jacobian(0.0, states).transpose(2, 0, 1)


def _has_derivative(model: Model, state: Array) -> bool:
    """The formula gives 0 for that of I^0.5 or of I/N at zero. Just beside the state, it gives something else."""
    shares = np.random.default_rng(8).uniform(0.2, 1, (len(state), 2))
    beside = np.where(
        state[:, None] == 0, 1e-60 * model.scales[:, None] * shares, state[:, None] * (1 + 1e-10 * shares * [1, -1])
    )
    sizes = np.where(state == 0, model.scales, np.abs(state))
    here, *near = _jacobians(model, np.column_stack([state, beside])) * sizes / sizes[:, None]
    return bool(np.abs(near - here).max() <= 1e-3 * (np.abs(here).max() + 1 / model.t_end))


def jacobian_at(model: Model, state: Array) -> Array:
    if not _has_derivative(model, state):
        raise NotApplicable(f"the reactions of {model.name} have no derivative at {in_words(model, state)}")
    return _jacobians(model, state[:, None])[0]


def in_words(model: Model, state: Array) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(model.species, state))


def by_differences(model: Model, state: Array) -> Array:
    """The Jacobian, from nothing but the reactions as they are written."""
    steps = np.where(state == 0, 1e-9 * model.scales, 1e-5 * np.abs(state))
    places = np.zeros(len(state))
    above, below = (
        evaluate(model.reactions, places, 0.0, state[:, None] + np.diag(each))
        for each in (steps, -steps * (state != 0))
    )
    return (above - below) / (steps * (1 + (state != 0)))


def is_at_rest(model: Model, state: Array, slack: Array | float = 0.0) -> bool:
    """Whether each rate is nothing beside what a change of the species by their own size would make it."""
    rates = evaluate(model.reactions, np.zeros(1), 0.0, state[:, None])[:, 0]
    turnover = np.nan_to_num(np.abs(by_differences(model, state))) @ np.abs(state)
    return bool((np.abs(rates) <= 1e-8 * turnover + slack).all())


def caveat(model: Model, name: str) -> str:
    """For a linear analysis about the state of this name."""
    is_real = name != "initial" or is_at_rest(model, mean_initial_state(model))
    return "" if is_real else " That state is the mean of the initial values, and is not an equilibrium."


def grows(matrix: Array) -> bool:
    """Whether an eigenvalue lies to the right of the axis, by more than round-off."""
    rates = np.linalg.eigvals(matrix)
    return bool(rates.real.max() > 1e-12 * np.abs(rates).max())


def uniform_state(model: Model, about: str | None) -> tuple[str, Array]:
    """The state called `about`. By default: endemic, else disease-free, else the likeliest resting state."""
    found = {equilibrium.name: equilibrium.state for equilibrium in equilibria(model)}
    found["initial"] = mean_initial_state(model)
    if about is None:
        name = next((each.name for each in equilibria(model) if each.has_derivative), "initial")
        return name, found[name]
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
    free = sorted(free, key=lambda e: (e.name != "initial", e.state.min() < 0, -e.state.sum()))[:1]
    # An unstable state beside a stable disease-free one is a threshold, not where the disease settles.
    endemic = [
        e
        for e in found
        if e.state[infected].any() and e.state.min() >= 0 and (e.is_stable or not any(f.is_stable for f in free))
    ][:1]
    others = [e for e in found if e not in endemic + free]
    names = ["endemic"] * len(endemic) + ["disease-free"] * len(free) + [f"uniform-{n + 1}" for n in range(len(others))]
    return tuple(replace(equilibrium, name=name) for equilibrium, name in zip(endemic + free + others, names))


def _distinct(states: Iterable[Array]) -> list[Array]:
    distinct: list[Array] = []
    for state in states:
        if not any(np.allclose(state, other, rtol=1e-6, atol=0) for other in distinct):
            distinct.append(state)
    return distinct


class _Search:
    """Newton's method on log(gains/losses) in log(u), which copes with species that differ by many decades."""

    def __init__(self, model: Model) -> None:
        self.model, self.count = model, len(model.species)
        self.mean = mean_initial_state(model)
        self.invariants = totals_of(model)

    def run(self) -> list[Equilibrium]:
        supports = self._supports()
        present = np.repeat(supports, STARTS, axis=0).T
        spread = np.random.default_rng(4).uniform(-3, 2, present.shape)
        spread[:, ::STARTS] = 0
        guess = np.where(self.mean > 0, self.mean, self.model.scales)
        states = self._newton(np.log(guess[:, None] * 10**spread), present)
        candidates = [("initial", [state]) for state in self._before_infection()]
        groups = [group[self._is_equilibrium(group.T)] for group in np.split(states.T, len(supports))]
        candidates += [("", self._with_those_between(_distinct(group))) for group in groups]
        candidates.append(("", _distinct(self._negative())))
        found: list[Equilibrium] = []
        for name, distinct in candidates:
            isolated = len(distinct) <= 5
            for state in distinct if isolated else distinct[:1]:
                is_new = not any(np.allclose(state, e.state, rtol=1e-6, atol=1e-9 * np.abs(state).max()) for e in found)
                if is_new and is_at_rest(self.model, state):
                    found.append(self._classified(Equilibrium(name, state, False, isolated)))
        return found

    def _with_those_between(self, states: list[Array]) -> list[Array]:
        """Between two stable states lies an unstable one, which few starts lead to."""
        if not 1 < len(states) <= 5:
            return states
        logs, shares = np.log(np.array(states) + 1e-300), np.linspace(0.1, 0.9, 9)
        starts = np.array([a + share * (b - a) for a, b in combinations(logs, 2) for share in shares]).T
        present = np.broadcast_to(states[0][:, None] > 0, starts.shape)
        found = self._newton(starts * present, present)
        return _distinct([*states, *found.T[self._is_equilibrium(found)]])

    def _classified(self, found: Equilibrium) -> Equilibrium:
        if not _has_derivative(self.model, found.state):
            return replace(found, is_stable=not self._runs_away(found.state), has_derivative=False)
        jacobian = jacobian_at(self.model, found.state)
        rates = np.linalg.eigvals(jacobian)
        neutral = (np.abs(rates.real) <= 1e-12 * np.abs(rates).max()).sum() - round(np.trace(self.invariants))
        return replace(found, is_stable=not grows(jacobian), is_marginal=not grows(jacobian) and neutral > 0)

    def _runs_away(self, state: Array) -> bool:
        """From a little beside it, and for long: births may be far slower than the model's horizon."""
        from scipy.integrate import LSODA

        scales, least = self.model.scales, np.where(signed_species(self.model), -np.inf, 0)
        reaction = self.model.kinetics.at(np.zeros(1)).reaction

        def rates(_: float, u: Array) -> Array:
            return reaction(0.0, np.maximum(u, least)[:, None])[:, 0].copy()

        run = LSODA(rates, 0, state + 1e-9 * scales, 1e5 * self.model.t_end, rtol=1e-6, atol=1e-16 * scales)
        with warnings.catch_warnings(action="ignore"):
            for _ in range(5000):
                run.step()
                if (np.abs(run.y - state) > 1e-4 * np.maximum(scales, np.abs(state))).any():
                    return True
                if run.status != "running":
                    break
        return False

    def _negative(self) -> Array:
        """Newton's method on the species themselves, from starts of either sign. A row an equilibrium."""
        model, signed, random = self.model, signed_species(self.model)[:, None], np.random.default_rng(9)
        shape = (self.count, 12 * STARTS * bool(signed.any()))
        signs = np.where(signed, random.choice([-1, 1], shape), random.choice([0, 1, 1], shape))
        states = (
            signs
            * np.maximum(model.scales, model.scales.max() * signed[:, 0])[:, None]
            * 10 ** random.uniform(-2, 2, shape)
        )
        for _ in range(80 * bool(signed.any())):
            rates = evaluate(model.reactions, np.zeros(shape[1]), 0.0, states)
            residual = np.concatenate([rates, self.invariants @ (states - self.mean[:, None])])
            totals = np.broadcast_to(self.invariants, (shape[1], self.count, self.count))
            matrices = np.nan_to_num(np.concatenate([_jacobians(model, states), totals], axis=1), posinf=0, neginf=0)
            states = states - np.einsum("nij,jn->in", np.linalg.pinv(matrices), residual) * (signs != 0)
        states[np.abs(states) < 1e-12 * model.scales[:, None]] = 0
        keeps_totals = (np.abs(self._drift(states)) < 1e-10).all(axis=0)
        wanted = keeps_totals & (states < 0).any(axis=0) & ((states >= 0) | signed).all(axis=0)
        return np.array([state for state in states.T[wanted] if is_at_rest(model, state)])

    def _supports(self) -> Array:
        if self.count <= 6:
            return np.array(list(product([True, False], repeat=self.count)))
        healthy = ~np.isin(self.model.species, self.model.infected)
        return np.array(
            [healthy | True, healthy, healthy & (self.mean > 0), *np.eye(self.count, dtype=bool), healthy & False]
        )

    def _before_infection(self) -> list[Array]:
        """In a closed population any healthy state is at rest. The one meant is the initial one, all healthy.

        The infected are handed back to the healthy only as far as a conserved total counts them.
        """
        healthy = np.where(np.isin(self.model.species, self.model.infected), 0, self.mean)
        if not self.model.infected or healthy.sum() <= 0:
            return []
        weights = np.sqrt(np.abs(healthy))
        lost = self.invariants @ (self.mean - healthy)
        state = healthy + weights * np.linalg.lstsq(self.invariants * weights, lost, 1e-10)[0]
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
