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

SAME_VALUE_RTOL, SAME_VALUE_ATOL = 1e-5, 1e-9  # two branches place one crossing about this closely
TURNED = 1e-3  # where a branch turns round, the parameter's part of its tangent is under this
MOVING = 1e-6  # and beside that point it is over this, or else its sign is round-off
OSCILLATING = 1e-7  # of the largest eigenvalue; a smaller imaginary part is round-off
NEARLY_NEUTRAL = 1e-5  # likewise for a real part, where the Jacobian comes from differences
SCAN_RATIO = 1.03  # between the values that are tried before a bisection
BISECTED = 1e-11  # the relative width at which it ends, well beyond any printed digit

SLOWEST_RATE = 1e-2  # per final time; it stands in for eigenvalues that all vanish
RESTING_SHARE = 1e-7  # of the rates at a nearby value: what is left of them at a computed crossing
RESTING_DRIFT = 1e-9  # of a species per final time, where those rates vanish too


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
    """The bifurcation values, nearest first. One that several branches share is listed once.

    Args:
        family: The model, and the parameter that varies.
        equilibria: The states whose whole branches are searched.
    """
    found: list[Crossing] = []
    with np.errstate(all="ignore"):
        for equilibrium in equilibria:
            for direction in (-1, 1):
                for new in _along(Branch(family, equilibrium.state), direction):
                    if not any(_is_same(old, new, family.model.scales) for old in found):
                        found.append(replace(new, branch=equilibrium.name, is_confirmed=_is_confirmed(family, new)))
    return sorted(found, key=lambda each: abs(np.log(each.value / family.value) if family.value else each.value))


def _is_same(old: Crossing, new: Crossing, scales: Array) -> bool:
    """At one value, and either of one kind or at states within a hundredth of each other."""
    if not np.isclose(old.value, new.value, SAME_VALUE_RTOL, SAME_VALUE_ATOL):
        return False
    sizes = np.abs(new.state) + scales
    return old.kind == new.kind or bool((np.abs(old.state - new.state) <= sizes / 100).all())


def _along(branch: Branch, direction: int) -> Iterator[Crossing]:
    @lru_cache(maxsize=8)
    def growing(point: Point) -> tuple[bool, float | None]:
        """Whether a uniform mode grows; and if none does, the wavenumber of a wave that grows."""
        if _unstable_modes(branch.family, point):
            return True, None
        _, diffusivity, jacobian = branch.family.at(point.value, point.state)
        wavenumber, rate = fastest_wave(jacobian, diffusivity)
        return False, wavenumber if _grows(jacobian, rate) else None

    def grows_uniformly(point: Point) -> bool:
        return growing(point)[0]

    def grows_at_all(point: Point) -> bool:
        return any(growing(point))

    for before, after in branch.steps(direction):
        if turn := _turn_between(branch, before, after):
            yield turn
        if grows_uniformly(before) != grows_uniformly(after):
            either_side = branch.where_it_changes(before, after, grows_uniformly)
            yield _uniform_crossing(branch.family, next(filter(grows_uniformly, either_side)))
        if grows_at_all(before) != grows_at_all(after):
            for point in branch.where_it_changes(before, after, grows_at_all):
                if wavenumber := growing(point)[1]:
                    yield Crossing(point.value, "Turing", wavenumber, point.state)


def _unstable_modes(family: Family, point: Point) -> int:
    """Round-off decides the sign of a total's eigenvalue, so a mode must also grow with that moved aside."""
    jacobian = family.at(point.value, point.state)[2]
    moved = jacobian - np.abs(np.diag(jacobian)).max() * family.totals(point.value)
    spectra = map(np.linalg.eigvals, (jacobian, moved))
    return min(int((rates.real > NEUTRAL * np.abs(rates).max()).sum()) for rates in spectra)


def _turn_between(branch: Branch, before: Point, after: Point) -> Crossing | None:
    """Where the parameter turns round, if it does."""
    if not before.tangent[-1] * after.tangent[-1] < 0:
        return None
    point = branch.where_it_changes(before, after, lambda each: bool(each.tangent[-1] > 0))[0]
    was_moving = max(abs(before.tangent[-1]), abs(after.tangent[-1])) > MOVING
    if not (was_moving and abs(point.tangent[-1]) < TURNED):
        return None
    # At a fold an eigenvalue changes sign. A pitchfork's branch turns round too, but there none does.
    is_fold = (_unstable_modes(branch.family, before) + _unstable_modes(branch.family, after)) % 2
    return Crossing(point.value, "fold" if is_fold else "steady", 0.0, point.state)


def _uniform_crossing(family: Family, point: Point) -> Crossing:
    rates = np.linalg.eigvals(family.at(point.value, point.state)[2])
    oscillates = abs(rates[rates.real.argmax()].imag) > OSCILLATING * np.abs(rates).max()
    return Crossing(point.value, "Hopf" if oscillates else "steady", 0.0, point.state)


def _is_confirmed(family: Family, crossing: Crossing) -> bool:
    """From the model file read anew at that value, and a Jacobian by differences: at rest, with a neutral mode."""
    try:
        model = with_parameters(family.model, {family.name: crossing.value})
    except InputError:
        return False
    # The Jacobian is singular here, so the rates are held against what a tenth more of the parameter makes them.
    rates_beside, _, jacobian_beside = family.at(1.1 * crossing.value or 0.1, crossing.state)
    slack = RESTING_SHARE * np.abs(rates_beside) + RESTING_DRIFT * model.scales / model.t_end
    jacobian = by_differences(model, crossing.state)
    matrix = jacobian - crossing.wavenumber**2 * np.diag(model.diffusivity)
    if not (np.isfinite(matrix).all() and is_at_rest(model, crossing.state, slack)):
        return False
    rates = np.linalg.eigvals(matrix)
    size = max(np.abs(rates).max(), np.abs(np.linalg.eigvals(jacobian_beside)).max())
    neutral = (np.abs(rates.real) <= NEARLY_NEUTRAL * max(size, SLOWEST_RATE / model.t_end)).sum()
    totals = 0 if crossing.wavenumber else round(np.trace(family.totals(crossing.value)))  # neutral anyway
    return bool(neutral > totals)


def with_the_state_held(family: Family, state: Array, wavenumber: float) -> float:
    """The nearest value at which one wave changes stability, if the state does not move with the parameter.

    Args:
        family: The model, and the parameter that varies.
        state: The uniform state about which the model is linearised.
        wavenumber: That of the wave; 0 for the uniform mode.
    """

    def is_unstable(value: float) -> bool:
        _, diffusivity, jacobian = family.at(value, state)
        return _grows(jacobian, growth_rates(jacobian, diffusivity, np.array([wavenumber]))[0])

    def first_change(ratio: float, at_first: bool) -> float:
        near = family.value
        while 1 / REACH < near / family.value < REACH and is_unstable(near * ratio) == at_first:
            near *= ratio
        far = near * ratio
        while abs(far - near) > BISECTED * abs(near):
            middle = (near + far) / 2
            if is_unstable(middle) == at_first:
                near = middle
            else:
                far = middle
        return near if is_unstable(far) != at_first else np.inf

    found = map(partial(first_change, at_first=is_unstable(family.value)), (1 / SCAN_RATIO, SCAN_RATIO))
    return min(found, key=lambda value: abs(value - family.value))
