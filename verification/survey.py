"""`all`: the catalogue's claims, the catalogue on the papers' models, and the papers themselves."""

from dataclasses import replace

from problems.files.model_file import load_problem
from schemes import CATALOGUE, Claims
from verification.checks.claims import CLAIMS, accounted, made
from verification.checks.trial import perform
from verification.gate import (
    ALL_KINDS,
    CLAIM_KINDS,
    MODEL_KINDS,
    ORDER_KINDS,
    claim_tasks,
    model_tasks,
    suited_models,
)
from verification.papers.audit import PAPERS, paper_tasks, read_paper, with_overviews
from verification.results import Results
from verification.subjects import find_subject
from verification.worker.parallel import Pool

PAPERS_SCHEMES = 6  # the catalogue lists them first


def _judging(claims: Claims) -> list[str]:
    """Where the order is claimed for dt and h together, the two separate orders are only information."""
    apart = not claims.order or claims.order_time or claims.order_space
    return [kind for kind in CLAIM_KINDS if apart or kind not in ("order-time", "order-space")]


def survey(quick: bool, pool: Pool) -> Results:
    """A quick survey makes the same checks of every claim, and leaves out most of what is only information."""
    subjects = [find_subject(name) for name in CATALOGUE]
    models = [load_problem(read_paper(author)["problem"]) for author in PAPERS]
    general, tasks = [subject for subject in subjects if not subject.problems], []
    for subject in subjects:
        limits = [CLAIMS[name].variant for name in made(subject.claims) if CLAIMS[name].variant]
        for suited in suited_models(subject) or [None]:  # type: ignore[list-item]
            tasks += claim_tasks(subject, suited, _judging(subject.claims) if quick else ALL_KINDS)
            tasks += model_tasks(subject, suited, limits if quick else MODEL_KINDS) if suited else []
    for model in models[:2] if quick else models:
        for subject in general[:PAPERS_SCHEMES] if quick else general:
            tasks += model_tasks(subject, model, MODEL_KINDS[:1] if quick else MODEL_KINDS)
    tasks.sort(key=lambda task: task.kind not in ORDER_KINDS)  # the longest first, so that no core idles at the end
    results = perform(tasks, pool, "The catalogue on the five papers' models", alongside=paper_tasks(quick=quick))
    results = accounted(results, {subject.name: subject.claims for subject in subjects})
    claims = [check for check in results if check.kind == "paper-claim"]
    return replace(results, checks=(*results.checks[len(claims) :], *with_overviews(claims)))
