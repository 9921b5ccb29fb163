"""What the checks are called in a report and in the terminal."""

from reports.blocks import Record

_KINDS = {
    "load": "Running the code",
    "order-time": "Order in time",
    "order-conditions": "Order conditions",
    "order-space": "Order in space",
    "order": "Order",
    "order-from-zero": "Order from zero initial values",
    "estimate-order": "Order of the error estimate",
    "dense-order": "Order at output times",
    "stiff": "Stiff problems",
    "stability": "Linear stability",
    "amplification": "Amplification factors",
    "max-dt": "Largest step",
    "work-precision": "Work and precision",
    "reference": "Reference solution",
    "spatial-error": "Error of the grid",
    "steady-states": "Equilibria",
    "r0": "Reproduction number",
    "routh-hurwitz": "Routh-Hurwitz conditions",
    "dispersion": "Dispersion relation",
    "gci": "Grid convergence index",
    "paper-claim": "Published claim",
}
_CRITERIA = {
    "positive-rough": "positive from hard initial values",
    "von-neumann": "stable by von Neumann's analysis",
    "monotone": "free of oscillations",
    "tvd": "TVD",
    "steps": "at the accepted steps",
    "elementary-stable": "elementary stable",
    "invariant": "within the invariant set",
    "lyapunov": "with a falling Lyapunov function",
}


def variant_in_words(check: Record) -> str:
    """Such as "positive, phi=0.5"; empty for a `check` that is the only one of its kind."""
    if check["kind"] in ("dispersion", "routh-hurwitz"):  # the summary gives the equilibrium by its values
        return ""
    return ", ".join(_CRITERIA.get(part, part) for part in check["variant"].split("/"))


def title_of(check: Record, with_scheme: bool = False, with_problem: bool = False) -> str:
    """Such as "Largest step (positive) of kahan on sir", if the `check` is named `with_scheme` and `with_problem`."""
    title = _KINDS.get(check["kind"], check["kind"].replace("-", " ").capitalize())
    if variant := variant_in_words(check):
        title += f" ({variant})"
    if with_scheme and check["scheme"]:
        title += f" of {check['scheme']}"
    if with_problem and check["problem"]:
        title += f" on {check['problem']}"
    return title
