"""A Prefect API for a command to run against: the user's, or a temporary one on SQLite."""

import importlib
import logging
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from nwob.errors import RemoteError, redact
from nwob.sources.http import require_reachable
from nwob.store.environment import home
from nwob.store.files import lock

from .errors import PrefectLost
from .processes import LOOPBACK, Child, free_port

_UNPROXIED = "127.0.0.1,localhost"


def hide_passwords_in_logs() -> None:
    """Take the credentials out of each URI that any library logs in this process."""
    make_record = logging.getLogRecordFactory()
    if make_record.__name__ == "redacted_record":
        return

    def redacted_record(*args: Any, **kwargs: Any) -> logging.LogRecord:
        record = make_record(*args, **kwargs)
        if record.levelno > logging.DEBUG and "://" in f"{record.msg}{record.args}":
            message = record.getMessage()
            if message != redact(message):
                record.msg, record.args = redact(message), ()
        return record

    logging.setLogRecordFactory(redacted_record)


def use_own_prefect_home() -> None:
    """Keep Prefect's database with nwob's data, and loopback traffic away from any proxy."""
    os.environ.setdefault("PREFECT_HOME", str(home() / "prefect"))
    (home() / "prefect").mkdir(parents=True, exist_ok=True)
    exempt = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), _UNPROXIED]))
    os.environ.update(no_proxy=exempt, NO_PROXY=exempt)


def start_prefect_server(port: int, temporary: bool) -> Child:
    """Start Prefect on loopback. A temporary server has no UI, and schedules nothing."""
    server = ["uvicorn", "--factory", "prefect.server.api.server:create_app", "--log-level", "error"]
    environment = {"PREFECT__SERVER_FINAL": "1", "PREFECT_SERVER_DATABASE_TIMEOUT": "60"}
    environment |= {"PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home() / "prefect" / "ui"), "PREFECT_UI_API_URL": "/api"}
    if temporary:
        environment |= {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT_UI_ENABLED": "0"}
    return Child("Prefect server", [*server, "--host", LOOPBACK, "--port", str(port)], environment)


def _require_api(url: str) -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise RemoteError(
                f"The Prefect server at {redact(url)} does not answer ({error}). Start it, or unset PREFECT_API_URL."
            )


@contextmanager
def _explaining_loss_of(url: str) -> Iterator[None]:
    import httpx  # of all that a flow calls, only Prefect uses it

    try:
        yield
    except httpx.TransportError:
        raise PrefectLost(
            f"The Prefect server at {redact(url)} stopped answering. Start it again if it is your own, and run the "
            "same command: what finished is kept."
        ) from None


@contextmanager
def orchestrator() -> Iterator[None]:
    """Enter this before importing any flow: Prefect reads its settings when it is imported.

    Prefect's own temporary server dies with the terminal's Ctrl-C, before the flow can record its best cover, and
    lives on after a kill -9. So the same server is started here, tethered to this process.
    """
    hide_passwords_in_logs()
    for log_level in ("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "PREFECT_LOGGING_INTERNAL_LEVEL"):
        os.environ.setdefault(log_level, "CRITICAL")  # the command reports for itself
    logging.raiseExceptions = False  # or Prefect prints each batch of logs that it cannot deliver
    require_reachable(os.environ.get("MLFLOW_TRACKING_URI", ""))
    with ExitStack() as running:
        if url := os.environ.get("PREFECT_API_URL"):
            require_reachable(url)
            _require_api(url)
        else:
            url = _start_temporary_server(running)
        with _explaining_loss_of(url):
            yield


def _start_temporary_server(running: ExitStack) -> str:
    use_own_prefect_home()
    with lock("prefect-start"):  # two servers must not create the schema at once
        port = free_port()
        server = running.enter_context(start_prefect_server(port, temporary=True))
        url = f"http://{LOOPBACK}:{port}/api"
        os.environ.update(PREFECT_API_URL=url, NWOB_PREFECT_IS_TEMPORARY="1")
        for module in ("prefect.flow_engine", "mlflow"):  # while the server starts
            importlib.import_module(module)
        server.wait_until_healthy(f"{url}/health")
    running.callback(_flush_records)
    return url


def _flush_records() -> None:
    """Logs and task states travel in the background, and must arrive before the server stops."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=5)
    EventsWorker.drain_all(timeout=5)
    time.sleep(0.1)
