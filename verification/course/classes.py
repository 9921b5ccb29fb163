"""From what a lecturer has downloaded to the files that are handed back."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from problems.errors import InputError, unknown
from reports import course, markdown
from reports.blocks import Block, Section, Text
from reports.output import standalone_html, write_files
from verification.course.archives import is_zip
from verification.course.assignment import Assignment, Exercise, read_assignment
from verification.course.copies import solutions_for
from verification.course.downloads import Download, name_of, read_download
from verification.course.grading import Grade, Grader
from verification.course.platforms import label_of
from verification.course.roster import read_roster
from verification.course.submissions import CODE, Notice, upload_of
from verification.worker.parallel import Pool

GRADEBOOK = "gradebook.csv"


@dataclass(frozen=True)
class Request:
    assignment: Path
    path: Path
    roster: Path | None = None
    column: str | None = None
    id_column: str | None = None
    student: str | None = None
    tasks: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not self.path.exists():
            raise InputError(f"cannot read {self.path}: there is no such file or folder")
        if self.roster is None and (self.column or self.id_column):
            raise InputError("--column and --id-column name columns of the --roster, which is not given")
        if self.roster and self.student:
            raise InputError("--student is for one student's work, and --roster for a class; give one of them")

    @property
    def is_one(self) -> bool:
        is_a_class = self.roster or self.path.is_dir() or is_zip(self.path) or label_of(self.path.name, False)
        return self.student is not None or not is_a_class


@dataclass(frozen=True)
class Graded:
    """`remarks` are for a student who checks their own work."""

    grades: list[Grade]
    summary: Section
    is_one: bool
    remarks: list[Block]
    has_gradebook: bool


def grade_class(request: Request, out: Path, pool: Pool) -> Graded:
    assignment = read_assignment(request.assignment)
    exercises = _chosen(assignment, request.tasks)
    roster = read_roster(request.roster, request.id_column) if request.roster else None
    if request.roster and request.roster.resolve() in [(out / name).resolve() for name in (GRADEBOOK, "grades.csv")]:
        raise InputError(f"{request.roster} would be overwritten; choose another --out")
    main = request.path.name * (request.is_one and request.path.suffix.lower() in CODE)
    grader = Grader(assignment, exercises, solutions_for(assignment, request.assignment.parent), main)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        if request.is_one:
            download = Download([upload_of(request.path, request.student and name_of(request.student), alone=True)])
        else:
            download = read_download(
                assignment, request.path, roster, Path(scratch), [out, *filter(None, [request.roster])]
            )
        column = roster.column_for(request.column, [assignment.title, *download.titles]) if roster else None
        grades = grader.grade_all(download.uploads, out, pool)
    files, notices = {"grades.csv": course.grades_csv(grades, roster is not None)}, list(download.notices)
    if roster:
        notices.append(Notice("", "IDs", f"They are taken from the column {roster.header[roster.id_column]!r}."))
    elif assignment.vary and not request.student:
        notices.append(
            Notice("", "IDs", "They are taken from the names of the files and folders, and decide the values.")
        )
    if roster and not request.tasks:  # a part of the marks must not be imported as the whole
        scores = {grade["student"]: None if grade["reason"] else grade["score"] for grade in grades}
        files[GRADEBOOK], notes = roster.filled(column, assignment.title, scores, grades[0]["max_score"])
        notices += [Notice("", GRADEBOOK, note) for note in notes]
    if hidden := sum(exercise.withheld_points for exercise in exercises) * (not request.is_one):
        notices.append(
            Notice("", "students' copy", f"This assignment file lacks hidden checks worth {hidden:g} points.")
        )
    summary = course.class_summary(grades, notices)
    files |= {"class.html": standalone_html(summary).encode(), "class.md": markdown.render(summary, None).encode()}
    write_files(out, files)
    remarks: list[Block] = [Text("The values are those of the file's name; give --student ID for your own.")]
    return Graded(grades, summary, request.is_one, remarks * bool(notices), GRADEBOOK in files)


def _chosen(assignment: Assignment, names: Sequence[str]) -> list[Exercise]:
    by_name = {exercise.name: exercise for exercise in assignment.exercises}
    for name in (name for name in names if name not in by_name):
        raise unknown("task", name, by_name)
    exercises = [by_name[name] for name in dict.fromkeys(names or by_name)]
    if not any(exercise.criteria for exercise in exercises):
        raise InputError("this copy of the assignment has no checks for that; they are made only at grading")
    return exercises
