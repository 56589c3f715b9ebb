"""Solving a study's experiments in other processes, which import neither Prefect nor MLflow."""

import dataclasses
import multiprocessing
import os
import queue
import signal
import threading
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, Self

from nwob.cache import cached_incidence
from nwob.cover.solver import compile_kernels
from nwob.errors import NwobError
from nwob.experiment import run_experiment
from nwob.inputs import Inputs
from nwob.report.maps import before_and_after
from nwob.result import Result
from nwob.shaping import Known

_MAP_DPI = 130


@dataclass(frozen=True, eq=False)
class Job:
    """All that an experiment needs, so that a worker reads no file of the user's."""

    inputs: Inputs
    related: list[tuple[dict[str, Any], Known]]

    def __call__(self) -> tuple[Result, bytes]:
        result = run_experiment(self.inputs, cached_incidence, [known for _, known in self.related])
        detail = dataclasses.replace(result._detail, builds_on=[goal for goal, _ in self.related])
        return dataclasses.replace(result, _detail=detail), before_and_after(result).render("png", dpi=_MAP_DPI)[0]


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the study decides what Ctrl-C means

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    compile_kernels()
    while True:
        try:
            job = connection.recv()
        except EOFError:
            return
        try:
            connection.send(job())
        except Exception as error:
            connection.send(error if isinstance(error, NwobError) else NwobError(f"{type(error).__name__}: {error}"))


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), name="nwob-worker")
        self.process.start()
        theirs.close()


class Workers:
    """One pipe to each process. In a standard pool, one process's death would fail every job in flight."""

    def __init__(self, count: int) -> None:
        self._all = [_Worker() for _ in range(count)]
        self._idle = queue.SimpleQueue[_Worker]()
        self._closed = False
        for worker in self._all:
            self._idle.put(worker)

    def _replacement(self) -> _Worker:
        self._all.append(worker := _Worker())
        return worker

    def run(self, job: Job) -> tuple[Result, bytes]:
        worker = self._idle.get()
        try:
            if not worker.process.is_alive() and not self._closed:
                worker = self._replacement()
            worker.connection.send(job)
            answer = worker.connection.recv()
        except (EOFError, OSError):
            worker.process.join(5)
            raise NwobError(
                f"Its worker process died (exit code {worker.process.exitcode}). "
                "If memory ran out, use fewer --workers."
            ) from None
        finally:
            self._idle.put(worker)
        if isinstance(answer, Exception):
            raise answer
        return answer  # type: ignore[no-any-return]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        for worker in self._all:
            worker.process.kill()
            worker.process.join()
