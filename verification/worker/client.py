"""The harness's side of a worker process. Nothing that comes back from it is unpickled."""

import contextlib
import json
import logging
import math
import pickle
import re
import subprocess
import tempfile
import threading
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from problems.compiled import Array, Time
from problems.errors import InputError, NotApplicable, require_positive
from schemes.faults import CRASHES, Breakdown, BreakdownCause, SchemeCrash, Stalled, is_users
from schemes.loop import PIECE_VALUES
from schemes.stepping import CallingConvention, Stretch
from schemes.system import System
from verification.worker.launching import launch
from verification.worker.processes import Account, ending, printable, stop
from verification.worker.rules import Rules
from verification.worker.sources import Source

MAX_REPLY_VALUES = 60_000_000
LIBRARY_SECONDS = 5  # a task's limit for one call is tight, so its file gets this much more for its imports
_MARK = b"\0mark\0"
_FAULT_REPORT = r"Timeout \([\d:.]+\)!|Fatal Python error"
_SENSELESS = "the worker process sent a reply that makes no sense"


@dataclass(frozen=True)
class Limits:
    seconds: float = 300  # for one measurement
    step_seconds: float = 10  # for one step, or for loading the file
    megabytes: int = 2048
    account: Account | None = None  # whom the code runs as, if not as ourselves

    def __post_init__(self) -> None:
        for what, value in (("time", self.seconds), ("step time", self.step_seconds), ("memory", self.megabytes)):
            if require_positive(f"the {what} limit", value) > 1e7:
                raise InputError(f"the {what} limit must be at most 1e7")


class Worker:
    """A user's file in a process of its own. After `load_scheme` it serves as a black box."""

    batched = False
    multistep = False

    def __init__(self, source: Source, limits: Limits, rules: Rules | None = None) -> None:
        self.source, self.limits, self.rules = source, limits, rules
        self.declaration: dict[str, Any] = {}
        self.convention = CallingConvention()
        self.death: SchemeCrash | None = None
        self._sent: dict[int, System] = {}  # kept alive, so that no id is used twice
        self._output = b""
        self._deadline, self._spent = math.inf, 0.0
        self._closed, self._marked, self._overdue = threading.Event(), threading.Event(), False

    def __enter__(self) -> "Worker":
        with contextlib.ExitStack() as stack:
            path, folder, account = self.source.path, None, self.limits.account
            if self.source.files is not None:
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
                path = self.source.unpack(folder)
                if account:
                    account.give(folder)
            self._process: Any = launch(account, folder and path.parent)
            self._drain = threading.Thread(target=self._keep_last_output, daemon=True)
            self._drain.start()
            stack.callback(self._close)
            threading.Thread(target=self._watch, daemon=True).start()
            try:
                seconds = self.limits.step_seconds + LIBRARY_SECONDS if self.rules else None
                self._ask("load", str(path), self.limits.megabytes, self.rules, grace=30, seconds=seconds)
            except SchemeCrash:
                self.show_output("before it failed")
                raise
            self.restart_clock()
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def show_output(self, when: str) -> None:
        """Pass on the end of what the user's code wrote, without control characters."""
        if not self.death:  # a mark sent after it shows when all of it has arrived
            self._marked.clear()
            with contextlib.suppress(SchemeCrash):
                self._ask("mark", _MARK)
                self._marked.wait(1)
        own = re.split(_FAULT_REPORT, self._output.replace(_MARK, b"").decode(errors="replace"))[0][-2000:]
        if text := printable(own):
            logging.getLogger("schemecheck").warning("%s printed, %s:\n%s", self.source.path.name, when, text)
        self._output = b""

    def restart_clock(self) -> None:
        self._spent = 0.0

    def load_scheme(self, name: str) -> None:
        self.declaration = self._ask("scheme", name)[0]
        self.multistep = bool(self.declaration["multistep"])

    def advance(self, system: System, history: Array, first: int, dt: Time, count: int) -> Stretch:
        header, states = self._ask("advance", *self._setting(system), history, first, dt, count)
        if states.shape[1:] != history.shape[1:] or len(states) > count or not (len(states) or header["breakdown"]):
            raise SchemeCrash(_SENSELESS)
        ended = header["breakdown"]
        breakdown = (
            Breakdown(int(ended["step"]), str(ended["reason"]), BreakdownCause(ended["cause"])) if ended else None
        )
        return Stretch(states, breakdown, None, float(header["seconds"]), Counter(header["work"]), header["record"])

    def step_each(self, system: System, histories: Array, dt: float) -> Array:
        states = np.empty((0, *histories.shape[2:]))
        while len(left := histories[len(states) :][: max(1, PIECE_VALUES // histories[0].size)]):
            more = self._ask("step_each", *self._setting(system), left, dt)[1]
            if more.shape[1:] != states.shape[1:] or not 0 < len(more) <= len(left):
                raise SchemeCrash(_SENSELESS)
            states = np.concatenate([states, more])
        return states

    def _setting(self, system: System) -> tuple[int, System | None, CallingConvention]:
        unsent = None if id(system) in self._sent else system
        self._sent[id(system)] = system
        return id(system), unsent, self.convention

    def value(self, name: str, offered: dict[str, float]) -> Array:
        return self._ask("value", name, offered)[1]

    def solve(self, name: str, functions: object, setting: object, seconds: float) -> tuple[list[str], Array]:
        """What a whole solver asked for, and its coordinates, values and any weights, a row each."""
        self.restart_clock()
        header, table = self._ask("solve", name, functions, setting, seconds=seconds)
        return header["asked"], table

    def _ask(
        self, action: str, *arguments: Any, grace: float = 3, seconds: float | None = None
    ) -> tuple[dict[str, Any], Array]:
        allowed = min(seconds or self.limits.step_seconds, self.limits.seconds)
        if self.death:
            raise self.death
        if self._spent > self.limits.seconds:
            raise Stalled(
                f"{self.source.path.name}: ran out of time. The measurement was not finished within the time limit "
                f"of {self.limits.seconds:g} s (--timeout), which says nothing about the scheme being right or wrong"
            )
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
            self.death = self._post_mortem(allowed)
            raise self.death from None
        self._deadline = math.inf
        self._spent += time.monotonic() - started
        if "input" in header:
            raise (NotApplicable if header.get("declined") else InputError)(str(header["input"]))
        if "crash" in header:
            raise CRASHES.get(header.get("label"), SchemeCrash)(str(header["crash"]))
        return header, values

    def _post_mortem(self, allowed: float) -> SchemeCrash:
        """Python's fault handler leaves a traceback, innermost call first, when the process hangs or dies."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        stop(self._process)
        self._drain.join(1)
        output = self._output.decode(errors="replace")
        frames = [frame for frame in re.findall(r'File "(.+)", line (\d+) in ', output) if is_users(frame[0])]
        place = f"{Path(frames[0][0]).name}, line {frames[0][1]}" if frames else self.source.path.name
        if self._overdue or re.search(r"Timeout \([\d:.]+\)!", output):
            return Stalled(
                f"{place}: no answer within the time limit of {allowed:g} s (--step-timeout): "
                "the code is that slow, or in an endless loop"
            )
        return SchemeCrash(f"{place}: the process crashed ({ending(self._process.wait())})")

    def _keep_last_output(self) -> None:
        with self._process.stderr as stream:
            while chunk := stream.read1():
                self._output = (self._output + chunk)[-20_000:]
                if self._output.endswith(_MARK):
                    self._marked.set()

    def _watch(self) -> None:
        """The worker times itself. This is for one that cannot, and for children that outlive it."""
        while not self._closed.wait(0.2):
            self._overdue = time.monotonic() > self._deadline
            if self._overdue or self._process.poll() is not None:
                return stop(self._process)

    def _close(self) -> None:
        self._closed.set()
        stop(self._process)
        self._process.wait()
        self._drain.join(0.2)
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()
