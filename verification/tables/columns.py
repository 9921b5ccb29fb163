"""What a column's name says that it holds."""

import re
from functools import lru_cache
from itertools import pairwise

_WHOLE_NAMES = {
    "step": "h dx dy dz dr dt k tau τ δx δt δy δr deltax deltat step stepsize timestep spacing gridspacing meshsize "
    "hmax hmin maxh dh cellsize elementsize meshwidth gridsize",
    "cells": "n nx ny nt m cells ncells numcells cellcount elements nelements nel nelem steps nsteps intervals "
    "resolution mesh grid 1h",
    "value": "value values val quantity result f phi q qoi solution",
    "rate": "r",
    "error": "e eh norm",
}
_WORDS = {  # in this order, so that "L2 rate" is a rate, and "error in cells" an error
    "rate": r"rates?|orders?|eocs?|ooc|ooa|roc|slopes?|ratios?|conv|convergence|reduction|ordnung|ordre",
    "error": r"\w*err(ors?)?\d?|err(or)?\w{1,6}|fehler|erreur|rmse?|mae|norm|diff(erence)?"
    r"|e?[lh]([12]|inf(ty|inity)?|∞|max|div|curl|oo)|e[\d∞]|emax|einf",
    "cells": r"n?cells|n?elements|intervals",
    "unknowns": r"n?dofs?|unknowns|n?points|n?nodes|vertices|npts",
}
# Words that lean on the next one, and words that lean on the last.
_LEADING = r"max|maximum|rel|relative|abs|absolute|observed|global|mean|est|estimated"
_LEADING += r"|number|no|num|of|in|time|grid|mesh|cpu|#|delta"
_TRAILING = r"errors?|err|norm|size|of|in|\(.*\)|\[.*\]"


def words_of(name: str) -> list[str]:
    """The words of a column's `name`, in lower case. A norm such as "L 2" or "L_inf" is one word."""
    plain = re.sub(r"(?<=\b[lh])[\s_^{-]+(?=[12∞]|inf)", "", name.lower().replace("∆", "δ"))
    return re.findall(r"(?:[^\W_]|∞)+", plain)


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    """What a column of this `name` holds: step, cells, unknowns, error, rate or value; or None."""
    without_units = "".join(words_of(re.sub(r"[(\[].*?[)\]]", "", name)))
    for role, names in _WHOLE_NAMES.items():
        if without_units in names.split():
            return role
    words = words_of(name)
    found = next((role for role, pattern in _WORDS.items() if any(re.fullmatch(pattern, word) for word in words)), None)
    is_a_distance = re.search(r"(\|\||‖|∥).+(\|\||‖|∥)", name) or words[:1] == ["e"]
    return found or ("error" if is_a_distance else None)


def naturalness(words: list[str]) -> float:
    """How likely it is that these words of a header make one name."""
    return float(sum(_bond(first, second) for first, second in pairwise(words)))


def _bond(first: str, second: str) -> int:
    """The score for two neighbouring words of one name."""
    is_of_a_norm = role_of(first) == "error" and role_of(second) in ("rate", "error")
    are_both_names = role_of(first) and role_of(second) and not is_of_a_norm
    if are_both_names and not re.fullmatch(_LEADING, first.lower()):
        return -3
    if re.fullmatch(_LEADING, first.lower().strip(".")) or re.fullmatch(_TRAILING, second.lower()):
        return 1
    return 0 if is_of_a_norm else -1
