"""FiPy on examples/channel.toml: finite volumes and backward Euler.

schemecheck solver examples/with_fipy.py --problem examples/channel.toml --order-time 1 --order-space 2
"""

import fipy


def solve(case, convection=fipy.CentralDifferenceConvectionTerm):
    mesh = fipy.Grid1D(nx=case.cells, Lx=case.domain[1])
    x = mesh.cellCenters.value[0]
    u, source = fipy.CellVariable(mesh, value=case.initial(x)[0]), fipy.CellVariable(mesh)
    ends = {"left": fipy.Variable(0.0), "right": fipy.Variable(0.0)}
    u.constrain(ends["left"], mesh.facesLeft)
    u.constrain(ends["right"], mesh.facesRight)
    a, d = case.parameters["a"], case.parameters["d"]
    equation = fipy.TransientTerm() + convection((a,)) == fipy.DiffusionTerm(d) + source
    for step in range(1, case.steps + 1):
        source.value = case.source(step * case.dt, x)[0]
        for side, value in ends.items():
            value.value = case.boundary(side, step * case.dt)[0]
        equation.solve(u, dt=case.dt, solver=fipy.LinearLUSolver(tolerance=1e-14))
    return x, u.value


def upwind(case):
    return solve(case, fipy.UpwindConvectionTerm)
