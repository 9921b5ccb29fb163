"""Which term makes a value negative."""

from problems.model import Model
from schemes.faults import SchemeCrash
from schemes.stepping import BlackBox
from verification.checks.diagnosis.findings import UNEXPLAINED, cut_short, parts_of
from verification.measure.positivity import attack
from verification.results import Diagnosis


def diagnose_negativity(scheme: BlackBox, model: Model) -> Diagnosis:
    parts = parts_of(model.unforced())
    try:
        found = {name: attack(scheme, part) for name, part in parts.items()}
    except SchemeCrash as error:
        return Diagnosis(*cut_short(error), (("the next experiment could not be run", str(error)),))
    evidence = tuple((f"{name} alone", str(each.witness or "stays positive")) for name, each in found.items())
    guilty = [name for name, each in found.items() if each.holds is False]
    if len(guilty) < 2 and any(each.holds is None for each in found.values()):
        return Diagnosis(*UNEXPLAINED, evidence)
    if len(guilty) == 1:
        text = f"Diagnosis: it also fails with {guilty[0]} alone, and not without it: that part is not positive."
        return Diagnosis(f"negative from {guilty[0]}", text, evidence)
    if guilty:
        return Diagnosis("negative from both", f"Diagnosis: {' and '.join(parts)} each fail alone too.", evidence)
    return Diagnosis("negative in combination", f"Diagnosis: {' and '.join(parts)} each stay positive alone.", evidence)
