"""How fast a model's solutions change. That sets the steps of a run, and the sizes and final time of a test problem."""

from problems.model import Model
from problems.time_scales.equation import OfAnEquation
from problems.time_scales.interface import TimeScales
from problems.time_scales.short_forms import OfShortForms


def time_scales(model: Model) -> TimeScales:
    """The short forms have the textbook's formulas, which need no symbolic work. An `equation` is linearised."""
    return OfAnEquation(model) if model.equations else OfShortForms(model)
