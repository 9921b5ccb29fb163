import pytest
from corpus.solvers import RIGHT, UNDECIDED, WRONG
from helpers import needs

# These take over three seconds each, and a quicker entry has the same kind of solver or mistake.
SLOW = {
    *("triangles", "horizon-built-in", "explicit-on-its-path", "fourier", "brusselator", "volumes"),
    *("missing-term", "operator", "doubled-index", "integer-division", "z-spacing", "area-of-a-triangle"),
    *("constant", "diffusivity-at-the-cell", "euler-for-heun", "last-stage", "value-at-the-ghost"),
    *("nonlinear-diffusivity-one-sided", "wall-at-the-last-node", "flux-not-halved"),
}


def entries(table):
    return [
        pytest.param(entry, id=name, marks=[pytest.mark.exhaustive] * (name in SLOW)) for name, entry in table.items()
    ]


def judged(entry, folder):
    if entry.compiler:
        needs(entry.compiler)
    results = entry.check(folder, jobs=1)
    assert not [check for check in results if check.verdict == "error"]
    assert entry.says in " ".join(check.summary for check in results)
    return results


@pytest.mark.parametrize("entry", entries(RIGHT))
def test_right_solvers_pass(entry, tmp_path):
    results = judged(entry, tmp_path)
    assert results.passed, results
    for check in results:
        if check.expected and "spectral" not in check.summary:
            assert check.measured == pytest.approx(check.expected, abs=0.25)


@pytest.mark.parametrize("entry", entries(WRONG))
def test_wrong_solvers_fail_and_are_told_why(entry, tmp_path):
    assert entry.says
    assert judged(entry, tmp_path).exit_status == 1


@pytest.mark.parametrize("entry", entries(UNDECIDED))
def test_too_little_evidence_is_neither(entry, tmp_path):
    assert judged(entry, tmp_path).exit_status == 3
