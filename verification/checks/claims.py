"""Which check judges each claim, and an account of what became of every one."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace

from problems.errors import InputError
from schemes.scheme import Claims
from verification.results import Check, Results, Verdict

NOT_TESTED = "not tested"
_GRAVITY = ("error", "fail", "inconclusive", "pass")


@dataclass(frozen=True)
class Judged:
    """A claim passes by the check of this `kind`. Those of the kind `also` can fail it, but not pass it."""

    words: str
    kind: str
    variant: str = ""
    also: str = ""
    also_variant: str = ""


@dataclass(frozen=True)
class Scope:
    """What stands behind a check's verdict, and what does not. One that judges several claims says how each fared."""

    covers: str
    leaves_out: tuple[str, ...] = ()
    by_claim: Mapping[str, Verdict] = field(default_factory=dict)


def _scope(check: Check) -> Scope:
    return check.fact(Scope) or Scope(str(check.problem))


CLAIMS = {
    "order_time": Judged("order {} in time", "order-time", also="order-conditions"),
    "order_space": Judged("order {} in space", "order-space"),
    "order": Judged("order {} in dt and h together", "order"),
    "consistent_along": Judged("consistency", "consistency"),
    "positive": Judged("positivity", "positivity", also="max-dt", also_variant="positive"),
    "conservative": Judged("conservation", "conservation"),
    "interval": Judged("a stability interval of {}", "stability"),
    "a_stable": Judged("A-stability", "stability"),
    "l_stable": Judged("L-stability", "stability"),
    "stable_up_to": Judged("stability up to dt = {}", "max-dt", "stable"),
    "positive_up_to": Judged("positivity up to dt = {}", "max-dt", "positive-rough", "max-dt", "positive"),
    "tvd_up_to": Judged("TVD up to dt = {}", "max-dt", "tvd"),
}


def made(claims: Claims) -> dict[str, object]:
    """Consistency is always among them."""
    return {name: value for name, value in asdict(claims).items() if value and name in CLAIMS}


def refuse_idle_path(claims: Claims) -> None:
    if claims.along != 1 and not claims.order:
        raise InputError("--along gives the path of --order, which is not claimed")


def is_at_stake(claims: Claims, kind: str, variant: str = "") -> bool:
    """Whether a claim rests on this check."""
    return any((CLAIMS[name].kind, CLAIMS[name].variant) == (kind, variant) for name in made(claims))


def accounted(results: Results, claims: Mapping[str, Claims], insisted: Collection[str] = ()) -> Results:
    """With each scheme's claims listed by outcome. An `insisted` claim that could not be tested is inconclusive."""
    checks, schemes = list(results.checks), dict(results.schemes)
    for scheme, own in claims.items():
        for index, check in enumerate(checks):
            needed = any(_judges(check, scheme, CLAIMS[name].kind, CLAIMS[name].variant) for name in insisted)
            if needed and check.verdict == "info":
                summary = f"{check.summary} So the claim cannot be tested."
                checks[index] = replace(check, verdict="inconclusive", summary=summary)
        outcomes = {name: _outcome(name, scheme, checks) for name in made(own)}
        schemes[scheme] = {
            **schemes[scheme],
            "outcomes": outcomes,
            "coverage": _in_words(scheme, own, outcomes, checks),
        }
    return replace(results, checks=tuple(checks), schemes=schemes)


def _judges(check: Check, scheme: str, kind: str, variant: str) -> bool:
    return (check.scheme, check.kind, check.variant) == (scheme, kind, variant)


def _own_checks(name: str, scheme: str, checks: Sequence[Check]) -> list[Check]:
    return [check for check in checks if _judges(check, scheme, CLAIMS[name].kind, CLAIMS[name].variant)]


def _outcome(name: str, scheme: str, checks: Sequence[Check]) -> str:
    judged = CLAIMS[name]
    verdicts = [_scope(check).by_claim.get(name, check.verdict) for check in _own_checks(name, scheme, checks)]
    verdicts += [
        c.verdict for c in checks if _judges(c, scheme, judged.also, judged.also_variant) and c.verdict == "fail"
    ]
    worst = next((verdict for verdict in _GRAVITY if verdict in verdicts), NOT_TESTED)
    return "inconclusive" if worst == "error" else worst


def _in_words(scheme: str, claims: Claims, outcomes: Mapping[str, str], checks: Sequence[Check]) -> str:
    def words(name: str) -> str:
        value = getattr(claims, name)
        power = claims.along if claims.order else claims.consistent_along
        along = f" along dt ~ h{f'^{power}' * (power > 1)}" * (
            name in ("order", "consistent_along") and (power > 1 or name == "order")
        )
        along += f" in the {claims.norm} norm" * (name.startswith("order") and claims.norm != "max")
        return CLAIMS[name].words.format(f"{value:.10g}" if isinstance(value, float) else value) + along

    scopes: dict[str, list[str]] = {}
    limits: list[str] = []
    for name in (name for name, outcome in outcomes.items() if outcome == "pass"):
        own = _own_checks(name, scheme, checks)
        scopes.setdefault("; ".join(_scope(check).covers for check in own), []).append(words(name))
        limits += [limit for check in own for limit in _scope(check).leaves_out]
    unclaimed = [
        CLAIMS[name].words.replace(" {}", "")
        for name in _MAIN
        if name not in outcomes and not (claims.order and name.startswith("order"))
    ]
    parts = {
        "A pass covers": "; ".join(f"{', '.join(names)} ({scope})" for scope, names in scopes.items()),
        "Passed:": "nothing" * (not scopes),
        "Failed:": ", ".join(words(name) for name, outcome in outcomes.items() if outcome == "fail"),
        "Inconclusive:": ", ".join(words(name) for name, outcome in outcomes.items() if outcome == "inconclusive"),
        "Not tested:": ", ".join(words(name) for name, outcome in outcomes.items() if outcome == NOT_TESTED),
        "Not covered:": "; ".join(dict.fromkeys(limits)),
        "Not claimed:": ", ".join(unclaimed),
    }
    return " ".join(f"{head} {text}." for head, text in parts.items() if text)


_MAIN = ("order_time", "order_space", "positive", "conservative")
