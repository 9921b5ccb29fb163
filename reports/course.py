"""Grades as a student's feedback page, a class summary, grades.csv and Gradescope's results."""

import hashlib
import re
import statistics
import unicodedata
from collections import Counter
from collections.abc import Sequence

from reports.blocks import Block, Cell, Figures, Record, Section, Table, Text, cell
from reports.machine import spreadsheet


def feedback_path(student: str) -> str:
    """A name that is safe on any file system. Where it had to change, a digest keeps it unique."""
    safe = re.sub("[^a-z0-9]+", "-", unicodedata.normalize("NFKD", student).encode("ascii", "ignore").decode().lower())
    safe = safe.strip("-")[:60]
    if safe != student:
        safe = f"{safe or 'student'}-{hashlib.sha256(student.encode()).hexdigest()[:8]}"
    return f"feedback/{safe}.html"


def out_of(record: Record) -> str:
    return f"{record['score']:g} / {record['max_score']:g}"


def marks_table(grade: Record) -> Table:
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
    hidden = sum(task["hidden_points"] for task in grade["tasks"])
    note = (
        "Your values: " + ", ".join(f"{name} = {value:g}" for name, value in grade["values"].items()) + ". "
        if grade["values"]
        else ""
    )
    note += f"A further {hidden:g} points are checked only at grading." * bool(hidden)
    return Table(f"{grade['student']}: {out_of(grade)}", ["Task", "Check", "Points", "Feedback"], rows, note)


def feedback_page(grade: Record) -> Section:
    blocks: list[Block] = [marks_table(grade)]
    for number, task in enumerate(grade["tasks"], 1):
        plots = [plot for check in task["checks"] for plot in check["data"].get("plots", [])]
        tables = [table for check in task["checks"] for table in check["data"].get("tables", [])]
        shown: list[Block] = [Figures([p for n, p in enumerate(plots) if p not in plots[:n]])] * bool(plots)
        shown += [Table.of(table) for n, table in enumerate(tables) if table not in tables[:n]]
        blocks += [Section(task["name"], f"task-{number}", shown)] * bool(shown)
    return Section(grade["assignment"], "top", blocks)


def grade_rows(grades: Sequence[Record]) -> list[list[object]]:
    header: list[object] = ["student", "score", "max_score", *(task["name"] for task in grades[0]["tasks"])]
    return [
        header,
        *([g["student"], g["score"], g["max_score"], *(task["score"] for task in g["tasks"])] for g in grades),
    ]


def grades_csv(grades: Sequence[Record]) -> str:
    return spreadsheet(grade_rows(grades))


def class_summary(grades: Sequence[Record], ignored: Sequence[str]) -> Section:
    scores = [grade["score"] for grade in grades]
    overview = (
        f"{len(grades)} students. Mean {statistics.mean(scores):.3g} and median "
        f"{statistics.median(scores):g}, out of {grades[0]['max_score']:g}."
    )
    faults = Counter(
        (task["name"], fault)
        for grade in grades
        for task in grade["tasks"]
        for fault in dict.fromkeys(check["fault"] for check in task["checks"])
        if fault
    )
    header, *rows = grade_rows(grades)
    cells = [[Cell(str(row[0]), link=feedback_path(str(row[0]))), *map(cell, row[1:])] for row in rows]
    blocks: list[Block] = [Text(overview)]
    blocks += [Text(f"Not graded, being neither a .py file nor a folder: {', '.join(ignored)}.")] * bool(ignored)
    common = [[*map(cell, (task, fault, count))] for (task, fault), count in faults.most_common()]
    blocks += [Table("Commonest faults", ["Task", "Fault", "Students"], common)] * bool(common)
    return Section(
        f"{grades[0]['assignment']}: the class", "top", [*blocks, Table("Grades", list(map(str, header)), cells)]
    )


def gradescope_results(tasks: Sequence[Record], output: str) -> Record:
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
