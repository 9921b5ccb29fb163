import pytest
from hypothesis import given
from hypothesis import strategies as st

from problems import InputError
from verification.tables.reading import read_study
from verification.tables.richardson import richardson

CLEAN = "h,error\n0.1,1.0e-3\n0.05,2.5e-4\n0.025,6.25e-5\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        'DX,Error\n"0,1","0,001"\n"0,05","0,00025"\n"0,025","0,0000625"\n',
        "Run 7, grid study\n\n" + CLEAN.replace("\n", "\n,\n") + "computed with version 2\n",
        "   dt        L2 error\n  2.5D-02   6.25D-05\n  1.0D-01   1.0D-03\n  5.0d-02   2.5d-04\n",
        "# h error\n0.1 1e-3\n# 0.07 5\n0.05 2.5e-4\n0.025 6.25e-5\n",
        "run,h (m),error,order\na,1/10,1e-3,\nb,1/20,2.5e-4,2\nc,1/40,6.25e-5,2\n",
        "| h | error |\n|---|---|\n| 0.1 | 1e-3 |\n| 0.05 | 2.5e-4 |\n| 0.025 | 6.25e-5 |\n",
        "N,err\n10,1e-3\n20,2.5e-4\n40,6.25e-5\n",
    ],
    ids=range(12),
)
def test_files_as_people_save_them(write, content):
    study = read_study(write("t.csv", content if isinstance(content, bytes) else content.encode()), {})
    assert (study.steps, study.results) == (pytest.approx((0.1, 0.05, 0.025)), pytest.approx((1e-3, 2.5e-4, 6.25e-5)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("h,error\n0,1,0,001\n0,05,0,00025\n", "line 2.*ambiguous"),
        ("h;value\n4;1,234\n2;1,134\n1;1,109\n", "ambiguous.*thousands"),
        ("0.1,1e-3\n0.05,2.5e-4\n", "ambiguous.*--step"),
        ("h,dt,error\n0.1,0.2,1\n0.05,0.1,0.3\n", "ambiguous.*'h', 'dt'"),
        (CLEAN + "0.0125,NaN\n", "line 5.*NaN"),
        (CLEAN + "0.0l25,1e-5\n", "line 5"),
        (CLEAN.replace("0.05,", "n/a,"), "line 3"),
        (CLEAN + "#DIV/0!,1e-5\n", "line 5"),
        (CLEAN + "0.025,1\n", "twice"),
        (CLEAN + "0,1\n", "positive"),
        ("h,error\n", "no rows"),
    ],
    ids=range(11),
)
def test_ambiguous_or_damaged_files(write, content, message):
    with pytest.raises(InputError, match=message):
        read_study(write("t.csv", content), {})


def test_cell_counts_and_named_columns(cli, write):
    write("t.csv", 'mesh,drag gap\n"1,000",0.04\n"8,000",0.01\n"64,000",0.0025\n')
    result = cli("table t.csv --cells mesh --error 2 --dim 3 --order 2")
    assert (result.status, result["order"]["measured"]) == (0, pytest.approx(2))


@pytest.mark.parametrize(
    ("rows", "status"),
    [
        ("error\n4,16\n2,4\n1,1", 0),
        ("error\n4,4\n2,2\n1,1", 1),
        ("error\n4,1\n2,4\n1,16", 1),
        ("error\n4,16\n2,4", 3),
        ("value\n4,17\n2,5\n1,2", 0),
        ("value\n4,1\n2,2\n1,6", 1),
        ("value\n4,1\n2,3\n1,2.5", 3),
    ],
)
def test_verdicts(cli, write, rows, status):
    assert cli("table --order 2", write("t.csv", "h," + rows)).status == status


@given(st.floats(0.5, 4), st.floats(1.2, 3), st.floats(1.2, 3), st.sampled_from([-0.3, 0.02]))
def test_unequal_ratios(order, coarse, fine, size):
    steps = [fine * coarse, fine, 1]
    found = richardson(steps, [5 + size * h**order for h in steps])
    assert (found.order, found.extrapolated) == pytest.approx((order, 5), rel=1e-7)
