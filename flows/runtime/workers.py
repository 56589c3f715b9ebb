"""Solving a study's experiments, or a plan's parts, in other processes, which import neither Prefect nor MLflow."""

import functools
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Self

from nwob.cover.solver import compile_kernels
from nwob.cover.strategy import available_cores
from nwob.errors import NwobError
from nwob.shaping.spread import Spread, Threads

from .light_imports import import_pyomo_lightly
from .processes import DETACHED

_MOST_BY_DEFAULT = 8


def serve() -> None:
    """A worker's life: pickled jobs come on standard input and answers leave on what was standard output."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    import_pyomo_lightly()
    jobs = queue.SimpleQueue[Callable[[], Any]]()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:  # the study has ended or died, so even a solve in progress is of no use
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    compile_kernels()
    while True:
        answer: Any
        try:
            answer = jobs.get()()
        except Exception as error:
            answer = error if isinstance(error, NwobError) else NwobError(f"{type(error).__name__}: {error}")
        pickle.dump(answer, answers)
        answers.flush()


class Workers:
    """One pipe to each process. In a standard pool, one process's death would fail every job in flight."""

    def __init__(self, count: int) -> None:
        self._all: list[subprocess.Popen[bytes]] = []
        self._idle = queue.SimpleQueue[subprocess.Popen[bytes]]()
        self._closed = False
        for _ in range(count):
            self._idle.put(self._start())

    def _start(self) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-c", f"import {__name__} as nwob_worker; nwob_worker.serve()"]
        # In its own session: the study decides what Ctrl-C means.
        self._all.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **DETACHED))
        return self._all[-1]

    def run(self, job: Callable[[], Any]) -> Any:
        worker = self._idle.get()
        try:
            if worker.poll() is not None and not self._closed:
                worker = self._start()
            assert worker.stdin and worker.stdout
            pickle.dump(job, worker.stdin)
            worker.stdin.flush()
            answer = pickle.load(worker.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            worker.kill()
            raise NwobError(
                f"Its worker process died (exit code {worker.wait()}). If memory ran out, use fewer --workers."
            ) from None
        finally:
            self._idle.put(worker)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        for worker in self._all:
            worker.kill()
            worker.wait()


def worker_count(asked: int | None) -> int:
    """As many as were asked for, or one a core."""
    return asked or min(available_cores(), _MOST_BY_DEFAULT)


@contextmanager
def in_processes(count: int | None) -> Iterator[Spread]:
    """Run a plan's parts in workers, without Prefect. None starts unless there are parts."""
    with ExitStack() as started:
        workers, starting = (
            functools.cache(lambda: started.enter_context(Workers(worker_count(count)))),
            threading.Lock(),
        )

        def call(job: Callable[[], Any]) -> Any:
            with starting:
                own = workers()
            return own.run(job)

        yield Threads(worker_count(count), call)
