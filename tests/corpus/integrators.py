"""Adaptive integrators, right and wrong. The labels are model-labelled, from each method's theory.

The faults are the mechanisms of public bug reports. Each wrong case lists the check that must catch it and the cause.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
from scipy.integrate import BDF
from scipy.optimize import brentq


@dataclass(frozen=True)
class Pair:
    a: list
    b: list
    lower: list
    q: int
    c: list = None

    def stages(self, f, t, y, h, first):
        k = [first]
        for row, c in zip(self.a[1:], (self.c or [sum(row) for row in self.a])[1:]):
            k.append(f(t + c * h, y + h * np.dot(row, k)))
        return np.array(k)


HEUN_EULER = Pair([[], [1]], [1 / 2, 1 / 2], [1, 0], 1)
BS3 = Pair([[], [1 / 2], [0, 3 / 4], [2 / 9, 1 / 3, 4 / 9]], [2 / 9, 1 / 3, 4 / 9, 0], [7 / 24, 1 / 4, 1 / 3, 1 / 8], 2)
DP5 = Pair(
    [
        [],
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
    [5179 / 57600, 0, 7571 / 16695, 393 / 640, -92097 / 339200, 187 / 2100, 1 / 40],
    4,
)
FEHLBERG = Pair(
    [
        [],
        [1 / 4],
        [3 / 32, 9 / 32],
        [1932 / 2197, -7200 / 2197, 7296 / 2197],
        [439 / 216, -8, 3680 / 513, -845 / 4104],
        [-8 / 27, 2, -3544 / 2565, 1859 / 4104, -11 / 40],
    ],
    [25 / 216, 0, 1408 / 2565, 2197 / 4104, -1 / 5, 0],
    [16 / 135, 0, 6656 / 12825, 28561 / 56430, -9 / 50, 2 / 55],
    4,
)
MERSON = Pair(
    [[], [1 / 3], [1 / 6, 1 / 6], [1 / 8, 0, 3 / 8], [1 / 2, 0, -3 / 2, 2]],
    [1 / 6, 0, 0, 2 / 3, 1 / 6],
    [1 / 10, 0, 3 / 10, 2 / 5, 1 / 5],
    3,
)
FEHLBERG_12 = Pair([[], [1 / 2], [1 / 256, 255 / 256]], [1 / 512, 255 / 256, 1 / 512], [1 / 256, 255 / 256, 0], 1)
# RK4, and a formula of order 3 that differs from it only in which of the two stages at c = 1 it takes.
BLIND_TO_QUADRATURE = Pair(
    [[], [1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
    [1 / 6, 1 / 3, 1 / 3, 1 / 6, 0],
    [1 / 6, 1 / 3, 1 / 3, 0, 1 / 6],
    3,
)


def rms(x):
    return np.sqrt(np.mean(x**2))


def usual_scale(y, new, y0, rtol, atol):
    return atol + rtol * np.maximum(abs(y), abs(new))


def hermite(share, h, y, new, slope, new_slope):
    rise = new - y
    bend = (1 - 2 * share) * rise + (share - 1) * h * slope + share * h * new_slope
    return y + share * rise + share * (share - 1) * bend


def explicit(pair, faults="", scale=usual_scale, norm=rms, estimate=lambda e, h: e, dense=hermite, h_max=np.inf):
    """A Runge-Kutta pair with Hermite output and events. `faults` names what it does wrong, between commas."""
    has = set(faults.split(",")).__contains__

    def steps(f, t, t_end, y, rtol, atol):
        way, y0 = np.sign(t_end - t), y
        h, slope = (t_end - t) / 100, f(t, y)
        least = 1e-6 * abs(t_end - t) if has("forces a least step") else 0
        while (t_end - t) * way > 0 and not (has("ends when close") and np.isclose(t, t_end, rtol=0)):
            h = way * np.clip(abs(h), least, h_max)
            is_last = (t + h - t_end) * way >= 0
            if is_last and has("drops the last step"):
                return
            uncut = h
            if is_last and not (has("overshoots") or has("clamps only t")):
                h = t_end - t
            k = pair.stages(f, t, y, h, slope)
            slip = 1e-3 * (uncut - h) * h * (k[-1] - k[0]) if has("uncut step in the update") else 0
            new = y + h * np.dot(pair.b, k) + slip
            difference = h * np.dot(np.subtract(pair.b, pair.lower), k) + slip
            error = norm(estimate(difference, h) / scale(y, new, y0, rtol, atol))
            if has("signed step") and h < 0:
                error = 0.0
            is_unchecked = abs(h) <= least or (is_last and has("accepts the last step"))
            if error <= 1 or is_unchecked or has("never rejects") or (np.isnan(error) and has("accepts NaN")):
                new_t = t_end if is_last and not has("overshoots") else t + h
                new_slope = f(new_t, new)
                yield t, new_t, y, new, slope, new_slope
                t, y, slope = new_t, new, new_slope
            elif has("stale first stage"):
                slope = k[-1]
            elif has("keeps rejected y"):
                y = new
            if np.isnan(error):
                h *= 1 if has("accepts NaN") else 0.2
            else:
                h *= np.clip(0.9 * max(error, 1e-30) ** (-1 / (pair.q + 1)), 0.2, 5)
            if t + h == t:
                raise RuntimeError("the step is too small")

    def root(g, at, start, end):
        def distance(time):
            return g(start if has("event keeps t") else time, at(time))

        if has("secant") or distance(start) * distance(end) > 0:
            return start + (end - start) * distance(start) / (distance(start) - distance(end))
        return brentq(distance, start, end, xtol=1e-14)

    def integrate(f, t_span, y0, rtol, atol, t_eval=None, events=None):
        if has("drops tolerances") and t_eval is not None:
            rtol, atol = 1e-3, 1e-6
        if has("exchanges"):
            rtol, atol = atol, rtol
        if has("tolerance floor"):
            rtol, atol = max(rtol, 1e-5), np.maximum(atol, 1e-5 * np.abs(y0).min())
        if has("floor on rtol"):
            rtol = max(rtol, np.finfo(np.float32).eps)
        start = t_span[0]

        def rate(t, y):
            slope = f(t - start if has("counts from zero") else t, 1.001 * y if has("perturbs y") else y)
            return np.nan_to_num(slope) if has("hides NaN") else slope

        way = np.sign(t_span[1] - t_span[0])
        wanted = None if t_eval is None else list(t_eval)
        out, found, before = [(start, y0)] if wanted is None else [], [], None
        for step in steps(rate, start, t_span[1], y0, rtol, atol):
            t, end, y, new = step[:4]

            used = before if before and has("interpolates the step before") else step

            def at(time, step=used, t=t, end=end):
                return dense((time - t) / (end - t), step[1] - step[0], *step[2:])

            for g in events or ():
                direction = min(g.direction, 0) if has("ignores upwards") else g.direction
                if g(t, y) * g(end, new) < 0 and (direction * g(end, new) >= 0 or has("ignores direction")):
                    found.append(root(g, at, t, end))
                    if g.terminal:
                        until = end if has("output passes the event") else found[-1]
                        out += [(time, at(time)) for time in wanted or () if time < until]
                        return result([*out, (found[-1], new if has("event keeps y") else at(found[-1]))], found)
            if wanted is None:
                out.append((end, new))
            while wanted and (wanted[0] - end) * way <= 0:
                out.append((time := wanted.pop(0), at(time)))
                if has("one output a step"):
                    break
            before = step
        return result(out, found)

    return integrate


def result(points, events=()):
    return SimpleNamespace(t=[t for t, _ in points], y=np.array([y for _, y in points]).T, t_events=[list(events)])


def controlled(attempt, q, first=1e-3):
    """A plain controller around `attempt(f, jac, t, y, h, past)`, which gives the new value and its error."""

    def integrate(f, t_span, y0, rtol, atol, jac):
        (t, t_end), y, past = t_span, y0, {}
        h, points = first * (t_end - t), [(t, y)]
        while t < t_end:
            h = min(h, t_end - t)
            new, estimate, remember = attempt(f, jac, t, y, h, past)
            error = np.nan_to_num(rms(estimate / usual_scale(y, new, y0, rtol, atol)), nan=1e6)
            if error <= 1:
                t, y = t_end if h == t_end - t else t + h, new
                points.append((t, y))
            past = remember(error <= 1)
            h *= np.clip(0.8 * max(error, 1e-30) ** (-1 / (q + 1)), 0.2, 2)
            if t + h == t:
                raise RuntimeError("the step is too small")
        return result(points)

    return integrate


def doubling(divisor=15):
    def rk4(f, t, y, h):
        k = BLIND_TO_QUADRATURE.stages(f, t, y, h, f(t, y))
        return y + h * np.dot(BLIND_TO_QUADRATURE.b, k)

    def attempt(f, jac, t, y, h, past):
        new = rk4(f, t + h / 2, rk4(f, t, y, h / 2), h / 2)
        return new, (new - rk4(f, t, y, h)) / divisor, lambda _: past

    return controlled(attempt, 4)


def adams(fault=""):
    """AB2 with the ratio of the steps, against Euler's step, by which it also starts."""

    def attempt(f, jac, t, y, h, past):
        slope = f(t, y)
        if not past:
            return (
                y + h * slope,
                h * (f(t + h, y + h * slope) - slope) / 2,
                lambda ok: {"f": slope, "h": h} if ok else {},
            )
        ratio = {"constant": 1, "inverted": past["h"] / h}.get(fault, h / past["h"])
        correction = h * ratio / 2 * (slope - past["f"])
        new = y + h * slope + correction
        estimate = np.maximum(abs(correction), abs(h * (f(t + h, new) - slope) / 2))
        return new, estimate, lambda ok: {"f": slope, "h": h} if ok or fault == "history" else past

    return controlled(attempt, 1)


def bdf2(fault="", q=1):
    """Started by backward Euler. The estimate is the change in the slope, or the distance from a predictor."""

    def newton(f, jac, t, known, a, v):
        for _ in range(3):
            v = v - np.linalg.solve(np.eye(len(v)) - a * jac(t, v), v - a * f(t, v) - known)
        return v

    def attempt(f, jac, t, y, h, past):
        slope = f(t, y)
        if not past:
            new = newton(f, jac, t + h, y, h, y)
            return new, (new - y - h * slope) / 2, lambda ok: {"y": y, "h": h} if ok else {}
        w = 1 if fault == "constant" else h / past["h"]
        known = ((1 + w) ** 2 * y - w**2 * past["y"]) / (1 + 2 * w)
        predicted = y + h * slope + w**2 * (past["y"] - y + past["h"] * slope)
        new = newton(f, jac, t + h, known, h * (1 + w) / (1 + 2 * w), y)
        kept = {**past, "h": h} if fault == "history" else past
        estimate = 0.4 * (new - predicted) if q == 2 else h * (f(t + h, new) - slope) / 2
        return new, estimate, lambda ok: {"y": y, "h": h} if ok else kept

    return controlled(attempt, q, first=1e-6)


def rosenbrock(with_time=True):
    """The linearly implicit midpoint rule, against Euler's step. df/dt is a central difference."""

    def attempt(f, jac, t, y, h, past):
        slope, nudge = f(t, y), 1e-4 * h
        rate = (f(t + nudge, y) - f(t - nudge, y)) / (2 * nudge) if with_time else 0
        new = y + h * np.linalg.solve(np.eye(len(y)) - h / 2 * jac(t, y), slope + h / 2 * rate)
        return new, h * (f(t + h, new) - slope) / 2, lambda _: past

    return controlled(attempt, 1)


def fixed_steps(f, t_span, y0, rtol, atol):
    times, points = np.linspace(*t_span, 41), [(t_span[0], y0)]
    for t, end in pairwise(times):
        k = BS3.stages(f, t, points[-1][1], end - t, f(t, points[-1][1]))
        points.append((end, points[-1][1] + (end - t) * np.dot(BS3.b, k)))
    return result(points)


def stops_quietly(f, t_span, y0, rtol, atol, jac):
    """SciPy's BDF with a limit on the steps, at which it returns what it has as the final value."""
    solver = BDF(f, t_span[0], y0, t_span[1], rtol=rtol, atol=atol, jac=jac)
    for _ in range(300):
        if solver.status == "running":
            solver.step()
    return result([(t_span[0], y0), (t_span[1], solver.y)])


def changed(row, index, value):
    return [value if number == index else each for number, each in enumerate(row)]


def orders(p, q, d=None):
    return {"order": p, "estimate_order": q, "dense_order": d}


OF_DP5, OF_BS3 = orders(5, 4, 3), orders(3, 2, 3)

RIGHT = {
    "heun-euler": (explicit(HEUN_EULER), orders(2, 1, 2)),
    "bogacki-shampine": (explicit(BS3), OF_BS3),
    "dormand-prince": (explicit(DP5), OF_DP5),
    "fehlberg": (explicit(FEHLBERG), orders(4, 4, 3)),
    "merson": (explicit(MERSON), orders(4, 3, 3)),
    "fehlberg-12": (explicit(FEHLBERG_12), orders(2, 1, 2)),
    "max-norm": (explicit(DP5, norm=lambda x: abs(x).max()), OF_DP5),
    "two-norm": (explicit(BS3, norm=np.linalg.norm), OF_BS3),
    "larger-of-the-two": (explicit(DP5, scale=lambda y, new, y0, rtol, atol: np.maximum(atol, rtol * abs(y))), OF_DP5),
    "largest-step": (explicit(DP5, h_max=0.1), OF_DP5),
    "step-doubling": (doubling(), orders(4, 4)),
    "cautious-step-doubling": (doubling(1), orders(4, 4)),
    "adams": (adams(), orders(2, 1)),
    "bdf2": (bdf2(), orders(2, 1)),
    "bdf2-with-a-predictor": (bdf2(q=2), orders(2, 2)),
    "rosenbrock": (rosenbrock(), orders(2, 1)),
}


@dataclass(frozen=True)
class Wrong:
    integrator: object
    kind: str
    cause: str
    claims: dict = field(default_factory=dict)


def control(integrator, cause):
    return Wrong(integrator, "error-control", cause)


def scaled_by(scale):
    return explicit(DP5, scale=lambda y, new, y0, rtol, atol: scale(y, y0, rtol, atol))


def with_lower(pair, lower):
    return explicit(replace(pair, lower=lower))


WRONG = {
    # Coefficients
    "weight-in-a-stage": Wrong(
        explicit(replace(DP5, a=changed(DP5.a, 3, [44 / 45 + 1e-3, -56 / 15 - 1e-3, 32 / 9]))),
        "order",
        "order condition",
        OF_DP5,
    ),
    "four-digits": Wrong(explicit(replace(DP5, b=np.round(DP5.b, 4).tolist())), "order", "order condition", OF_DP5),
    "stage-time": Wrong(explicit(replace(BS3, c=[0, 1 / 2, 1 / 2, 1])), "order", "stage time", OF_BS3),
    "keeps-the-lower-member": Wrong(
        explicit(replace(DP5, b=DP5.lower, lower=DP5.b)), "order", "order condition", OF_DP5
    ),
    "no-df-dt": Wrong(rosenbrock(with_time=False), "order", "stage time", orders(2, None)),
    # The estimate
    "embedded-weights-exchanged": Wrong(
        with_lower(BS3, [7 / 24, 1 / 3, 1 / 4, 1 / 8]), "estimate-order", "order of the estimate", OF_BS3
    ),
    "embedded-misprint": Wrong(
        with_lower(DP5, changed(DP5.lower, 5, 187 / 2010)), "estimate-order", "order of the estimate", OF_DP5
    ),
    "small-embedded-misprint": Wrong(
        with_lower(DP5, changed(DP5.lower, 2, 7571 / 16696)), "estimate-order", "order of the estimate", OF_DP5
    ),
    "zero-estimate": control(with_lower(DP5, DP5.b), "no control"),
    "blind-estimate": control(explicit(BLIND_TO_QUADRATURE), "blind estimate"),
    "estimate-1000-times-too-small": control(explicit(DP5, estimate=lambda e, h: e / 1000), "estimate too small"),
    "doubling-divides-by-1500": control(doubling(1500), "estimate too small"),
    "h-too-many": control(explicit(DP5, estimate=lambda e, h: e * h), "unit of time"),
    "h-too-few": control(explicit(DP5, estimate=lambda e, h: e / h), "unit of time"),
    # The controller
    "fixed-steps": control(fixed_steps, "no control"),
    "weights-miss-one": control(
        explicit(replace(BS3, b=changed(BS3.b, 0, 0.2232), lower=changed(BS3.lower, 0, 7 / 24 + 0.2232 - 2 / 9))),
        "inconsistent",
    ),
    "perturbed-state": control(explicit(HEUN_EULER, "perturbs y"), "estimate misses the error"),
    "never-rejects": control(explicit(DP5, "never rejects"), "never rejects"),
    "tolerance-floor": control(explicit(DP5, "tolerance floor"), "tolerance floor"),
    "single-precision-floor": control(explicit(BS3, "floor on rtol"), "tolerance floor"),
    "forces-a-least-step": control(explicit(DP5, "forces a least step"), "unchecked step"),
    "accepts-the-last-step": control(explicit(DP5, "accepts the last step"), "unchecked step"),
    # Rejections
    "stale-first-stage": Wrong(explicit(DP5, "stale first stage"), "order", "after a rejection", OF_DP5),
    "stale-first-stage-3": Wrong(explicit(BS3, "stale first stage"), "order", "after a rejection", OF_BS3),
    "keeps-rejected-y": control(explicit(BS3, "keeps rejected y"), "after a rejection"),
    "adams-history": Wrong(adams("history"), "order", "after a rejection", orders(2, 1)),
    "bdf2-history": Wrong(bdf2("history"), "order", "after a rejection", orders(2, 1)),
    "bdf2-history-with-a-predictor": control(bdf2("history", q=2), "gives up"),
    # Constant-step coefficients
    "adams-constant": Wrong(adams("constant"), "order", "unequal steps", orders(2, 1)),
    "adams-inverted": Wrong(adams("inverted"), "order", "unequal steps", orders(2, 1)),
    "bdf2-constant": Wrong(bdf2("constant"), "order", "unequal steps", orders(2, None)),
    # Tolerances and norms
    "exchanged": control(explicit(DP5, "exchanges"), "exchanged tolerances"),
    "ignores-atol": control(scaled_by(lambda y, y0, rtol, atol: rtol * (1e-3 + abs(y))), "idle tolerance"),
    "ignores-rtol": control(scaled_by(lambda y, y0, rtol, atol: atol + 0 * y), "idle tolerance"),
    "sum-of-tolerances": control(scaled_by(lambda y, y0, rtol, atol: atol + rtol + 0 * y), "scale of the error"),
    "scale-from-the-start": control(scaled_by(lambda y, y0, rtol, atol: atol + rtol * abs(y0)), "scale of the error"),
    "signed-scale": control(scaled_by(lambda y, y0, rtol, atol: atol + rtol * y), "sign"),
    "signed-sum": control(explicit(DP5, norm=lambda x: abs(x.mean())), "sign"),
    "norm-wise": control(scaled_by(lambda y, y0, rtol, atol: atol + rtol * abs(y).max()), "error norm"),
    "largest-before-abs": control(explicit(DP5, norm=lambda x: abs(x.max())), "error norm"),
    "output-drops-tolerances": control(explicit(DP5, "drops tolerances"), "idle tolerance"),
    "first-unknown-only": control(explicit(DP5, norm=lambda x: abs(x[0])), "error norm"),
    "first-atol-only": control(scaled_by(lambda y, y0, rtol, atol: np.ravel(atol)[0] + rtol * abs(y)), "error norm"),
    "mean-outside-the-root": control(explicit(DP5, norm=lambda x: np.linalg.norm(x) / len(x)), "error norm"),
    # Dense output
    "hermite-for-order-4": Wrong(explicit(DP5), "dense-order", "interpolant", orders(5, 4, 4)),
    "linear-output": Wrong(
        explicit(BS3, dense=lambda s, h, y, new, *_: y + s * (new - y)), "dense-order", "interpolant", OF_BS3
    ),
    "slopes-without-h": control(explicit(BS3, dense=lambda s, h, *rest: hermite(s, 1, *rest)), "interpolant"),
    "interpolates-the-step-before": control(explicit(BS3, "interpolates the step before"), "interpolant"),
    "one-output-a-step": control(explicit(DP5, "one output a step"), "output times"),
    # The ends of the interval
    "overshoots": control(explicit(DP5, "overshoots"), "last step"),
    "clamps-only-t": control(explicit(DP5, "clamps only t"), "last step"),
    "drops-the-last-step": control(explicit(DP5, "drops the last step"), "last step"),
    "ends-when-close": control(explicit(DP5, "ends when close"), "unit of time"),
    "counts-from-zero": control(explicit(DP5, "counts from zero"), "first time"),
    "signed-step": control(explicit(DP5, "signed step"), "direction of time"),
    # Events and NaN
    "secant": control(explicit(DP5, "secant"), "event"),
    "ignores-direction": control(explicit(DP5, "ignores direction"), "event"),
    "ignores-upwards": control(explicit(DP5, "ignores upwards"), "event"),
    "event-keeps-t": control(explicit(DP5, "event keeps t"), "event"),
    "output-passes-the-event": control(explicit(DP5, "output passes the event"), "event"),
    "event-keeps-y": control(explicit(DP5, "event keeps y"), "event"),
    "hides-nan": control(explicit(DP5, "hides NaN"), "NaN hidden"),
    "explicit-for-stiff": Wrong(explicit(DP5), "stiff", "not for stiffness", {"stiff": True}),
    "step-limit-reports-success": Wrong(stops_quietly, "stiff", "stiff problem", {"stiff": True}),
}
