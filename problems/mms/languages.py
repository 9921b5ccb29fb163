"""The given functions as source code without dependencies. SymPy prints the expressions."""

from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import jinja2
import sympy as sp
from sympy.printing.c import C99CodePrinter
from sympy.printing.fortran import FCodePrinter
from sympy.printing.julia import JuliaCodePrinter
from sympy.printing.octave import OctaveCodePrinter
from sympy.printing.rcode import RCodePrinter

from problems.errors import unknown
from problems.mms.problem_data import ProblemData
from problems.transport import SIDES

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
    undefined=jinja2.StrictUndefined,
)


class _Doubles:
    """What the printers must do alike. Every number is a double with all its digits, so that 1/2 is never 0."""

    exponent_mark = "e"
    power = "{}^{}"
    choice = "({} ? {} : {})"
    extremes = ("max", "min")
    _print: Any

    def _print_Float(self, number: sp.Number) -> str:
        mantissa, _, exponent = repr(float(number)).partition("e")
        if "." not in mantissa:
            mantissa += ".0"
        if not exponent and self.exponent_mark == "e":  # Fortran's doubles need their d0
            return mantissa
        return f"{mantissa}{self.exponent_mark}{int(exponent or 0)}"

    _print_Integer = _print_Rational = _print_Half = _print_Zero = _print_One = _print_NumberSymbol = _print_Float
    _print_Exp1 = _print_Pi = _print_Float

    def _print_Pow(self, power: sp.Pow) -> str:
        if power.exp == sp.S.Half:
            return f"sqrt({self._print(power.base)})"
        # A whole exponent stays whole, or a negative base would have no power.
        exponent = str(int(power.exp)) if power.exp.is_Integer else self._print(power.exp)
        return self.power.format(_bracketed(self._print(power.base)), _bracketed(exponent))

    def _print_Piecewise(self, pieces: sp.Piecewise) -> str:
        *first, (otherwise, _) = pieces.args
        return reduce(
            lambda rest, piece: self.choice.format(f"({self._print(piece[1])})", self._print(piece[0]), rest),
            reversed(first),
            self._print(otherwise),
        )

    def _print_Max(self, extreme: sp.Max | sp.Min) -> str:
        largest, smallest = self.extremes
        name = smallest if isinstance(extreme, sp.Min) else largest
        return reduce(lambda left, right: f"{name}({left}, {right})", map(self._print, extreme.args))

    _print_Min = _print_Max

    def _print_sign(self, sign: sp.sign) -> str:
        (value,) = sign.args
        return self._print(sp.Piecewise((1, value > 0), (-1, value < 0), (0, True), evaluate=False))

    def _print_Heaviside(self, step: sp.Heaviside) -> str:
        value = step.args[0]
        return self._print(sp.Piecewise((1, value > 0), (0, value < 0), (0.5, True), evaluate=False))

    def _print_ITE(self, choice: sp.ITE) -> str:
        return self._print(choice.to_nnf())


def _bracketed(text: str) -> str:
    return text if text.isalnum() else f"({text})"


class _C(_Doubles, C99CodePrinter):
    power, extremes = "pow({}, {})", ("fmax", "fmin")

    def _print_Or(self, either: sp.Or) -> str:
        return " || ".join(f"({self._print(part)})" for part in either.args)  # or the compiler warns


class _Fortran(_Doubles, FCodePrinter):
    exponent_mark, power, choice = "d", "{}**{}", "merge({1}, {2}, {0})"

    def _print_Add(self, sum_: sp.Add) -> str:
        return super(FCodePrinter, self)._print_Add(sum_)  # SymPy's looks for complex numbers


class _Octave(_Doubles, OctaveCodePrinter):
    power, choice = "{}.^{}", "choose({}, {}, {})"

    def _print_Mul(self, product: sp.Mul) -> str:
        return ".*".join(f"({self._print(part)})" if part.is_Add else self._print(part) for part in product.args)


class _R(_Doubles, RCodePrinter):
    choice, extremes = "ifelse({}, {}, {})", ("pmax", "pmin")


class _Julia(_Doubles, JuliaCodePrinter):
    def _print_Mul(self, product: sp.Mul) -> str:
        return " * ".join(f"({self._print(part)})" if part.is_Add else self._print(part) for part in product.args)


@dataclass(frozen=True)
class Language:
    """`first` is the number of the first species and side. A `file` with {} in it is one for each function."""

    name: str
    printer: Any
    file: str
    first: int


LANGUAGES = {
    "c": Language("c", _C, "mms.h", 0),
    "fortran": Language("fortran", _Fortran, "mms.f90", 1),
    "octave": Language("octave", _Octave, "mms_{}.m", 1),
    "r": Language("r", _R, "mms.R", 1),
    "julia": Language("julia", _Julia, "mms.jl", 1),
}
_ALSO = {"c++": "c", "cpp": "c", "cxx": "c", "matlab": "octave", "f90": "fortran"}


def find_language(name: str) -> Language:
    """The language of this `name`, or of a usual alias such as c++ or matlab."""
    word = name.strip().lower()
    if (word := _ALSO.get(word, word)) not in LANGUAGES:
        raise unknown("language", name, [*LANGUAGES, "c++", "matlab"])
    return LANGUAGES[word]


@dataclass(frozen=True)
class _Branch:
    """The code for one species, or for one species on one side."""

    species: int
    side: int | None
    steps: list[tuple[str, str]]
    value: str


@dataclass(frozen=True)
class _Function:
    name: str
    integers: list[str]
    reals: list[str]
    branches: list[_Branch]

    @property
    def arguments(self) -> str:
        return ", ".join(self.integers + self.reals)

    @property
    def temporaries(self) -> list[str]:
        return [name for name, _ in max((branch.steps for branch in self.branches), key=len)]


def generate(given: ProblemData, language: Language) -> dict[str, str]:
    """The names and contents of the files that define the `given` functions in this `language`."""
    printer = language.printer({"source_format": "free", "standard": 2008} if language.name == "fortran" else {})

    def branch(expression: sp.Expr, row: int, side: int | None = None) -> _Branch:
        steps, value = _shared_parts(expression)
        printed = [(str(name), printer._print(part)) for name, part in steps]
        return _Branch(
            row + language.first, side if side is None else side + language.first, printed, printer._print(value)
        )

    place = [symbol.name for symbol in given.coordinates]
    on_sides = [branch(g, row, side) for side, own in enumerate(given.boundary) for row, g in enumerate(own)]
    functions = [
        _Function("initial", ["species"], place, [branch(u, row) for row, u in enumerate(given.initial)]),
        _Function("source", ["species"], ["t", *place], [branch(s, row) for row, s in enumerate(given.source)]),
        _Function("boundary", ["species", "side"], ["t", *place], on_sides),
    ]
    sides = ", ".join(f"{number} {name}" for number, name in enumerate(SIDES[: len(given.boundary)], language.first))
    note = f"Written by schemecheck. Species count from {language.first}. Sides: {sides}."
    template = _TEMPLATES.get_template(language.file.replace("_{}", "") + ".jinja")
    files = {language.file.format(function.name): [function] for function in functions}
    files = files if len(files) > 1 else {language.file: functions}
    return {name: template.render(functions=own, note=note, wrapped=_continued) for name, own in files.items()}


def _shared_parts(expression: sp.Expr) -> tuple[list[tuple[sp.Symbol, sp.Expr]], sp.Expr]:
    """A temporary for each number that is needed twice. Conditions stay in place, since temporaries are doubles."""
    steps, (value,) = sp.cse(expression, sp.numbered_symbols("v", real=True), order="none")
    inlined: dict[sp.Symbol, sp.Basic] = {}
    kept = []
    for name, part in steps:
        part = part.xreplace(inlined)
        if isinstance(part, sp.Expr):
            kept.append((name, part))
        else:
            inlined[name] = part
    return kept, value.xreplace(inlined)


def _continued(statement: str, width: int = 100) -> str:
    """Fortran cuts a line off after 132 characters. With a mark on both sides, one may be broken anywhere."""
    return "&\n        &".join(statement[start : start + width] for start in range(0, len(statement), width))
