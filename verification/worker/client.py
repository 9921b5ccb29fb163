"""The harness's side of a worker process. Nothing that comes back from it is unpickled."""

import contextlib
import json
import math
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from problems.errors import InputError, require_positive
from problems.program import Array, Time
from schemes.stepping import SchemeCrash, Stalled, Stretch, is_users
from schemes.system import System
from verification.siblings import ROOT
from verification.worker.sources import Source

MAX_REPLY_VALUES = 60_000_000
_LAUNCH = (
    "import sys; sys.path.insert(0, sys.argv.pop()); import verification.worker.server as s; del sys.path[0]; s.main()"
)
_ENVIRONMENT = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "PYTHONUTF8"), "1")
_ENVIRONMENT |= {"MPLBACKEND": "Agg", "PYTHONHASHSEED": "0", "MALLOC_ARENA_MAX": "1"}


@dataclass(frozen=True)
class Limits:
    seconds: float = 300  # for one measurement
    step_seconds: float = 10  # for one step, or for loading the file
    megabytes: int = 2048

    def __post_init__(self) -> None:
        for what, value in (("time", self.seconds), ("step time", self.step_seconds), ("memory", self.megabytes)):
            if require_positive(f"the {what} limit", value) > 1e7:
                raise InputError(f"the {what} limit must be at most 1e7")


class Worker:
    """A user's file in a process of its own. After `load_scheme` it serves as a black box."""

    batched = False
    multistep = False

    def __init__(self, source: Source, limits: Limits) -> None:
        self.source, self.limits = source, limits
        self.declaration: dict[str, Any] = {}
        self._sent: dict[int, System] = {}  # kept alive, so that no id is used twice
        self._output = b""
        self._deadline, self._spent = math.inf, 0.0
        self._closed, self._overdue = threading.Event(), False

    def __enter__(self) -> "Worker":
        with contextlib.ExitStack() as stack:
            path, folder = self.source.path, None
            if self.source.files is not None:
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
                path = self.source.unpack(folder)
            pipe = subprocess.PIPE
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _LAUNCH, str(ROOT)],
                **{"stdin": pipe, "stdout": pipe, "stderr": pipe},  # type: ignore[call-overload]
                cwd=folder,
                env=os.environ | _ENVIRONMENT,
                start_new_session=True,
            )
            self._drain = threading.Thread(target=self._keep_last_output, daemon=True)
            self._drain.start()
            stack.callback(self._close)
            threading.Thread(target=self._watch, daemon=True).start()
            self._ask("load", str(path), self.limits.megabytes, grace=30)
            self.restart_clock()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def printed(self) -> str:
        """The end of what the user's code wrote, without control characters."""
        return re.sub(r"[^\S\n]|[\x00-\x08\x0e-\x1f]", " ", self._output[-2000:].decode(errors="replace")).strip()

    def restart_clock(self) -> None:
        self._spent = 0.0

    def load_scheme(self, name: str, withheld: tuple[str, ...] = ()) -> None:
        """`withheld` names helpers of the system that the scheme must do without."""
        self.declaration = self._ask("scheme", name, withheld)[0]
        self.multistep = bool(self.declaration["multistep"])

    def advance(self, system: System, history: Array, first: int, dt: Time, count: int) -> Stretch:
        unsent = None if id(system) in self._sent else system
        self._sent[id(system)] = system
        header, states = self._ask("advance", id(system), unsent, history, first, dt, count)
        if states.shape[1:] != history.shape[1:] or len(states) > count or not (len(states) or header["breakdown"]):
            raise SchemeCrash("the worker process sent a reply that makes no sense")
        return Stretch(states, str(header["breakdown"]), None, float(header["seconds"]), Counter(header["work"]))

    def value(self, name: str, offered: dict[str, float]) -> Array:
        return self._ask("value", name, offered)[1]

    def _ask(self, action: str, *arguments: Any, grace: float = 3) -> tuple[dict[str, Any], Array]:
        allowed = min(self.limits.step_seconds, self.limits.seconds)
        if self._spent > self.limits.seconds:
            raise Stalled(f"{self.source.path.name}: the time limit of {self.limits.seconds:g} s was reached")
        request = pickle.dumps((allowed, action, arguments))
        started = time.monotonic()
        self._deadline = started + allowed + grace
        try:
            self._process.stdin.write(request)
            self._process.stdin.flush()
            header = json.loads(self._process.stdout.readline(1_000_000))
            count = math.prod(header["shape"])
            if not 0 <= count <= MAX_REPLY_VALUES:
                raise ValueError
            values = np.frombuffer(self._process.stdout.read(8 * count), "<f8").reshape(header["shape"])
        except (OSError, ValueError, KeyError, TypeError):
            raise self._post_mortem(allowed) from None
        self._deadline = math.inf
        self._spent += time.monotonic() - started
        if "input" in header:
            raise InputError(str(header["input"]))
        if "crash" in header:
            raise SchemeCrash(str(header["crash"]))
        return header, values

    def _post_mortem(self, allowed: float) -> SchemeCrash:
        """Python's fault handler leaves a traceback, innermost call first, when the process hangs or dies."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self._kill()
        self._drain.join(1)
        output = self._output.decode(errors="replace")
        frames = [frame for frame in re.findall(r'File "(.+)", line (\d+) in ', output) if is_users(frame[0])]
        place = f"{Path(frames[0][0]).name}, line {frames[0][1]}" if frames else self.source.path.name
        if self._overdue or re.search(r"Timeout \([\d:.]+\)!", output):
            return Stalled(f"{place}: no answer within the time limit of {allowed:g} s, as in an endless loop")
        status = self._process.wait()
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return SchemeCrash(f"{place}: the process crashed ({cause})")

    def _keep_last_output(self) -> None:
        with self._process.stderr as stream:
            while chunk := stream.read1():
                self._output = (self._output + chunk)[-20_000:]

    def _watch(self) -> None:
        """The worker times itself. This is for one that cannot, and for children that outlive it."""
        while not self._closed.wait(0.2):
            self._overdue = time.monotonic() > self._deadline
            if self._overdue or self._process.poll() is not None:
                return self._kill()

    def _kill(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            if sys.platform == "win32":
                self._process.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL)

    def _close(self) -> None:
        self._closed.set()
        self._kill()
        self._process.wait()
        self._drain.join(0.2)
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()
