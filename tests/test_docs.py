"""Run the docs' examples: files that they show, `console` blocks with their output, and Python blocks."""

import re
import shutil
from collections import Counter

import pytest
from helpers import ROOT

from verification.papers.audit import PAPERS, read_paper

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?^```(\w+)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```console" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples(page, cli, write, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    if page.name == "students.md":  # what a lecturer hands out
        cli("assignment new von-neumann .")
    for name, language, body in BLOCK.findall(page.read_text("utf-8")):
        if name:
            write(name, body)
        elif language == "python":
            exec(body, names := {})
            for function in (value for key, value in names.items() if key.startswith("test_")):
                function()
        elif language == "console":
            for command, status, shown in re.findall(r"^\$ schemecheck (.*?)(?: +# exits (\d))?\n(.*)", body, re.M):
                result = cli(command)
                assert result.status == int(status or 0), command
                assert shown in " ".join(result.out.split()), command


@pytest.mark.parametrize(
    ("command", "status", "shown"),
    [
        ("check examples/heun.py", 0, "pass order-time/heun/manufactured: Order 1.99 in time, 2 claimed"),
        ("check examples/heun_wrong_time.py --order-time 2 --only order", 1, "at the wrong time"),
        ("check examples/ahmed_measles.py --problem measles-seir --only order", 0, "as declared"),
        ("analyse --problem examples/schnakenberg.toml --vary d", 0, "Turing"),
    ],
)
def test_the_examples_folder(cli, tmp_path, command, status, shown):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    result = cli(command)
    assert result.status == status
    assert shown in result.out


def test_nasa_example(cli):
    result = cli("table", ROOT / "examples/nasa.csv")
    assert result["order"]["measured"] == pytest.approx(1.786170, abs=1e-6)
    assert result["gci"]["data"]["extrapolated"] == pytest.approx(0.971300, abs=1e-6)
    assert result["gci"]["measured"] == pytest.approx(0.00103083, abs=1e-8)


def test_the_students_page_does_not_lead_to_the_solutions():
    assert not re.search("assignment new|solution|lecturers", (ROOT / "docs/students.md").read_text("utf-8"))


def test_links_lead_somewhere():
    links = [page.parent / target for page in PAGES for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))]
    assert links and [link for link in links if not link.exists()] == []


@pytest.mark.parametrize("author", PAPERS)
def test_the_counts_of_findings_are_those_on_record(author):
    paper = read_paper(author)
    codes = "".join(claim["status"] for claim in paper["claim"])
    counts = Counter(re.sub("[a-z]", "U", re.sub(r"\d", "O", codes)))
    row = " | ".join([paper["title"], *(str(counts[code]) for code in "ROAMFNCU")])
    assert row in (ROOT / "docs/findings.md").read_text("utf-8")
