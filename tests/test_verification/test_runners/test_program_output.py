import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemes.faults import SchemeCrash
from verification.runners.program_output import read_rows

X, U = [0, 0.25, 0.5, 0.75, 1], [1.5, -2.25e-3, 3e-120, 4, -0.5]
PLAIN = "".join(f"{x} {u}\n" for x, u in zip(X, U))


def read(text, species=1):
    return read_rows(text, 1, species, 4, frozenset())


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(" ", ","),
        PLAIN.replace(" ", ";\t").replace("\n", "\r\n"),
        "  0.00D+00 0.15D+01\n 0.25D+00-0.225D-02\n 0.50D+00 0.30-119\n .75 4.\n 1.0d0 -.5\n",
        "heat 1.2, run 7\nx u\n-----\n" + PLAIN + "\ndone in 0.3 s\n",
        "4 100\n" + PLAIN,
        PLAIN + "4 100\n",
        "dt t_end\n0.001 0.5\n# x u\n" + PLAIN,
        "5\n" + PLAIN,
        "".join(f"[{n},] {line}\n" for n, line in enumerate(PLAIN.splitlines(), 1)),
        "".join(f"({x}, {u})\n" for x, u in zip(X, U)),
        "t = 0\n" + "".join(f"{x} 9\n" for x in X) + "t = 1\n" + PLAIN,
    ],
    ids=range(11),
)
def test_forms_of_output(text):
    output = read(text)
    assert (output.points[:, 0].tolist(), output.values[0].tolist()) == (X, U)


@pytest.mark.parametrize("word", ["nan", "-nan(ind)", "NaN", "Infinity", "-inf", "*********", "NA"])
def test_a_blow_up_is_read_as_one(word):
    assert np.isnan(read(PLAIN.replace(" 4", f" {word}")).values[0]).tolist() == [False, False, False, True, False]


@pytest.mark.parametrize(
    ("text", "species", "message"),
    [
        ("", 1, "wrote nothing"),
        (PLAIN, 2, "too few columns, 2 in place of 3; expected a row `x u1 u2`"),
        ("4 100\n" + PLAIN.replace("\n", " 0\n"), 1, "too many columns"),
        ("usage: heat N\n", 1, "Its last line is 'usage: heat N'"),
    ],
)
def test_what_cannot_be_read_is_named(text, species, message):
    with pytest.raises(SchemeCrash, match=message):
        read(text, species)


@given(st.sampled_from("efg"), st.integers(2, 12), st.integers(-2, 4), st.integers(0, 99))
def test_the_rounding_is_recognised(style, digits, size, seed):
    values = np.random.default_rng(seed).uniform(0.2, 3, 30) * 10.0**size
    output = read("".join(f"{n / 32} {value:.{digits}{style}}\n" for n, value in enumerate(values)))
    lost = np.abs(output.values[0] - values).max()
    assert lost - 1e-15 * values.max() <= output.rounding[0] < 50 * lost + 1e-15 * values.max()
