"""After a failure: run the experiments that tell the causes apart, and name only what they show."""

from verification.checks.diagnosis.findings import UNEXPLAINED, Finding, cut_short, faulty_ends, reaches, shown
from verification.checks.diagnosis.negativity import diagnose_negativity
from verification.checks.diagnosis.orders import Inquiry
from verification.checks.diagnosis.transport import TransportInquiry

__all__ = [
    "UNEXPLAINED",
    "Finding",
    "Inquiry",
    "TransportInquiry",
    "cut_short",
    "diagnose_negativity",
    "faulty_ends",
    "reaches",
    "shown",
]
