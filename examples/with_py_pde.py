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
