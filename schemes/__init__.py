"""The discrete system, the time loop and the catalogue of schemes."""

from schemes.catalogue import CATALOGUE
from schemes.scheme import Claims, Scheme, declare
from schemes.system import System
from schemes.tableau import runge_kutta

__all__ = ["CATALOGUE", "Claims", "Scheme", "System", "declare", "runge_kutta"]
