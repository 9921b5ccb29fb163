"""The built-in schemes, one module a family.

In the formulas v is the new state, and F = D u_xx + f is the whole right-hand side. With a velocity,
f includes the advection, unless the scheme says how it treats that.
"""

from types import MappingProxyType

from schemes.catalogue import adi, advection, explicit, exponential, imex, implicit, positive, published, stabilised
from schemes.scheme import Scheme

CATALOGUE = MappingProxyType(
    {
        entry.name: entry
        for family in (published, explicit, stabilised, implicit, imex, exponential, positive, advection, adi)
        for entry in vars(family).values()
        if isinstance(entry, Scheme)
    }
)
