"""The influenza model in py-pde. As a script, it takes 20,000 Euler steps and prints the peak of I."""

import pde

FORCE, TURNOVER = "(0.1285*E1 + 0.514*I1)", "(9.3e-6*I1 - 7.14e-5)"  # E and I alone are SymPy's constants


def influenza(cells, length=4):
    grid = pde.CartesianGrid([[-length / 2, length / 2]], cells)
    equations = {
        "S1": f"0.05*laplace(S1) + ({TURNOVER} - {FORCE} - 0.05)*S1 + (R1 + V1)/365 + 7.14e-5",
        "V1": f"0.05*laplace(V1) + ({TURNOVER} - 0.1*{FORCE} - 1/365)*V1 + 0.05*S1",
        "E1": f"0.025*laplace(E1) + {FORCE}*(S1 + 0.1*V1) + ({TURNOVER} - 0.5001857)*E1",
        "I1": f"0.001*laplace(I1) + 0.5*E1 + ({TURNOVER} - 0.2000093)*I1",
        "R1": f"1.857e-4*E1 + 0.2*I1 + ({TURNOVER} - 1/365)*R1",
    }
    initial = ["0.86*exp(-(x/1.4)**2)", "0.1*exp(-(x/1.4)**2)", "0", "0.04*exp(-x**2)", "0"]
    state = pde.FieldCollection([pde.ScalarField.from_expression(grid, text) for text in initial])
    return pde.PDE(equations, bc={"derivative": 0}), state


if __name__ == "__main__":
    equation, state = influenza(21)
    print(equation.solve(state, t_range=100, dt=0.005, solver="euler", adaptive=False, tracker=None)[3].data.max())
