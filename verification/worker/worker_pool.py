"""Workers kept between tasks, since starting one takes longer than most measurements."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from schemes.faults import SchemeCrash
from verification.worker.client import Limits, Worker
from verification.worker.sources import Source


class WorkerPool(ExitStack):
    """Lends a loaded worker to one thread at a time, and stops them all on exit."""

    def __init__(self) -> None:
        super().__init__()
        self._idle: dict[tuple[Path, str], list[Worker]] = {}

    @contextmanager
    def lend(self, source: Source, function: str, limits: Limits) -> Iterator[Worker]:
        """An idle worker, or a new one.

        Args:
            source: The user's file.
            function: The name of the step in it.
            limits: What a new worker may use up.
        """
        idle, worker = self._idle.setdefault((source.path, function), []), None
        with suppress(IndexError):
            worker = idle.pop()
        if worker is None:
            worker = self.enter_context(Worker(source, limits))
            worker.load_scheme(function)
        worker.restart_clock()
        try:
            yield worker
        except SchemeCrash:
            worker.show_output("before it failed")
            raise
        if not worker.death:  # a damaged worker is never lent again
            idle.append(worker)
