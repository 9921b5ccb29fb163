import json
from xml.etree import ElementTree

import pytest
from helpers import EULER, ROOT

import reports.html
from problems import load_problem
from reports.machine import spreadsheet
from verification.course.assignment_file import read_assignment

STORED = ROOT / "tests/formats/results-1.json"
NASTY = "<script>x</script> | [a](b) $\\frac$ \x1b]]> &amp;"


def snapshot(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_report_is_drawn_again_from_its_results_alone(cli, tmp_path):
    first = cli("order --scheme kahan")
    cli("report verification-report/results.json --out again")
    assert snapshot(tmp_path / "again") == snapshot(first.folder)


def test_format_1_still_opens(cli):
    result = cli("report", STORED)
    assert result.checks == json.loads(STORED.read_text())["checks"]
    page = (result.folder / "report.md").read_text("utf-8")
    assert all(heading in page for heading in ("## Scorecard", "## Schemes", "## Models", "## Papers", "!["))
    assert load_problem(ROOT / "tests/formats/model-1.toml", initial="ii").h == 0.05


def test_format_1_for_whole_solvers_still_opens():
    assert load_problem(ROOT / "tests/formats/model-1-solver.toml", for_solver=True).geometry == "spherical"
    (task,) = read_assignment(ROOT / "tests/formats/assignment-1-solver.toml").exercises
    assert (task.points, task.languages) == (10, ("python", "octave"))


def test_format_1_with_an_equation_still_opens():
    model = load_problem(ROOT / "tests/formats/model-1-equation.toml", for_solver=True)
    assert model.time_orders == (2, 0) and [float(rate) for rate in model.initial_rate] == [0.5, 0]


def test_only_the_documented_fields_are_needed(cli, write):
    check = {"id": "a", "kind": "order-time", "scheme": "s", "problem": "p", "verdict": "fail", "measured": 1.0}
    assert cli("report", write("r.json", json.dumps({"format": 1, "checks": [check | {"expected": 2}]}))).status == 1


@pytest.mark.parametrize("text", ["{", "[]", '{"format": 9, "checks": []}', '{"format": 1, "checks": [{"kind": 1}]}'])
def test_damaged_results(cli, write, text):
    assert cli("report", write("r.json", text)).status == 2


def test_an_interruption_leaves_the_old_report(cli, monkeypatch):
    before = snapshot(folder := cli("stability --scheme rk4").folder)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(reports.html, "render", interrupt)
    assert cli("stability --scheme kahan").status == 130
    assert snapshot(folder) == before


def test_only_our_own_stale_figures_are_deleted(cli, write):
    folder = cli("stability --scheme rk4,ssprk33").folder
    stale, edited, _ = (folder / "figures").iterdir()
    edited.write_text("touched up")
    theirs = write("verification-report/figures/mine-0123456789ab.svg", "mine")
    cli("stability --scheme kahan")
    assert [path.exists() for path in (stale, edited, theirs)] == [False, True, True]


def test_users_text_stays_text(cli, write, tmp_path, monkeypatch):
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(tmp_path / "job.md"))
    write("a.py", f"from schemes import declare\n@declare({NASTY!r}, source={NASTY!r})\n{EULER}")
    write("b.py", f"raise ValueError({NASTY!r})")
    result = cli("amplification --problem heat --dt 0.001 --scheme a.py --scheme b.py")
    page = (result.folder / "report.html").read_text("utf-8")
    assert page.count("<script>") == 1 and "&lt;script&gt;x" in page
    for path in (result.folder / "report.md", tmp_path / "job.md"):
        text = path.read_text("utf-8")
        assert "&lt;script&gt;x&lt;/script&gt; \\| \\[a\\](b)" in text and "<script" not in text
    assert "\x1b" not in result.out
    assert "<script>x" in ElementTree.parse(result.folder / "junit.xml").find(".//error").get("message")
    for figure in (result.folder / "figures").iterdir():
        assert not ElementTree.parse(figure).findall(".//{*}script")


def test_junit(cli):
    root = ElementTree.parse(cli("report", STORED).folder / "junit.xml").getroot()
    names = [case.get("name") for case in root.iter("testcase")]
    assert len(names) == len(set(names)) == int(root.get("tests"))
    assert int(root.get("failures")) > 0
    for suite in root:
        counted = [len(suite), len(suite.findall("*/failure")), len(suite.findall("*/error"))]
        assert suite.get("name") and [int(suite.get(key)) for key in ("tests", "failures", "errors")] == counted


def test_spreadsheet_formulas_are_disarmed():
    assert spreadsheet([["=1", " @a", "-x", "a,b", -1.5]]) == "'=1,' @a,'-x,\"a,b\",-1.5\n"
