"""Whether the formulas and names in an assignment fit its models."""

from collections.abc import Mapping
from typing import Any

from problems.errors import InputError, require_positive, unknown
from problems.expressions import number
from problems.files.reading import located, table, tables, words
from problems.model import Model
from problems.names import resolve
from schemes import CATALOGUE, System
from verification.checks.step_limits import claimed_limit
from verification.course.assignment import Assignment, Criterion, Exercise, formula
from verification.probes.modified_equation import has_modified_equation


def validate(assignment: Assignment, exercise: Exercise) -> None:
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
    for mistake in tables(options.get("mistakes", []), "task.check.mistakes"):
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
