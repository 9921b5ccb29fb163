"""scikit-fem on the built-in problem poisson: linear elements on triangles, or quadratic ones.

schemecheck solver examples/with_scikit_fem.py --problem poisson --order-space 2
"""

import numpy as np
import skfem
from skfem.models import laplace


def solve(case, element=skfem.ElementTriP1):
    k = case.parameters["k"]
    mesh = skfem.MeshTri.init_tensor(*(np.linspace(0, 1, cells + 1) for cells in case.cells)).with_defaults()
    basis = skfem.Basis(mesh, element())

    @skfem.LinearForm
    def load(v, w):
        x, y = w.x
        return (2 * k * np.pi**2 * np.sin(np.pi * x) * np.sin(np.pi * y) + case.source(0.0, x, y)[0]) * v

    u = basis.zeros()
    for side in ("left", "right", "bottom", "top"):
        nodes = basis.get_dofs(side).all()
        u[nodes] = case.boundary(side, 0.0, *basis.doflocs[:, nodes])[0]
    system = skfem.condense(k * laplace.assemble(basis), load.assemble(basis), x=u, D=basis.get_dofs())
    return *basis.doflocs, skfem.solve(*system)


def quadratic(case):
    return solve(case, skfem.ElementTriP2)
