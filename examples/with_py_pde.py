"""py-pde on the built-in problem fisher-kpp: central differences on cell centres, and its own steppers.

schemecheck solver examples/with_py_pde.py --problem fisher-kpp --order-time 4 --order-space 2
"""

import pde


def solve(case, stepper="runge-kutta"):
    grid = pde.CartesianGrid([case.domain], case.cells)
    (x,) = grid.axes_coords

    class Fisher(pde.PDEBase):
        def evolution_rate(self, u, t=0):
            return u.laplace({"derivative": 0}, backend="scipy") + u * (1 - u) + case.source(t, x)[0]

    start = pde.ScalarField(grid, case.initial(x)[0])
    options = {"solver": stepper, "adaptive": False} if stepper in ("euler", "runge-kutta") else {"solver": stepper}
    return x, Fisher().solve(start, case.t_end, case.dt, tracker=None, backend="numpy", **options).data


def _forced(equation, case, x, row):
    """One of py-pde's own `equation`s, with our source added to one `row` of its state."""

    class Forced(pde.PDEBase):
        def evolution_rate(self, state, t=0):
            rate = equation.evolution_rate(state, t)
            rate.data[row] += case.source(t, x)[0]
            return rate

    return Forced()


def _final_state(equation, start, case):
    return equation.solve(
        start, case.t_end, case.dt, tracker=None, backend="numpy", solver="runge-kutta", adaptive=False
    )


def wave(case):
    """py-pde's WavePDE, whose state is u and u_t. It is for --problem wave."""
    grid = pde.CartesianGrid([case.domain], case.cells)
    (x,) = grid.axes_coords
    start = pde.FieldCollection([pde.ScalarField(grid, f(x)[0]) for f in (case.initial, case.initial_rate)])
    equation = pde.WavePDE(case.parameters["c"], bc={"value": 0})
    return x, _final_state(_forced(equation, case, x, row=1), start, case).data[0]


def cahn_hilliard(case):
    """py-pde's CahnHilliardPDE. It is for --problem examples/cahn_hilliard.toml."""
    grid = pde.CartesianGrid([case.domain], case.cells, periodic=True)
    (x,) = grid.axes_coords
    equation = _forced(pde.CahnHilliardPDE(case.parameters["gamma"]), case, x, row=slice(None))
    return x, _final_state(equation, pde.ScalarField(grid, case.initial(x)[0]), case).data
