"""Grades as a student's feedback page, a class summary, grades.csv and Gradescope's results."""

import hashlib
import re
import statistics
import unicodedata
from collections import Counter
from collections.abc import Sequence

from reports.blocks import Block, Cell, Record, Section, Table, Text, cell, figures_if_any, without_repeats
from reports.machine import for_excel, spreadsheet

LONGEST_NAME = 60  # characters of an ID in a file name, which keeps paths short enough for Windows
_MINOR_TOPICS = ("ignored", "earlier attempt")


def feedback_path(student: str) -> str:
    """A name that is safe on any file system. Where it had to change, a digest keeps it unique."""
    safe = re.sub("[^a-z0-9]+", "-", unicodedata.normalize("NFKD", student).encode("ascii", "ignore").decode().lower())
    safe = safe.strip("-")[:LONGEST_NAME]
    if safe != student:
        safe = f"{safe or 'student'}-{hashlib.sha256(student.encode()).hexdigest()[:8]}"
    return f"feedback/{safe}.html"


def out_of(record: Record) -> str:
    """The points of a grade, a task or a check, such as "3 / 5"."""
    return f"{record['score']:g} / {record['max_score']:g}"


def files_of(grade: Record) -> str:
    """The files that were graded; with their tasks, if there are several."""
    tasks: dict[str, list[str]] = {}
    for task in (task for task in grade["tasks"] if task["file"]):
        tasks.setdefault(task["file"], []).append(task["name"])
    if len(tasks) == 1:
        return next(iter(tasks))
    return "; ".join(f"{file} for {', '.join(names)}" for file, names in tasks.items())


def marks_table(grade: Record) -> Table:
    """A row for each check of one student's `grade`."""
    rows = [
        [
            Cell(task["name"]),
            Cell(check["label"]),
            Cell(out_of(check), "fail" if check["fault"] else "pass"),
            Cell(check["feedback"]),
        ]
        for task in grade["tasks"]
        for check in task["checks"]
    ]
    score = f"not graded, since {grade['reason']}" if grade["reason"] else out_of(grade)
    return Table(f"{grade['student']}: {score}", ["Task", "Check", "Points", "Feedback"], rows, _note_on(grade))


def _note_on(grade: Record) -> str:
    note = ""
    if files := files_of(grade):
        note += f"Graded: {files}. "
    if values := ", ".join(f"{name} = {value:g}" for name, value in grade["values"].items()):
        note += f"Your values: {values}. "
    if hidden := sum(task["hidden_points"] for task in grade["tasks"]):
        note += f"A further {hidden:g} points are checked only at grading."
    return note


def feedback_page(grade: Record) -> Section:
    """One student's marks, and then each task's plots and tables."""
    blocks: list[Block] = [marks_table(grade)]
    for number, task in enumerate(grade["tasks"], 1):
        plots = [plot for check in task["checks"] for plot in check["data"].get("plots", [])]
        tables = [table for check in task["checks"] for table in check["data"].get("tables", [])]
        shown = figures_if_any(without_repeats(plots))
        shown += [Table.of(table) for table in without_repeats(tables)]
        if shown:
            blocks.append(Section(task["name"], f"task-{number}", shown))
    return Section(grade["assignment"], "top", blocks)


def grade_rows(grades: Sequence[Record], with_reasons: bool) -> list[list[object]]:
    """Where nothing could be graded, the scores are empty, and not zero."""
    rows: list[list[object]] = [
        ["student", "score", "max_score", *(task["name"] for task in grades[0]["tasks"]), "reason"]
    ]
    for grade in grades:
        score, *by_task = (None if grade["reason"] else each["score"] for each in (grade, *grade["tasks"]))
        rows.append([grade["student"], score, grade["max_score"], *by_task, grade["reason"]])
    return rows if with_reasons else [row[:-1] for row in rows]


def grades_csv(grades: Sequence[Record], has_roster: bool = False) -> bytes:
    """Programs read the file of a class without a roster, so that one gains no mark, and a column only if it must."""
    rows = grade_rows(grades, has_roster or any(grade["reason"] for grade in grades))
    return for_excel(rows) if has_roster else spreadsheet(rows).encode()


def notices_table(grades: Sequence[Record], notices: Sequence[Sequence[str]]) -> list[Block]:
    """What may need a decision comes first, and what was merely ignored last."""
    rows = [*notices, *([g["student"], "not graded", g["reason"]] for g in grades if g["reason"])]
    rows += [notice for grade in grades for notice in grade["notices"]]
    rows.sort(key=lambda row: (bool(row[0]), row[1] in _MINOR_TOPICS, row[1]))
    if not rows:
        return []
    return [Table("Look at these first", ["Student", "What", "Details"], [list(map(Cell, row)) for row in rows])]


def class_summary(grades: Sequence[Record], notices: Sequence[Sequence[str]]) -> Section:
    """The lecturer's page.

    Args:
        grades: One for each student.
        notices: The student, topic and text of each notice that is in none of the grades.
    """
    graded = [grade for grade in grades if not grade["reason"]]
    scores = [grade["score"] for grade in graded]
    overview = f"{len(grades)} students."
    if graded != grades:
        overview = f"{len(grades)} students, of whom {len(graded)} could be graded."
    if scores:
        mean, median = statistics.mean(scores), statistics.median(scores)
        overview += f" Mean {mean:.3g} and median {median:g}, out of {grades[0]['max_score']:g}."
    faults = Counter(
        (task["name"], fault)
        for grade in graded
        for task in grade["tasks"]
        for fault in dict.fromkeys(check["fault"] for check in task["checks"])
        if fault
    )
    header, *rows = grade_rows(grades, with_reasons=False)
    cells = [
        [Cell(str(row[0]), link=feedback_path(str(row[0]))), *map(cell, row[1:]), cell(files_of(grade) or None)]
        for row, grade in zip(rows, grades)
    ]
    common = [[*map(cell, (task, fault, count))] for (task, fault), count in faults.most_common()]
    blocks = [Text(overview), *notices_table(grades, notices)]
    if common:
        blocks.append(Table("Commonest faults", ["Task", "Fault", "Students"], common))
    blocks.append(Table("Grades", [*map(str, header), "graded file"], cells))
    return Section(f"{grades[0]['assignment']}: the class", "top", blocks)


def gradescope_results(tasks: Sequence[Record], output: str) -> Record:
    """Gradescope's results.json, without the total score.

    Args:
        tasks: The graded tasks. Each of their checks becomes a test.
        output: The text that stands above the tests.
    """
    tests = [
        {
            "name": f"{task['name']}: {check['label']}",
            "score": check["score"],
            "max_score": check["max_score"],
            "status": "failed" if check["fault"] else "passed",
            "output": check["feedback"],
            "visibility": "after_published" if check["hidden"] else "visible",
        }
        for task in tasks
        for check in task["checks"]
    ]
    return {
        "output": output,
        "output_format": "text",
        "test_output_format": "text",
        "stdout_visibility": "hidden",
        "tests": tests,
    }
