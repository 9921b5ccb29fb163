"""The files that a lecturer and a student start from."""

import textwrap
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path

import tomli_w

from problems.errors import InputError, unknown
from problems.files import read_bytes, read_text
from problems.modelfile import problem_names
from reports.blocks import clean
from reports.markdown import escape
from verification.course.assignment import Assignment, Exercise, read_assignment, shipped
from verification.course.marking import label

Files = dict[str, bytes]


def new_assignment(name: str) -> Files:
    """The files of a shipped assignment, or of a lecturer's own TOML file."""
    if name not in shipped() and not name.endswith(".toml"):
        raise unknown("assignment", name, shipped())
    path = shipped().get(name, Path(name))
    assignment = read_assignment(path)
    solution = path.with_suffix(".py")
    texts = {
        "assignment.toml": read_text(path),
        "handout.md": handout(assignment),
        "starter.py": starter(assignment),
        "instructor/solution.py": read_text(solution) if solution.is_file() else starter(assignment),
    }
    return {name: text.encode() for name, text in texts.items()} | model_files(assignment, path.parent)


def model_files(assignment: Assignment, folder: Path) -> Files:
    names = {exercise.problem for exercise in assignment.exercises} - set(problem_names())
    for name in names:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"the model {name} must lie in the assignment's folder, so that it can be handed out")
    return {Path(name).as_posix(): read_bytes(folder / name) for name in names}


def students_copy(path: Path) -> Files:
    """Only what is listed here is packed, so nothing else in the folder can leak."""
    assignment = read_assignment(path)
    content = deepcopy(dict(assignment.content))
    for task, exercise in zip(content["task"], assignment.exercises):
        task["check"] = [
            check for check, criterion in zip(task.get("check", []), exercise.criteria) if not criterion.hidden
        ]
        if hidden := _hidden_points(exercise):
            task["hidden_points"] = hidden
    files = {"assignment.toml": tomli_w.dumps(content, multiline_strings=True).encode()}
    for name, write in (("handout.md", handout), ("starter.py", starter)):
        edited = path.parent / name
        files[name] = read_bytes(edited) if edited.is_file() else write(assignment).encode()
    return files | model_files(assignment, path.parent)


def _hidden_points(exercise: Exercise) -> float:
    return exercise.withheld_points + sum(criterion.points for criterion in exercise.criteria if criterion.hidden)


def _offered(assignment: Assignment, exercise: Exercise) -> Mapping[str, float]:
    return assignment.setting(exercise, assignment.values_for(""))[1]


def handout(assignment: Assignment) -> str:
    """The lecturer's introduction and instructions are Markdown, and pass through as written."""
    parts = [f"# {escape(assignment.title)}", assignment.introduction, _HOW_TO_WORK]
    if assignment.vary:
        names = ", ".join(f"`{name}`" for name in assignment.vary)
        parts.append(
            f"You have values of your own for {names}:\n\n    schemecheck assignment values assignment.toml YOUR_ID"
        )
    for exercise in assignment.exercises:
        parts += [
            f"## `{exercise.name}` ({exercise.points + exercise.withheld_points:g} points)",
            exercise.instructions,
        ]
        lines = [
            f"- {criterion.points:g}: {label(criterion)}" for criterion in exercise.criteria if not criterion.hidden
        ]
        lines += [f"- {_hidden_points(exercise):g}: checked only at grading"] * bool(_hidden_points(exercise))
        if exercise.withheld:
            parts.append("Do without " + ", ".join(f"`system.{helper}`" for helper in exercise.withheld) + ".")
        parts.append("Points:\n\n" + "\n".join(lines))
    return "\n\n".join(filter(None, parts)) + "\n"


def starter(assignment: Assignment) -> str:
    parts = [_comment(assignment.title) + "\n\nimport numpy as np"]
    for exercise in assignment.exercises:
        arguments = ["system", "t", "u", "dt"]
        if not exercise.is_scheme:
            offered = [
                name for name in _offered(assignment, exercise) if name in (*assignment.vary, *exercise.fixed, "h")
            ]
            probed = any(criterion.kind == "amplification" for criterion in exercise.criteria)
            arguments = list(
                dict.fromkeys(
                    ["dt", "theta"] * probed + [name for name in offered if name.isidentifier() and name != "lambda"]
                )
            )
        body = textwrap.indent(_comment(exercise.instructions) + "\nraise NotImplementedError", "    ")
        parts.append(f"def {exercise.name}({', '.join(arguments)}):\n{body}")
    return "\n\n\n".join(parts) + "\n"


def _comment(text: str) -> str:
    return "\n".join(f"# {line}".rstrip() for line in clean(text).splitlines() or [""])


_HOW_TO_WORK = """## How to work

Fill in `starter.py`. A scheme is a function `(system, t, u, dt)` that returns the state at `t + dt`,
for `u_t = D u_xx + f(t, u)`. The state `u` has the shape (species, nodes), with both ends included.

| `system.` | meaning |
| --- | --- |
| `x`, `h`, `diffusivity` | the nodes; their spacing; one D a species |
| `reaction(t, u)` | f. It includes a source in the checks, so always use it |
| `production(t, u)`, `loss_rate(t, u)` | both non-negative, with `f = production - loss_rate * u` |
| `jacobian(t, u)` | df/du, shape (species, species, nodes) |
| `diffusion(u)`, `rhs(t, u)` | `D u_xx`; that plus f |
| `solve_diffusion(b, a)` | the v with `v - a D v_xx = b` |
| `solve_coupled(b, a, J)` | the v with `v - a (D v_xx + J v) = b` |

Check your work as often as you like, and read the feedback page that this names:

    schemecheck grade assignment.toml starter.py --student YOUR_ID --out feedback"""
