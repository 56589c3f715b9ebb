"""Experiments and studies as MLflow runs."""

import functools
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from nwob.errors import NwobError, redact
from nwob.sources.http import require_reachable
from nwob.store.environment import Limit, home
from nwob.store.files import lock
from nwob.store.sqlite import sqlite_url

from .failures import StoreDown, explained

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

T = TypeVar("T")
EXPERIMENT = "nwob"
PARENT_TAG = "mlflow.parentRunId"
FLOW_RUN_TAG = "prefect_flow_run_id"
PATIENCE = Limit("NWOB_TRACKING_WAIT_S", 120, "seconds")
_RETRY_EVERY_S = 2
_LONGEST_VALUE = 6000


def tracking_uri() -> str:
    """The user's tracking store, or else SQLite in the home folder."""
    return os.environ.get("MLFLOW_TRACKING_URI") or sqlite_url(home() / "mlflow.db")


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def runs_page(base: str, experiment_id: str, run_id: str | None = None) -> str:
    """MLflow's UI opens on its GenAI view unless the address says otherwise."""
    page = f"/runs/{run_id}" if run_id else "/runs"
    return f"{redact(base).rstrip('/')}/#/experiments/{experiment_id}{page}?workflowType=machine_learning"


def patiently(action: Callable[[], T], on_wait: Callable[[str], None]) -> T:
    """Repeat an action while the tracking store is down, for as long as NWOB_TRACKING_WAIT_S allows."""
    deadline, told = time.monotonic() + PATIENCE.value, False
    while True:
        try:
            return action()
        except StoreDown as error:
            if time.monotonic() >= deadline:
                raise
            if not told:
                on_wait(f"{error} Waiting for it for up to {PATIENCE.value:g} s.")
            told = True
            time.sleep(_RETRY_EVERY_S)


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """An interrupt in mid-transaction would leave SQLite locked, and the run could then not be closed."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    pressed: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if pressed:
            signal.raise_signal(signal.SIGINT)


class Tracker:
    """A thin face on MlflowClient, with explicit run ids. Every failure of the store is a `RemoteError`."""

    def __init__(self) -> None:
        self.uri = tracking_uri()
        require_reachable(self.uri)

    @contextmanager
    def _talking(self) -> Iterator["MlflowClient"]:
        try:
            with _ctrl_c_deferred():
                yield self._connection[0]
        except NwobError:
            raise
        except Exception as error:  # MLflow passes on the errors of requests, SQLAlchemy and the file system
            raise explained(error, self.uri) from None

    @functools.cached_property
    def _connection(self) -> tuple["MlflowClient", str]:
        from mlflow import MlflowClient

        with lock("mlflow-schema"):  # two processes that create the schema at once collide
            client = MlflowClient(self.uri)
            experiment = client.get_experiment_by_name(EXPERIMENT)
            if experiment is None:
                artifacts = None if is_server(self.uri) else (home() / "artifacts").as_uri()
                return client, client.create_experiment(EXPERIMENT, artifacts, {"nwob_format_version": "1"})
            if experiment.lifecycle_stage == "deleted":  # its name stays taken
                client.restore_experiment(experiment.experiment_id)
            return client, experiment.experiment_id

    @property
    def experiment_id(self) -> str:
        with self._talking():
            return self._connection[1]

    def how_to_open(self, run_id: str) -> str:
        return runs_page(self.uri, self.experiment_id, run_id) if is_server(self.uri) else f"nwob ui --run {run_id}"

    def find(self, tag: str, value: str) -> list["Run"]:
        """Runs by one tag, newest first. Only ids and digests are looked up, never text from a file."""
        if not re.fullmatch(r"[0-9a-f-]+", value):
            raise ValueError(f"{value!r} is not an id")
        runs, token = [], None
        with self._talking() as client:
            while True:
                page = client.search_runs([self.experiment_id], f"tags.`{tag}` = '{value}'", page_token=token)
                runs += list(page)
                if not (token := page.token):
                    return runs

    def start(self, name: str, tags: Mapping[str, str], took_s: float = 0.0) -> str:
        with self._talking() as client:
            began = int((time.time() - took_s) * 1000)
            return str(client.create_run(self.experiment_id, began, dict(tags), name).info.run_id)

    def reopen(self, run_id: str, flow_run_id: str) -> None:
        with self._talking() as client:
            client.set_tag(run_id, FLOW_RUN_TAG, flow_run_id)
            client.update_run(run_id, status="RUNNING")

    def finish(
        self, run_id: str, status: str, params: Mapping[str, Any], metrics: Mapping[str, float], artifacts: Path | None
    ) -> None:
        """The status is set last, so a run that is not Running is whole."""
        from mlflow.entities import Metric, Param

        now = int(time.time() * 1000)
        with self._talking() as client:
            client.log_batch(
                run_id,
                [Metric(re.sub(r"[^\w.\- ]|\.\.", "_", name)[:200], float(v), now, 0) for name, v in metrics.items()],
                [Param(name, redact(str(value))[:_LONGEST_VALUE]) for name, value in params.items()],
            )
            if artifacts:
                client.log_artifacts(run_id, str(artifacts))
            client.set_terminated(run_id, status)

    def discard(self, run_id: str) -> None:
        with self._talking() as client:
            client.set_terminated(run_id, "KILLED")
            client.delete_run(run_id)

    def kill_runs_of(self, flow_run_id: str, status: str = "KILLED") -> None:
        for run in self.find(FLOW_RUN_TAG, flow_run_id):
            if run.info.status == "RUNNING":
                with self._talking() as client:
                    client.set_terminated(run.info.run_id, status)
