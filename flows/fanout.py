"""Running a study's jobs as Prefect tasks: in local processes, or on a Dask cluster."""

import queue
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import ThreadPoolTaskRunner

from nwob.cover.strategy import available_cores
from nwob.errors import InputError, NwobError, RemoteError, redact
from nwob.result import Result
from nwob.sources.http import require_reachable

from .workers import Job, Workers

Outcome = tuple[Result, bytes] | Exception
_MOST_DEFAULT_WORKERS = 8
_DASK_WAIT_S = 30


class Sealed:
    """Keeps Prefect from walking through large arguments and results in search of futures."""

    def __init__(self, content: Any) -> None:
        self.content = content


@task(name="solve experiment", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def solve_job(name: str, call: Sealed) -> Sealed:
    return Sealed(call.content())


class Fanout:
    def __init__(self, runner: Any, slots: int, wrap: Callable[[Job], Callable[[], Any]]) -> None:
        self._runner, self.slots, self._wrap = runner, slots, wrap
        self._running: dict[int, Any] = {}
        self._done = queue.SimpleQueue[int]()

    def __len__(self) -> int:
        return len(self._running)

    def submit(self, index: int, name: str, job: Job) -> None:
        future = self._running[index] = self._runner.submit(solve_job, {"name": name, "call": Sealed(self._wrap(job))})
        future.wrapped_future.add_done_callback(lambda _: self._done.put(index))

    def next_finished(self) -> tuple[int, Outcome]:
        index = self._done.get()
        try:
            return index, self._running.pop(index).result().content
        except Exception as error:
            if type(error).__name__ == "KilledWorker":
                return index, NwobError("It killed every Dask worker that tried it, perhaps for lack of memory.")
            return index, error


@contextmanager
def local_fanout(count: int | None, most_useful: int) -> Iterator[Fanout]:
    count = min(count or min(available_cores(), _MOST_DEFAULT_WORKERS), most_useful)
    # Twice as many jobs as workers, so that none of them idles while the study logs a result.
    with ThreadPoolTaskRunner[Any](max_workers=2 * count) as runner, Workers(count) as workers:
        yield Fanout(runner, 2 * count, lambda job: lambda: workers.run(job))


@contextmanager
def dask_fanout(address: str) -> Iterator[Fanout]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            "Dask support is not installed. Install nwob with its extra: pip install '.[service]'."
        ) from None
    require_reachable(address if "://" in address else f"tcp://{address}")
    with ExitStack() as stack:
        try:
            runner = stack.enter_context(DaskTaskRunner(address=address, client_kwargs={"timeout": _DASK_WAIT_S}))
            runner.client.wait_for_workers(1, timeout=_DASK_WAIT_S)
        except (OSError, ValueError) as error:
            raise RemoteError(
                f"There is no Dask scheduler with a worker at {redact(address)} ({error}). Start them, or check --dask."
            ) from None
        yield Fanout(runner, 2 * sum(runner.client.nthreads().values()), lambda job: job)
