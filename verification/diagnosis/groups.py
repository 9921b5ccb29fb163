"""Groups of a model's terms that one mistake may scale or shift together."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from problems.model import Model
from problems.terms import Mechanism, Term, terms_of
from problems.wording import in_a_list

EVERY_TERM = "every term"
WITH_THE_SOURCE = "the reaction (with the source)"


@dataclass(frozen=True)
class Group:
    """Some of a list of terms.

    Attributes:
        name: In a sentence.
        members: Their positions in the list.
        row: Their species, if they are not every species'.
        mechanism: What they belong to, if that is one thing.
        axis: Their direction, if they are all of that mechanism in one direction.
        is_whole: Whether they are all of their mechanism, in those species.
    """

    name: str
    members: frozenset[int] = frozenset()
    row: int | None = None
    mechanism: str | None = None
    axis: int | None = None
    is_whole: bool = False

    def overlaps(self, other: "Group") -> bool:
        return not self.members.isdisjoint(other.members)

    def words(self, species: Sequence[str]) -> str:
        return str(self.name) if self.row is None else f"{self.name} for {species[self.row]}"


def terms_with_source(model: Model) -> list[Term]:
    """Along the exact solution of `model`; or, where there is none, at its initial values."""
    sources = [Term(row, Mechanism.SOURCE, g, Mechanism.SOURCE) for row, g in enumerate(model.forcing) if g != 0]
    return [*terms_of(model, model.exact or model.initial), *sources]


def mechanisms(terms: Sequence[Term]) -> list[Group]:
    """Diffusion, advection, the reaction and the source, each for all species."""
    present = dict.fromkeys(term.mechanism for term in terms)
    return [
        Group(each, frozenset(n for n, term in enumerate(terms) if term.mechanism == each), None, each, is_whole=True)
        for each in present
    ]


def groups_of(terms: Sequence[Term], dimensions: int) -> list[Group]:
    """The likeliest first, and each set of `terms` under one name only."""
    rows = sorted({term.row for term in terms})
    groups: dict[frozenset[int], Group] = {}
    for kind, belongs in _kinds(terms, dimensions):
        for row in (None, *rows):
            members = frozenset(n for n, term in enumerate(terms) if belongs(term) and row in (None, term.row))
            own_rows = {terms[n].row for n in members}
            if members:
                only_row = min(own_rows) if len(own_rows) == 1 and len(rows) > 1 else None
                groups.setdefault(members, replace(kind, members=members, row=only_row))
    return list(groups.values())


def _kinds(terms: Sequence[Term], dimensions: int) -> Iterator[tuple[Group, Callable[[Term], bool]]]:
    for whole in mechanisms(terms):
        yield replace(whole, axis=_axis_as_written(terms, whole)), partial(_has, {"mechanism": whole.mechanism})
    for mechanism, axis in dict.fromkeys((term.mechanism, term.axis) for term in terms):
        if axis is not None and dimensions > 1 and isinstance(mechanism, Mechanism):
            group = Group(f"{mechanism} in {'xyz'[axis]}", mechanism=mechanism, axis=axis)
            yield group, partial(_has, {"mechanism": mechanism, "axis": axis})
    # Where a term of the reaction and a part of the transport have one shape, the former is the likelier slip.
    for term in sorted(terms, key=lambda each: each.mechanism != Mechanism.REACTION):
        axis = None if isinstance(term.mechanism, Mechanism) else term.axis
        yield Group(term.name, mechanism=term.mechanism, axis=axis), partial(_has, {"name": term.name})
    # One parameter often stands before several terms of an `equation`, as a viscosity does.
    for order, size in dict.fromkeys((term.order, abs(term.coefficient)) for term in terms if term.order):
        for row in (None, *dict.fromkeys(term.row for term in terms)):
            alike = [
                each
                for each in terms
                if (each.order, abs(each.coefficient)) == (order, size) and row in (None, each.row)
            ]
            yield Group(in_a_list(dict.fromkeys(each.name for each in alike))), alike.__contains__
    yield Group(EVERY_TERM), lambda _: True
    with_source = Group(WITH_THE_SOURCE, mechanism=Mechanism.REACTION, is_whole=True)
    yield with_source, lambda term: term.mechanism in (Mechanism.REACTION, Mechanism.SOURCE)


def _axis_as_written(terms: Sequence[Term], whole: Group) -> int | None:
    """The one direction of a term of an `equation`, if it has only one."""
    axes = {terms[each].axis for each in whole.members}
    return axes.pop() if len(axes) == 1 and not isinstance(whole.mechanism, Mechanism) else None


def _has(attributes: Mapping[str, object], term: Term) -> bool:
    return all(getattr(term, name) == value for name, value in attributes.items())


def with_source_for(model: Model, weights: Mapping[Group, float]) -> Model | None:
    """`model` with the source that makes its exact solution one of the equation with these `weights`, if any can."""
    terms, source = terms_with_source(model), list(model.forcing)
    factors = [1 + sum(w - 1 for group, w in weights.items() if n in group.members) for n in range(len(terms))]
    for term, factor in zip(terms, factors):
        if term.mechanism != Mechanism.SOURCE:
            source[term.row] += (1 - factor) * term.rate
        elif factor == 0:
            return None
        else:
            source[term.row] /= factor  # the sources come last
    return replace(model, other_forcing=tuple(source))
