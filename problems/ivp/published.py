"""Standard test problems, with the published values at their final times.

The stiff ones and their values are those of the Bari test set (Mazzia and Magherini 2008). The Brusselator is
from Hairer, Nørsett and Wanner (1993).
"""

from dataclasses import dataclass

import numpy as np

from problems.compiled import Array
from problems.ivp.problem import InitialValueProblem, Rate


@dataclass(frozen=True, eq=False)
class Benchmark:
    problem: InitialValueProblem
    final_values: Array


def _benchmark(name: str, rate: Rate, t_end: float, y0: list[float], size: float, final: list[float]) -> Benchmark:
    problem = InitialValueProblem(name, rate, (0.0, t_end), np.array(y0, float), np.full(len(y0), size))
    return Benchmark(problem, np.array(final))


def _brusselator(t: float, y: Array) -> Array:
    u, v = y
    return np.array([1 + u**2 * v - 4 * u, 3 * u - u**2 * v])


def _robertson(t: float, y: Array) -> Array:
    slow, fast, fastest = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return np.array([fast - slow, slow - fast - fastest, fastest])


def _hires(t: float, y: Array) -> Array:
    y1, y2, y3, y4, y5, y6, y7, y8 = y
    return np.array(
        [
            -1.71 * y1 + 0.43 * y2 + 8.32 * y3 + 0.0007,
            1.71 * y1 - 8.75 * y2,
            -10.03 * y3 + 0.43 * y4 + 0.035 * y5,
            8.32 * y2 + 1.71 * y3 - 1.12 * y4,
            -1.745 * y5 + 0.43 * y6 + 0.43 * y7,
            -280 * y6 * y8 + 0.69 * y4 + 1.71 * y5 - 0.43 * y6 + 0.69 * y7,
            280 * y6 * y8 - 1.81 * y7,
            -280 * y6 * y8 + 1.81 * y7,
        ]
    )


def _oregonator(t: float, y: Array) -> Array:
    s, q, w = 77.27, 8.375e-6, 0.161
    y1, y2, y3 = y
    return np.array([s * (y2 - y1 * y2 + y1 - q * y1**2), (y3 - y2 - y1 * y2) / s, w * (y1 - y3)])


def _van_der_pol(t: float, y: Array) -> Array:
    position, velocity = y
    return np.array([velocity, 1000 * (1 - position**2) * velocity - position])


BRUSSELATOR = _benchmark("Brusselator", _brusselator, 20, [1.5, 3], 1, [0.4986370712683478, 4.596780349452011])

ROBERTSON, HIRES, OREGONATOR, VAN_DER_POL = STIFF = (
    _benchmark(
        "Robertson",
        _robertson,
        1e11,
        [1, 0, 0],
        1e-6,  # with a larger atol the first species can go negative, and the equations then blow up
        [2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050],
    ),
    _benchmark(
        "HIRES",
        _hires,
        321.8122,
        [1, 0, 0, 0, 0, 0, 0, 0.0057],
        1e-3,
        [
            7.371312573325668e-4,
            1.442485726316185e-4,
            5.888729740967575e-5,
            1.175651343283149e-3,
            2.386356198831331e-3,
            6.238968252742796e-3,
            2.849998395185769e-3,
            2.850001604814231e-3,
        ],
    ),
    _benchmark("Oregonator", _oregonator, 360, [1, 2, 3], 1, [1.000814870318523, 1228.178521549917, 132.0554942846706]),
    _benchmark("Van der Pol", _van_der_pol, 2000, [2, 0], 1, [1.706167732170469, -8.928097010248125e-4]),
)
