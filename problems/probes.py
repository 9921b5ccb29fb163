"""Kinetics that no model file describes. Each makes a scheme give away something about itself."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from problems.compiled import Array, Time, reciprocal
from problems.kinetics import Flows, LocalKinetics


class Derived:
    """Everything that a scheme may ask for, derived from `reaction`."""

    def at(self, x: Array) -> LocalKinetics:
        return self

    def reaction(self, t: Time, u: Array) -> Array:
        raise NotImplementedError

    def source(self, t: Time) -> Array | float:
        return 0.0

    def jacobian(self, t: Time, u: Array) -> Array:
        """By complex steps, which are exact to round-off."""
        nudges = 1e-100j * np.eye(len(u))[:, :, None]
        return np.stack([self.reaction(t, u.real + nudge).imag * 1e100 for nudge in nudges], axis=1)

    def production(self, t: Time, u: Array) -> Array:
        return np.maximum(self.reaction(t, u), 0)

    def loss_rate(self, t: Time, u: Array) -> Array:
        return np.maximum(-self.reaction(t, u), 0) * reciprocal(u)

    def flows(self, t: Time, u: Array) -> Flows:
        return Flows(np.zeros((len(u), *u.shape)), self.production(t, u), self.loss_rate(t, u) * u)


@dataclass(frozen=True, eq=False)
class Dahlquist(Derived):
    """w' = z w, with a different z at every node. Species 2k and 2k + 1 are the real and imaginary part of one w."""

    z: Array

    def _turning(self, u: Array) -> Array:
        turned = np.empty_like(u)
        turned[::2], turned[1::2] = -u[1::2], u[::2]
        return self.z.imag * turned

    def reaction(self, t: Time, u: Array) -> Array:
        return self.z.real * u + self._turning(u)

    def jacobian(self, t: Time, u: Array) -> Array:
        block = np.array([[self.z.real, -self.z.imag], [self.z.imag, self.z.real]])
        return np.kron(np.eye(len(u) // 2)[:, :, None], block)

    def production(self, t: Time, u: Array) -> Array:
        return np.maximum(self.z.real, 0) * u + np.maximum(self._turning(u), 0)

    def loss_rate(self, t: Time, u: Array) -> Array:
        return np.maximum(-self.z.real, 0) + np.maximum(-self._turning(u), 0) * reciprocal(u)


@dataclass(frozen=True, eq=False)
class Frame:
    """The variables in which a scheme is shown a system for y(s): u = offset + mixing y, and t = origin + unit s."""

    offset: Array
    mixing: Array
    origin: float
    unit: float

    @cached_property
    def _unmixing(self) -> Array:
        return np.linalg.inv(self.mixing)

    def shown(self, y: Array) -> Array:
        return self.offset[:, None] + self.mixing @ y

    def meant(self, u: Array) -> Array:
        return self._unmixing @ (u - self.offset[:, None])


@dataclass(frozen=True, eq=False)
class Forest(Derived):
    """A rooted tree at every node, with a species for each subtree: y' = order * (the product of y over its children).

    The solution is y = s^order. Species 0 is the leaf; the share `timed` of it is replaced by the time s itself.
    """

    orders: Array  # (species, nodes); 0 for a species that is not needed
    children: Array  # the children of every species at every node in turn, as flat indices; -1 stands for none
    starts: Array  # where in `children` each one's begin
    timed: Array
    frame: Frame

    def reaction(self, t: Time, u: Array) -> Array:
        y = self.frame.meant(u)
        y[0] += self.timed * ((t - self.frame.origin) / self.frame.unit - y[0])
        products = np.multiply.reduceat(np.append(y, 1)[self.children], self.starts).reshape(y.shape)
        return self.frame.mixing @ (self.orders * products) / self.frame.unit


@dataclass(frozen=True, eq=False)
class Spelling(Derived):
    """Answers each call with a new unit vector, and records the time and state that it was asked about."""

    first_node: int
    stages: int
    record: list[list[float]] = field(default_factory=list)

    def reaction(self, t: Time, u: Array) -> Array:
        if len(self.record) == self.stages:
            raise OverflowError("more stages than can be spelled")
        answer = np.zeros(u.shape)
        answer[:, self.first_node + len(self.record)] = 1
        self.record.append([float(t), *u[0, self.first_node :][: self.stages].real.tolist()])
        return answer

    def jacobian(self, t: Time, u: Array) -> Array:
        raise OverflowError("an explicit scheme needs no Jacobian")
