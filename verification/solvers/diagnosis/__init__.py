"""Why a whole solver falls short. Its equation cannot be changed, so the experiments change what it is given.

Each list of questions is asked in turn, until one finds a cause.
"""

from verification.solvers.diagnosis import places, terms, timing

_WHERE_ELSE = (places.one_place, places.one_direction, places.one_species)

ABOUT_THE_LIMIT = (
    terms.unused_source,
    timing.other_end_time,
    terms.wrong_start,
    terms.wrong_weights,
    places.robin_sign,
    places.weights_on_side_data,
    places.faulty_sides,
    *_WHERE_ELSE,
)
ABOUT_SPACE = (timing.only_in_time, terms.wrong_start, places.faulty_sides, terms.low_order_stencil, *_WHERE_ELSE)
ABOUT_TIME = (timing.late_terms, timing.by_variation)
