"""Assignment files: tasks, the checks on each, their points, and the values that vary by student."""

import difflib
import hashlib
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from keyword import iskeyword
from pathlib import Path
from typing import Any

import sympy as sp

from problems.errors import InputError, require_positive, unknown
from problems.expressions import number
from problems.files.model_file import load_problem, with_parameters
from problems.files.reading import located, read_toml, table, words
from problems.model import Model
from problems.names import resolve
from schemes import CATALOGUE, System
from schemes.scheme import NORMS
from verification.checks.step_limits import claimed_limit
from verification.probes.modified_equation import has_modified_equation
from verification.studies.step_limits import CRITERIA, OF_CLAIMS
from verification.worker.client import Limits
from verification.worker.rules import GROUPS, Rules

FORMAT = 1
SHIPPED = Path(__file__).parent / "assignments"
MAX_TASKS = 100
HIGHEST_ORDER = 20  # nothing higher can be measured in double precision, so it is a slip
PATHS = (1, 2, 3)  # the powers p for which dt ~ h^p can be followed
NEAR_MISS = 0.8  # a name as like one of our own words as this is taken for a slip in it
_HASH_BYTES = 6  # few enough for a float to hold exactly; changing it would change every student's values
_GRADE_COLUMNS = ("student", "score", "max_score")  # of grades.csv, where each task is a column too

# For each kind of check, the keys that it needs and the keys that it may have.
SCHEME_CHECKS = {
    "order-time": (("order",), ()),
    "order-space": (("order",), ()),
    "order": (("order",), ("along", "norm")),
    "consistency": ((), ("along",)),
    "positive": ((), ()),
    "conservative": ((), ()),
    "stable": ((), ("of",)),
    "stable-up-to": (("step",), ()),
    "positive-up-to": (("step",), ()),
    "tvd-up-to": (("step",), ()),
    "elementary-stable-up-to": (("step",), ()),
    "invariant-up-to": (("step",), ()),
    "lyapunov-up-to": (("step",), ()),
    "matches": (("scheme",), ()),
}
ANSWER_CHECKS = {
    "value": (("equals",), ("tolerance", "mistakes")),
    "step-limit": (("scheme", "criterion"), ("watch", "sweep", "tolerance", "mistakes")),
    "amplification": (("scheme",), ()),
    "numerical-diffusion": (("scheme",), ("tolerance", "mistakes")),
}
LANGUAGES = ("python", "octave")
_NOT_OF_SOLVERS = ("matches", "conservative", *ANSWER_CHECKS)
_KINDS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {**SCHEME_CHECKS, **ANSWER_CHECKS}
_SETTING = ("problem", "initial", "set", "forbidden", "source")


@dataclass(frozen=True)
class Criterion:
    kind: str
    points: float
    hidden: bool
    options: Mapping[str, Any]


@dataclass(frozen=True)
class Exercise:
    """One task. `name` is also the name that the student's file must define."""

    name: str
    instructions: str
    criteria: tuple[Criterion, ...]
    problem: str
    initial: str | None
    fixed: Mapping[str, float]
    withheld: tuple[str, ...]
    withheld_points: float  # of hidden checks that a students' copy leaves out
    forbidden: tuple[str, ...] = ()
    takes_source: bool = True
    languages: tuple[str, ...] = ()  # of a whole solver; other tasks have none

    @property
    def points(self) -> float:
        return sum(criterion.points for criterion in self.criteria)

    @property
    def is_scheme(self) -> bool:
        return not self.languages and any(criterion.kind in SCHEME_CHECKS for criterion in self.criteria)

    @property
    def rules(self) -> Rules:
        return Rules(self.name, self.withheld, self.forbidden)


@dataclass(frozen=True)
class Assignment:
    title: str
    introduction: str
    seed: str
    vary: Mapping[str, tuple[float, float]]
    exercises: tuple[Exercise, ...]
    limits: Limits
    content: Mapping[str, Any]
    models: Mapping[tuple[str, str | None], Model] = field(
        repr=False
    )  # by problem and initial condition; they travel with it

    @property
    def takes_octave(self) -> bool:
        return any("octave" in exercise.languages for exercise in self.exercises)

    def values_for(self, student: str) -> dict[str, float]:
        """The same on every machine and version: a hash of the seed, the student and the name, to three digits."""
        who = same_id(student)
        values = {}
        for name, (low, high) in self.vary.items():
            digest = hashlib.sha256(f"{self.seed}\n{who}\n{name}".encode(errors="replace")).digest()
            fraction = int.from_bytes(digest[:_HASH_BYTES]) / 256**_HASH_BYTES
            rounded = float(f"{low + fraction * (high - low):.3g}")
            values[name] = min(max(rounded, low), high)
        return values

    def setting(self, exercise: Exercise, values: Mapping[str, float]) -> tuple[Model, dict[str, float]]:
        """The task's model at these values, and every value that an answer function may ask for."""
        model, chosen = self.models[exercise.problem, exercise.initial], {**values, **exercise.fixed}
        model = with_parameters(model, {name: value for name, value in chosen.items() if name in model.parameters})
        model = replace(model, h=chosen.get("h", model.h), t_end=chosen.get("t_end", model.t_end))
        spacings = dict(zip(("h", "hy"), model.spacings))
        return model, {**model.parameters, **chosen, **spacings, "t_end": model.t_end}


def same_id(student: str) -> str:
    """Case, and anything after an @, do not count."""
    return unicodedata.normalize("NFC", student).strip().casefold().split("@")[0]


def formula(text: object, values: Mapping[str, float]) -> float:
    """The value of the formula `text`, in which the names of `values` may be used."""
    return number(text, {name: sp.Float(value) for name, value in values.items()})


def shipped() -> dict[str, Path]:
    """In the order of the course."""
    paths = sorted(SHIPPED.glob("*.toml"), key=lambda path: int(path.stem.split("-", 1)[0]))
    return {path.stem.split("-", 1)[1]: path for path in paths}


def read_assignment(path: Path) -> Assignment:
    """The assignment in the TOML file at `path`, with its models loaded and its checks validated."""
    content = read_toml(path)
    with located(path):
        table(
            content, ("format", "title", "introduction", "seed", "vary", "limits", "task", *_SETTING), ("title", "task")
        )
        if number(content.get("format", FORMAT)) != FORMAT:
            raise InputError(f"it has format {content['format']}; this version reads format {FORMAT}")
        with located("limits"):
            stated = table(content.get("limits", {}), ("seconds", "step_seconds", "megabytes"))
            amounts = {"seconds": 60, "step_seconds": 5, "megabytes": 256} | {
                key: number(v) for key, v in stated.items()
            }
            limits = Limits(amounts["seconds"], amounts["step_seconds"], int(amounts["megabytes"]))
        with located("vary"):
            vary = {name: _range(name, ends) for name, ends in table(content.get("vary", {})).items()}
        exercises = tuple(_exercise(entry, content, n) for n, entry in enumerate(_entries(content["task"], "task"), 1))
        names = [exercise.name for exercise in exercises]
        columns = [*names, *_GRADE_COLUMNS]
        if not 1 <= len(names) <= MAX_TASKS or len(set(columns)) < len(columns):
            raise InputError(
                f"it needs 1 to {MAX_TASKS} tasks with distinct names, other than student, score and max_score"
            )
        models = {
            (problem, initial): load_problem(
                path.parent / problem if problem.endswith(".toml") else problem,
                initial=initial,
                for_solver=all(e.languages for e in exercises if (e.problem, e.initial) == (problem, initial)),
            )
            for problem, initial in dict.fromkeys((exercise.problem, exercise.initial) for exercise in exercises)
        }
        texts = [str(content.get(key, "")).strip() for key in ("title", "introduction", "seed")]
        assignment = Assignment(texts[0], texts[1], texts[2], vary, exercises, limits, content, models)
        for exercise in exercises:
            with located(f"task {exercise.name}"):
                _validate(assignment, exercise)
    return assignment


def _range(name: str, ends: Any) -> tuple[float, float]:
    if name == "h":
        raise InputError("h: write it as [low, high] (h must divide the domain, and cannot vary)")
    if not isinstance(ends, list) or len(ends) != 2 or not number(ends[0]) <= number(ends[1]):
        raise InputError(f"{name}: write it as [low, high]")
    return number(ends[0]), number(ends[1])


def _entries(value: Any, name: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"write each one under its own [[{name}]], with double brackets")
    return value


def _exercise(entry: Any, defaults: Mapping[str, Any], position: int) -> Exercise:
    with located(f"task {position}"):
        entry = table(
            entry, ("name", "instructions", "check", "withheld", "hidden_points", "solver", *_SETTING), ("name",)
        )
        name = str(entry["name"]).strip()
        if not name.isidentifier() or iskeyword(name):
            raise InputError(f"the name {name!r} must be a Python name, since the student's file defines it")
    with located(f"task {name}"):
        criteria = _criteria(entry)
        withheld = tuple(resolve("helper", helper, _helpers()) for helper in words(entry.get("withheld", ())))
        with located("set"):
            stated = table(defaults.get("set", {})) | table(entry.get("set", {}))
            fixed = {key: number(value) for key, value in stated.items()}
        withheld_points = number(entry.get("hidden_points", 0))
        with located("forbidden"):
            forbidden = (*words(defaults.get("forbidden", ())), *words(entry.get("forbidden", ())))
            forbidden = tuple(map(_module, forbidden))
        with located("solver"):
            languages = _languages(entry.get("solver", ()))
        if languages:
            _require_checks_of_solvers(criteria)
        chosen = {**defaults, **entry}
        initial = chosen.get("initial")
        return Exercise(
            name=name,
            instructions=str(entry.get("instructions", "")).strip(),
            criteria=criteria,
            problem=str(chosen.get("problem", "manufactured")).strip(),
            initial=initial and str(initial),
            fixed=fixed,
            withheld=withheld,
            withheld_points=withheld_points,
            forbidden=forbidden,
            takes_source=_truth("source", chosen.get("source", True)),
            languages=languages,
        )


def _criteria(task: Mapping[str, Any]) -> tuple[Criterion, ...]:
    criteria = tuple(map(_criterion, _entries(task.get("check", []), "task.check")))
    if not criteria and "hidden_points" not in task:
        raise InputError("it has no [[task.check]]")
    if len({criterion.kind in SCHEME_CHECKS for criterion in criteria}) > 1:
        raise InputError("it mixes checks of a scheme with checks of an answer; make them two tasks")
    return criteria


def _helpers() -> list[str]:
    """What a task may withhold: the public methods of `System`, and the properties that do a scheme's work."""
    public = {key: value for key, value in vars(System).items() if not key.startswith("_")}
    return [key for key, value in public.items() if callable(value) or key in ("faces", "outflow_rate")]


def _languages(solver: Any) -> tuple[str, ...]:
    """From a task's key `solver`, where true means Python."""
    if isinstance(solver, bool):
        return ("python",) if solver else ()
    return tuple(resolve("language", each.lower().replace("matlab", "octave"), LANGUAGES) for each in words(solver))


def _require_checks_of_solvers(criteria: tuple[Criterion, ...]) -> None:
    for criterion in criteria:
        if criterion.kind in _NOT_OF_SOLVERS or "of" in criterion.options:
            raise InputError(f"a whole solver cannot have this check of the kind '{criterion.kind}'")


def _module(name: str) -> str:
    """A slip in one of our own words would forbid nothing."""
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"{name!r} is not the name of a module")
    return resolve("group", name, GROUPS) if difflib.get_close_matches(name, GROUPS, cutoff=NEAR_MISS) else name


def _truth(key: str, value: object) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise InputError(f"{key} must be true or false")
    return str(value).lower() == "true"


def _criterion(entry: Any) -> Criterion:
    kind = resolve("kind of check", str(table(entry, required=("kind",))["kind"]), _KINDS)
    needed, optional = _KINDS[kind]
    with located(f"check {kind}"):
        options = table(entry, ("kind", "points", "hidden", *needed, *optional), ("points", *needed))
        for key in ("points", "order", "along", "tolerance"):
            if key in options:
                options[key] = require_positive(key, number(options[key]))
        for key, known in (
            ("scheme", CATALOGUE),
            ("criterion", CRITERIA + OF_CLAIMS),
            ("norm", NORMS),
            ("of", ["diffusion"]),
        ):
            if key in options:
                options[key] = resolve(key, str(options[key]), known)
        hidden = _truth("hidden", options.pop("hidden", False))
        if options.get("along", 1) not in PATHS or options.get("order", 1) > HIGHEST_ORDER:
            raise InputError(f"along must be 1, 2 or 3, and order at most {HIGHEST_ORDER}")
    del options["kind"]
    return Criterion(kind, options.pop("points"), hidden, options)


def _validate(assignment: Assignment, exercise: Exercise) -> None:
    """Find a lecturer's slip now, and not as a zero in every student's grade."""
    model, values = assignment.setting(exercise, assignment.values_for(""))
    if not exercise.languages:
        System.of(model)
    require_positive("t_end", model.t_end)
    _require_known_names(assignment, exercise)
    for criterion in exercise.criteria:
        with located(f"check {criterion.kind}"):
            _validate_options(criterion, model, values)
            _validate_sweep(assignment, exercise, model, table(criterion.options.get("sweep", {})))
            is_amplification = criterion.kind == "amplification"
            if is_amplification and (len(model.species) > 1 or CATALOGUE[criterion.options["scheme"]].multistep):
                raise InputError("it needs a model with one species, and a one-step scheme")


def _require_known_names(assignment: Assignment, exercise: Exercise) -> None:
    """A value that is varied or set must belong to a model, or be mentioned in a check or the instructions."""
    checks = [task.get("check") for task in assignment.content["task"]]
    mentioned = repr(checks + [each.instructions for each in assignment.exercises])
    known = [*(name for each in assignment.models.values() for name in each.parameters), "h", "t_end", "dt"]
    for name in [*assignment.vary, *exercise.fixed]:
        if name not in known and name not in mentioned:
            raise unknown("parameter", name, known)


def _validate_options(criterion: Criterion, model: Model, values: Mapping[str, float]) -> None:
    """Each formula and name is looked up once, which raises if it is wrong."""
    options = criterion.options
    for mistake in _entries(options.get("mistakes", []), "task.check.mistakes"):
        formula(table(mistake, ("equals", "says"), ("equals", "says"))["equals"], values)
    formula(options.get("equals", 0), values)
    claimed_limit(options.get("step", 1), model)
    for key, declared in (("invariant", model.invariant), ("lyapunov", model.lyapunov is not None)):
        if (criterion.kind == f"{key}-up-to" or options.get("criterion") == key) and not declared:
            raise InputError(f"it needs a model that has the key `{key}`")
    if criterion.kind == "numerical-diffusion" and not (has_modified_equation(model) and "dt" in values):
        raise InputError("it needs a linear model with one species on a line, and a dt in `set` or [vary]")
    for name in words(options.get("watch", ())):
        model.index(name)


def _validate_sweep(assignment: Assignment, exercise: Exercise, model: Model, sweep: Mapping[str, Any]) -> None:
    if len(sweep) > 1 or not all(isinstance(listed, list) and listed for listed in sweep.values()):
        raise InputError("write sweep as { name = [a, b, c] }")
    for name, listed in sweep.items():
        assignment.setting(exercise, {resolve("parameter", name, model.parameters): min(map(number, listed))})
