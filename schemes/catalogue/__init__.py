"""The built-in schemes, one module a family. In the formulas, F = D u_xx + f and v is the new state."""

from types import MappingProxyType

from schemes.catalogue import explicit, exponential, imex, implicit, positive, published, stabilised
from schemes.scheme import Scheme

CATALOGUE = MappingProxyType(
    {
        entry.name: entry
        for family in (published, explicit, stabilised, implicit, imex, exponential, positive)
        for entry in vars(family).values()
        if isinstance(entry, Scheme)
    }
)
