"""The `boundary` entries of a model file."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from problems.errors import InputError, unknown
from problems.expressions import number, parse, t
from problems.files.reading import located, table
from problems.names import resolve
from problems.transport import SIDES, BoundaryCondition, BoundaryKind

WORDS = tuple(kind.value for kind in BoundaryKind if not kind.has_data)
_SYNONYMS = {
    "dirichlet": 'write "fixed", or { value = g }',
    "neumann": 'write "zero-flux", or { gradient = q }',
    "robin": "write { gradient = q, robin = k }",
    "inflow": "write { value = g }",
    "value": "write { value = g }",
    "gradient": "write { gradient = q }",
}


def read_sides(
    entry: Any, otherwise: tuple[BoundaryCondition, ...], names: Mapping[str, sp.Expr]
) -> tuple[BoundaryCondition, ...]:
    """One condition for every side, or a table of them by side.

    Args:
        entry: The value of a `boundary` key.
        otherwise: The conditions of the sides that it leaves out.
        names: What its expressions may use.
    """
    known = SIDES[: len(otherwise)]
    if not isinstance(entry, Mapping) or {"value", "gradient", "robin"} & set(entry):
        return (_side(entry, names),) * len(known)
    sides = dict(zip(known, otherwise))
    for key, condition in entry.items():
        if key.lower() in SIDES[len(known) :]:
            needed = "two" if key.lower() in SIDES[:4] else "three"
            raise InputError(f"the side '{key}' needs a domain in {needed} dimensions")
        with located(name := resolve("side", key.lower(), known)):
            sides[name] = _side(condition, names)
    return tuple(sides.values())


def _side(entry: Any, names: Mapping[str, sp.Expr]) -> BoundaryCondition:
    if not isinstance(entry, Mapping):
        word = str(entry).strip().lower().replace("_", "-").replace(" ", "-")
        if word in _SYNONYMS:
            raise InputError(f"'{word}' needs more; {_SYNONYMS[word]}")
        if word not in WORDS:
            raise unknown("boundary", word, WORDS)
        return BoundaryCondition(BoundaryKind(word))
    entry = table(entry, ("value", "gradient", "robin"))
    if ("value" in entry) == ("gradient" in entry) or {"value", "robin"} <= set(entry):
        raise InputError("write { value = g }, { gradient = q } or { gradient = q, robin = k }")
    kind = BoundaryKind.VALUE if "value" in entry else BoundaryKind.GRADIENT
    with located(kind):
        data = parse(entry[kind], names)
        if kind == BoundaryKind.VALUE and any(switch.has(t) for switch in data.atoms(sp.Rel)):
            raise InputError("a value that jumps in time is not supported; let it rise with min, max or tanh")
    with located("robin"):
        if not (coefficient := parse(entry.get("robin", 0), names)).is_number:
            raise InputError("a Robin coefficient that varies in space or time is not supported")
        if (robin := number(float(coefficient))) < 0:
            raise InputError("must not be negative; the normal points outward on every side")
    return BoundaryCondition(kind, robin, data)


def check_periods(sides: tuple[tuple[BoundaryCondition, ...], ...]) -> None:
    """Refuse `sides`, listed by [species][side], in which a direction is only partly periodic."""
    for first in range(0, len(sides[0]), 2):
        periodic = {own[side].kind == BoundaryKind.PERIODIC for own in sides for side in (first, first + 1)}
        if len(periodic) > 1:
            pair = f"{SIDES[first]} and {SIDES[first + 1]}"
            raise InputError(f"boundary: if one of the sides {pair} is periodic, both must be, for every species")
