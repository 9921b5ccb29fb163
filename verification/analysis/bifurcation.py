"""The values of a parameter at which an equilibrium folds, or changes stability."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np

from problems.compiled import Array
from problems.errors import InputError
from problems.files.model_file import with_parameters
from verification.analysis.branches import REACH, Branch, Family, Point
from verification.analysis.equilibria import Equilibrium, by_differences, is_at_rest
from verification.analysis.spectrum import fastest_wave, growth_rates

NEUTRAL = 1e-13  # of the largest eigenvalue


@dataclass(frozen=True)
class Crossing:
    """A bifurcation value: "steady" or "Hopf" for uniform modes, "Turing" for a wave, or the branch's "fold"."""

    value: float
    kind: str
    wavenumber: float
    state: Array = field(compare=False)
    branch: str = ""
    is_confirmed: bool = False


def _grows(jacobian: Array, rate: float) -> bool:
    return bool(rate > NEUTRAL * np.abs(np.linalg.eigvals(jacobian)).max())


def crossings(family: Family, equilibria: Sequence[Equilibrium]) -> list[Crossing]:
    """Along the whole branch of each, nearest first. One that several branches share is listed once."""
    found: list[Crossing] = []
    with np.errstate(all="ignore"):
        for equilibrium in equilibria:
            for new in (each for side in (-1, 1) for each in _along(Branch(family, equilibrium.state), side)):
                sizes = np.abs(new.state) + family.model.scales
                alike = [old for old in found if np.isclose(old.value, new.value, 1e-5, 1e-9)]
                if not any(
                    old.kind == new.kind or (np.abs(old.state - new.state) <= sizes / 100).all() for old in alike
                ):
                    found.append(replace(new, branch=equilibrium.name, is_confirmed=_is_confirmed(family, new)))
    return sorted(found, key=lambda each: abs(np.log(each.value / family.value) if family.value else each.value))


def _along(branch: Branch, direction: int) -> Iterator[Crossing]:
    @lru_cache(maxsize=8)
    def growing(point: Point) -> tuple[bool, float | None]:
        """Whether a uniform mode grows; and if none does, the wavenumber of a wave that grows."""
        _, diffusivity, jacobian = branch.family.at(point.value, point.state)
        if unstable_modes(point):
            return True, None
        wavenumber, rate = fastest_wave(jacobian, diffusivity)
        return False, wavenumber if _grows(jacobian, rate) else None

    def unstable_modes(point: Point) -> int:
        """Round-off decides the sign of a total's eigenvalue, so a mode must also grow with that moved aside."""
        jacobian = branch.family.at(point.value, point.state)[2]
        moved = jacobian - np.abs(np.diag(jacobian)).max() * branch.family.totals(point.value)
        spectra = map(np.linalg.eigvals, (jacobian, moved))
        return min(int((rates.real > NEUTRAL * np.abs(rates).max()).sum()) for rates in spectra)

    for before, after in branch.steps(direction):
        if before.tangent[-1] * after.tangent[-1] < 0:
            point = branch.where_it_changes(before, after, lambda each: bool(each.tangent[-1] > 0))[0]
            if abs(point.tangent[-1]) < 1e-3 and max(abs(before.tangent[-1]), abs(after.tangent[-1])) > 1e-6:
                # At a fold an eigenvalue changes sign. A pitchfork's branch turns round too, but there none does.
                is_fold = (unstable_modes(before) + unstable_modes(after)) % 2
                yield Crossing(point.value, "fold" if is_fold else "steady", 0.0, point.state)
        if growing(before)[0] != growing(after)[0]:
            point = next(
                p for p in branch.where_it_changes(before, after, lambda each: growing(each)[0]) if growing(p)[0]
            )
            rates = np.linalg.eigvals(branch.family.at(point.value, point.state)[2])
            turning = abs(rates[rates.real.argmax()].imag) > 1e-7 * np.abs(rates).max()
            yield Crossing(point.value, "Hopf" if turning else "steady", 0.0, point.state)
        if any(growing(before)) != any(growing(after)):
            for point in branch.where_it_changes(before, after, lambda each: any(growing(each))):
                if wavenumber := growing(point)[1]:
                    yield Crossing(point.value, "Turing", wavenumber, point.state)


def _is_confirmed(family: Family, crossing: Crossing) -> bool:
    """From the model file read anew at that value, and a Jacobian by differences: at rest, with a neutral mode."""
    try:
        model = with_parameters(family.model, {family.name: crossing.value})
    except InputError:
        return False
    # The Jacobian is singular here, so the rates are held against what a tenth more of the parameter makes them.
    rates_beside, _, jacobian_beside = family.at(1.1 * crossing.value or 0.1, crossing.state)
    slack = 1e-7 * np.abs(rates_beside) + 1e-9 * model.scales / model.t_end
    jacobian = by_differences(model, crossing.state)
    matrix = jacobian - crossing.wavenumber**2 * np.diag(model.diffusivity)
    if not (np.isfinite(matrix).all() and is_at_rest(model, crossing.state, slack)):
        return False
    rates = np.linalg.eigvals(matrix)
    size = max(np.abs(rates).max(), np.abs(np.linalg.eigvals(jacobian_beside)).max())
    kept = round(np.trace(family.totals(crossing.value))) * (not crossing.wavenumber)  # those are neutral anyway
    return bool((np.abs(rates.real) <= 1e-5 * max(size, 1e-2 / model.t_end)).sum() > kept)


def with_the_state_held(family: Family, state: Array, wavenumber: float) -> float:
    """The nearest value at which one wave changes stability, if the state does not move with the parameter."""

    def is_unstable(value: float) -> bool:
        _, diffusivity, jacobian = family.at(value, state)
        return _grows(jacobian, growth_rates(jacobian, diffusivity, np.array([wavenumber]))[0])

    def first_change(ratio: float, at_first: bool) -> float:
        near = family.value
        while 1 / REACH < near / family.value < REACH and is_unstable(near * ratio) == at_first:
            near *= ratio
        far = near * ratio
        while abs(far - near) > 1e-11 * abs(near):
            near, far = (middle, far) if is_unstable(middle := (near + far) / 2) == at_first else (near, middle)
        return near if is_unstable(far) != at_first else np.inf

    found = map(partial(first_change, at_first=is_unstable(family.value)), (1 / 1.03, 1.03))
    return min(found, key=lambda value: abs(value - family.value))
