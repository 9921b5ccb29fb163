"""Lets an integrator in another language evaluate a Python function, through lines of text on two pipes.

We send a line of numbers that describes a problem. The program then asks for values with lines such as
"@f t y1 y2", each of which we answer with a line of numbers. It ends with "@done" and the rows t, y1, y2 one after the
other, or with "@failed" and a reason.
"""

import subprocess

import numpy as np


class Bridge:
    """The program is started once and serves many runs, since starting it takes longer than most of them."""

    def __init__(self, *command):
        self.command, self.process = command, None

    def solve(self, problem, **functions):
        """The numbers after "@done". The `functions` of (t, y) are those that the program may ask for, by name."""
        if self.process is None:
            self.process = subprocess.Popen(self.command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        try:
            word, rest = self._converse(problem, functions)
        except BaseException:  # schemecheck stops a run by an exception from f, and the program is still waiting
            self.close()
            raise
        if word == "failed":
            raise RuntimeError(rest.strip())
        return np.array(rest.replace("NA", "nan").split(), float)

    def close(self):
        if self.process:
            self.process.kill()
            self.process.communicate()
            self.process = None

    def _converse(self, problem, functions):
        self._send(problem)
        for line in self.process.stdout:
            word, _, rest = line.removeprefix("@").partition(" ")
            if not line.startswith("@"):  # the library's own messages
                continue
            if word not in functions:
                return word, rest
            t, *y = map(float, rest.replace("NA", "nan").split())
            self._send(functions[word](t, np.array(y)))
        raise RuntimeError(f"{self.command[0]} ended without an answer")

    def _send(self, numbers):
        text = " ".join(map(repr, np.ravel(numbers).astype(float).tolist()))
        print(text.replace("nan", "NaN").replace("inf", "Inf"), file=self.process.stdin, flush=True)


def describe(t_span, y0, rtol, atol, t_eval):
    """The line for a problem: n, rtol, n values of atol, y0, and the output times, which start with the first time."""
    times = np.array(t_span if t_eval is None else t_eval, float)
    times = times if times[0] == t_span[0] else np.append(t_span[0], times)
    return np.concatenate([[len(y0), rtol], np.broadcast_to(atol, len(y0)), y0, times])


def as_solution(numbers, y0, t_eval):
    """t and y as in SciPy, without the first time if that was not asked for."""
    rows = numbers.reshape(-1, len(y0) + 1)
    rows = rows if t_eval is None or rows[0, 0] == t_eval[0] else rows[1:]
    return rows[:, 0], rows[:, 1:].T
