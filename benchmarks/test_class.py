"""A class's download, graded on two cores. One student in four has a mistake, which costs a diagnosis."""

import csv
import subprocess
import sys
import time
import zipfile

import psutil
import pytest

from verification.course.assignment import shipped

MISTAKES = {
    "explicit-euler": ("2 / (k + 4", "2 / (4"),
    "positive-measles": ("system.solve_diffusion(reacted, dt)", "explicit_positive_step(system, t, u, dt)"),
}


def peak_megabytes(command, folder):
    """Of the command and all its processes together."""
    process, peak = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL), 0
    while process.poll() is None:
        try:
            peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        except psutil.Error:
            continue
        time.sleep(0.5)
    return round(peak / 1e6)


@pytest.mark.parametrize(("name", "size"), [("explicit-euler", 20), ("explicit-euler", 100), ("positive-measles", 100)])
def test_a_class(benchmark, tmp_path, name, size):
    solution = shipped()[name].with_suffix(".py").read_text()
    roster = ["Student,ID,SIS Login ID,Section", *(f"S,{1000 + n},s{n:03},A" for n in range(size))]
    (tmp_path / "roster.csv").write_text("\n".join(roster))
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        for n in range(size):
            archive.writestr(f"s_{1000 + n}_{n}_work.py", solution if n % 4 else solution.replace(*MISTAKES[name]))
    options = ["download.zip", "--roster", "roster.csv", "--out", "out", "--jobs", "2"]
    command = [sys.executable, "-m", "verification", "grade", str(shipped()[name]), *options]
    benchmark.group = "a class"
    benchmark.extra_info["MB"] = benchmark.pedantic(peak_megabytes, (command, tmp_path), rounds=1)
    rows = csv.DictReader((tmp_path / "out/grades.csv").read_text("utf-8-sig").splitlines())
    assert [row["score"] == row["max_score"] for row in rows] == [n % 4 > 0 for n in range(size)]
