"""Find the formulas in a scheme's description, and set them as mathematics."""

import re
from collections.abc import Iterator

from markupsafe import Markup, escape

_NAME = r"(?:d[tF]|sqrt|phi\d|PS|[A-Za-z]\d?)(?:_(?:[a-z]+|\([\w+-]+\)))?(?![\w'])"
_WORD = r"(?<=[-+] )[a-z]+\b|[a-z]+(?= [-+] )"  # as in (left + right)
_PIECE = rf"(?<![A-Za-z'_-])(?:{_NAME}|{_WORD})|(?<=-){_NAME}|\d+(?:\.\d+)?|->|\)_[a-z]+|[-+/^=|()]"
_RUN = re.compile(rf"(?:{_PIECE})(?:(?: |, (?=[^()=]*\)))?(?:{_PIECE}))*")
_PART = re.compile(r"\^(-?\w+)|_\(([\w+-]+)\)|_([a-z]+)|(?<=[A-Za-z])(\d)|([A-Za-z]+)|(->|.)")
_SYMBOLS = {"dt": "Δ<i>t</i>", "sqrt": "√", "phi": "<i>φ</i>", "->": "→", "-": "−"}


def typeset(text: str) -> Markup:
    """Whatever is not recognised stays as it was written."""
    return Markup("").join(_pieces(text))


def _pieces(text: str) -> Iterator[str]:
    end = 0
    for run in _RUN.finditer(text):
        if re.search(r"[=^_]|\bdt\b", run[0]):
            yield text[end : run.start()]
            yield Markup(f'<span class="formula">{_PART.sub(_marked_up, run[0])}</span>')
            end = run.end()
    yield text[end:]


def _marked_up(part: re.Match[str]) -> str:
    raised, *lowered, letters, other = part.groups()
    if raised:
        return f"<sup>{raised.replace('-', '−')}</sup>"
    if index := next(filter(None, lowered), ""):
        return f"<sub>{index}</sub>"
    if part[0] in _SYMBOLS:
        return _SYMBOLS[part[0]]
    is_variable = letters and len(letters) == 1
    return f"<i>{letters}</i>" if is_variable else escape(letters or other)
