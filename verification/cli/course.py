"""The commands for a methods course."""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from problems.errors import InputError, unknown
from verification.cli import options
from verification.cli.groups import Output, Work, command

assignments = Typer(help="Create and hand out assignments.", rich_markup_mode=None)
options.app.add_typer(assignments, name="assignment")

AssignmentFile = Annotated[Path, Argument(metavar="ASSIGNMENT", help="assignment.toml, or its folder.")]
Archive = Annotated[Path | None, Option("--out", metavar="FILE.zip", help="By default beside the assignment.")]


def _file(path: Path) -> Path:
    return path / "assignment.toml" if path.is_dir() else path


@assignments.command("list")
def list_assignments() -> None:
    """The shipped assignments, in the order of the course."""
    from problems.files import read_toml
    from verification.course.assignment import shipped

    for name, path in shipped().items():
        print(f"{name:18}{read_toml(path)['title']}")


@assignments.command()
def new(
    name: Annotated[str, Argument(metavar="NAME", help="A shipped assignment, or your own FILE.toml.")],
    folder: Annotated[Path, Argument(metavar="DIR")],
) -> None:
    """Write assignment.toml, handout.md, starter.py and instructor/solution.py. Nothing is overwritten."""
    from reports.output import write_files
    from verification.course.handout import new_assignment

    files = new_assignment(name)
    if Path(name).resolve() == (folder / "assignment.toml").resolve():  # the rest is wanted around it
        files = {key: content for key, content in files.items() if not key.endswith(".toml")}
    if taken := [str(folder / key) for key in files if (folder / key).exists() or (folder / key).is_symlink()]:
        raise InputError(f"{taken[0]} already exists, so nothing was written; choose another folder")
    write_files(folder, files)
    print(*(folder / key for key in files), sep="\n")


@assignments.command()
def values(assignment: AssignmentFile, student: Annotated[str, Argument(metavar="ID")]) -> None:
    """A student's own parameter values."""
    from verification.course.assignment import read_assignment

    found = read_assignment(_file(assignment)).values_for(student)
    print(*[f"{name} = {value:g}" for name, value in found.items()] or ["Nothing varies by student."], sep="\n")


@assignments.command()
def pack(assignment: AssignmentFile, out: Archive = None) -> None:
    """Zip the students' copy, without the solution or the hidden checks."""
    from verification.course.handout import students_copy

    _write_zip(out, _file(assignment).with_name("students.zip"), students_copy(_file(assignment)))


@assignments.command()
def gradescope(assignment: AssignmentFile, out: Archive = None) -> None:
    """Zip an autograder for Gradescope."""
    from verification.course.gradescope import autograder_files

    _write_zip(out, _file(assignment).with_name("autograder.zip"), autograder_files(_file(assignment)))


def _write_zip(chosen: Path | None, default: Path, files: Mapping[str, bytes]) -> None:
    from reports.output import write_files

    path = default if chosen is None else chosen if chosen.suffix.lower() == ".zip" else chosen / default.name
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o100755 if content.startswith(b"#!") else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    write_files(path.parent, {path.name: buffer.getvalue()})
    print(path)


@command()
def grade(
    assignment: AssignmentFile,
    path: Annotated[Path, Argument(metavar="PATH", help="One file, or a folder with a file or sub-folder a student.")],
    output: Output,
    work: Work,
    student: Annotated[str | None, Option(metavar="ID", help="PATH is this one student's work.")] = None,
    task: Annotated[list[str] | None, Option(metavar="NAME", help="Grade just this task.")] = None,
    gradescope: Annotated[bool, Option("--gradescope", help="PATH is one submission; write its results.json.")] = False,
) -> int:
    """Grade one student or a class. For one student the exit status is 0 only with full marks."""
    from reports import course, markdown, terminal
    from reports.machine import strict_json
    from reports.output import standalone_html, write_files
    from verification.course.assignment import read_assignment
    from verification.course.gradescope import grade_for_gradescope
    from verification.course.grading import as_results, grade_all
    from verification.course.submissions import find_class, one_submission

    if gradescope:
        return grade_for_gradescope(_file(assignment), path, student, output.out)
    chosen = read_assignment(_file(assignment))
    by_name = {exercise.name: exercise for exercise in chosen.exercises}
    for name in task or []:
        if name not in by_name:
            raise unknown("task", name, by_name)
    exercises = [by_name[name] for name in dict.fromkeys(task or by_name)]
    if not any(exercise.criteria for exercise in exercises):
        raise InputError("this copy of the assignment has no checks for that; they are made only at grading")
    if not path.exists():
        raise InputError(f"cannot read {path}: there is no such file or folder")
    alone = student is not None or not path.is_dir()
    submissions, ignored = (
        ([one_submission(chosen, path, student, alone=True)], []) if alone else find_class(chosen, path, output.out)
    )
    with work.pool() as pool:
        grades = grade_all(chosen, exercises, submissions, output.out, pool)
    summary = course.class_summary(grades, ignored)
    texts = {
        "grades.csv": course.grades_csv(grades),
        "class.html": standalone_html(summary),
        "class.md": markdown.render(summary, None),
    }
    write_files(output.out, {name: text.encode() for name, text in texts.items()})

    console = output.console()
    terminal.print_blocks(console, [course.marks_table(grades[0])] if alone else summary.blocks)
    page = course.feedback_path(grades[0]["student"]) if alone else "class.html"
    console.print(f"Grades: {output.out / 'grades.csv'}\nReport: {output.out / page}", soft_wrap=True)
    results = as_results(grades)
    if output.json:
        print(strict_json(results.to_dict()), end="")
    return results.exit_status if alone or task else 0
