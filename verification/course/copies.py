"""Whether work is a near copy of a solution. It is a reason to look, and never changes a mark."""

import hashlib
import keyword
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from problems.files.reading import read_text
from verification.course.assignment import Assignment, shipped
from verification.course.contents import contents_of

RUN = 6  # tokens in a row
NEAR = 0.8  # of a solution's runs of tokens; honest answers to one task share some too
LONG_REMARK = 6  # words. Two people may well write the same shorter comment.
LONG = 200  # tokens. A shorter solution is what any right answer looks like, once the names are taken away.
_TOKEN = re.compile(r"[#%] .*|\.?[^\W\d]\w*|\d[\w.]*|\S")
Prints = Mapping[str, Sequence[str]]  # digests, from which the solution cannot be read


def solutions_for(assignment: Assignment, folder: Path) -> list[Prints]:
    """The shipped ones that answer this assignment's tasks, and the lecturer's own."""
    paths = [each for path in shipped().values() for each in sorted(path.parent.glob(f"{path.stem}.*"))]
    found = []
    for path in (p for p in (*paths, *sorted(folder.glob("instructor/*"))) if p.suffix in (".py", ".m")):
        text = read_text(path)
        if any(exercise.name in contents_of(path.name, text).attempts for exercise in assignment.exercises):
            found.append(prints_of(text, " ".join(exercise.instructions for exercise in assignment.exercises)))
    return found


def prints_of(text: str, handed_out: str = "") -> Prints:
    """The digests by which code is compared.

    Args:
        text: The code.
        handed_out: What every student was given. A comment that repeats it shows nothing.
    """
    tokens = _TOKEN.findall(re.sub(r"^(import|from) .*", "", text, flags=re.M))
    code = [token for token in tokens if token[0] not in "#%" or len(token) == 1]
    comments = [token.split()[1:] for token in tokens if token[0] in "#%"]
    remarks = [" ".join(words) for words in comments if len(words) >= LONG_REMARK]
    # Without annotations, and with every name that the student could change made the same.
    plain = re.sub(r" : (float|int|System|np \.ndarray)(?= [,)])| - > [^:]*(?= :)", "", " ".join(code)).split()
    shapes = ["_" if token.isidentifier() and not keyword.iskeyword(token) else token for token in plain]
    return {
        "words": _runs(code),
        "shapes": _runs(shapes, 2 * RUN) if len(shapes) >= LONG else [],
        "remarks": _digests(each for each in remarks if each not in " ".join(handed_out.split())),
    }


def _runs(tokens: Sequence[str], length: int = RUN) -> list[str]:
    return _digests(" ".join(tokens[start : start + length]) for start in range(len(tokens) - length + 1))


def _digests(texts: Iterable[str]) -> list[str]:
    return sorted({hashlib.blake2s(text.encode(errors="replace"), digest_size=6).hexdigest() for text in texts})


def likeness(text: str, solutions: Iterable[Prints]) -> str:
    """In words; or nothing, if it is no near copy."""
    own = prints_of(text)
    for solution in solutions:
        shares = {kind: len(set(runs) & set(own[kind])) / len(runs) for kind, runs in solution.items() if runs}
        if (share := max(shares.get("words", 0), shares.get("shapes", 0))) >= NEAR:
            return f"{share:.0%} of the solution's code is in it"
        if shares.get("remarks"):
            return "it has a comment of the solution's, word for word"
    return ""
