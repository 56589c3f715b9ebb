"""Tidying up after a flow that was killed, whose runs would otherwise stay Running for ever.

Each flow holds a lock while it lives. A marker whose lock is free was left by one that died.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from uuid import UUID

from filelock import Timeout
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run
from prefect.states import Crashed, State

from nwob.errors import RemoteError
from nwob.store.environment import home
from nwob.store.files import digest, lock, write_text

from ..tracking.tracker import Tracker, tracking_uri
from .orchestration import hide_passwords_in_logs


def _servers() -> str:
    api = "" if os.environ.get("NWOB_PREFECT_IS_TEMPORARY") else os.environ.get("PREFECT_API_URL", "")
    return digest(api, tracking_uri())[:16]


def _mark_crashed(run_id: UUID) -> None:
    crashed: State[None] = Crashed(message="Its process was killed.")
    with get_client(sync_client=True) as client, contextlib.suppress(ObjectNotFound):
        state = client.read_flow_run(run_id).state
        if state and not state.is_final():
            client.set_flow_run_state(run_id, crashed, force=True)
        of_this_run = FlowRunFilter(id=FlowRunFilterId(any_=[run_id]))
        offset = 0
        while tasks := client.read_task_runs(flow_run_filter=of_this_run, offset=offset):
            offset += len(tasks)
            for task in tasks:
                if task.state and not task.state.is_final():
                    client.set_task_run_state(task.id, crashed, force=True)


def _release(marker: Path) -> None:
    marker.unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        Path(lock(f"run-{marker.stem}").lock_file).unlink()


@contextlib.contextmanager
def lease(tracker: Tracker) -> Iterator[str]:
    """Tidy up after dead flows, then hold this one's lease. Yields its flow run's id."""
    hide_passwords_in_logs()
    folder = home() / "running"
    for marker in folder.glob(f"[!.]*.{_servers()}"):
        # A live flow keeps its lock, and a tracking server that is down is left for next time.
        with contextlib.suppress(Timeout, RemoteError), lock(f"run-{marker.stem}").acquire(timeout=0):
            _mark_crashed(UUID(marker.stem))
            tracker.kill_runs_of(marker.stem)
            _release(marker)
    run_id = str(flow_run.id)
    with lock(f"run-{run_id}"):
        marker = folder / f"{run_id}.{_servers()}"
        write_text(marker, "")
        try:
            yield run_id
        except BaseException as error:
            with contextlib.suppress(RemoteError):
                tracker.kill_runs_of(run_id, "FAILED" if isinstance(error, Exception) else "KILLED")
                _release(marker)
            raise
        _release(marker)
