"""nwob's own Prefect server, on SQLite in the home folder."""

import os
from pathlib import Path

from nwob.errors import NwobError
from nwob.store.environment import home
from nwob.store.sqlite import sqlite_url

from .processes import LOOPBACK, Child, ChildStopped

_DATABASE_VARIABLES = [
    f"PREFECT_{part}_DATABASE_{name}" for part in ("SERVER", "API") for name in ("CONNECTION_URL", "DRIVER")
]


def use_own_prefect_home() -> None:
    """Keep Prefect's database with nwob's data."""
    os.environ.setdefault("PREFECT_HOME", str(home() / "prefect"))
    (home() / "prefect").mkdir(parents=True, exist_ok=True)


def _database() -> Path | None:
    """The SQLite file, unless the user has given Prefect a database of their own."""
    if any(os.environ.get(name) for name in _DATABASE_VARIABLES):
        return None
    return Path(os.environ["PREFECT_HOME"]).expanduser().resolve() / "prefect.db"


def start_prefect_server(port: int, temporary: bool) -> Child:
    """Start Prefect on loopback. A temporary server has no UI, and schedules nothing."""
    server = ["uvicorn", "--factory", "prefect.server.api.server:create_app", "--log-level", "error"]
    environment = {"PREFECT__SERVER_FINAL": "1", "PREFECT_SERVER_DATABASE_TIMEOUT": "60"}
    environment |= {"PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home() / "prefect" / "ui"), "PREFECT_UI_API_URL": "/api"}
    if database := _database():  # Prefect's default puts the path into a URL as it stands
        environment["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = sqlite_url(database, "sqlite+aiosqlite")
    if temporary:
        environment |= {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT_UI_ENABLED": "0"}
        environment["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "ERROR"  # the command's own silence would empty the log
    return Child("Prefect server", [*server, "--host", LOOPBACK, "--port", str(port)], environment)


def wait_for_prefect(server: Child, api: str) -> None:
    """Wait until the server answers. If its database stops it, say so and what to do."""
    try:
        server.wait_until_healthy(f"{api}/health")
    except ChildStopped as stop:
        if not (database := _database()) or not stop.cause.startswith(("alembic.", "sqlalchemy.", "sqlite3.")):
            raise
        if "locate revision" in stop.cause:
            trouble = "was written by a newer Prefect. Upgrade Prefect, or"
        else:
            trouble = f"cannot be opened ({stop.cause}). Check its disk and its permissions, or"
        raise NwobError(
            f"Prefect's database {database} {trouble} move that file away. It holds only the history of flow runs: "
            "results, snapshots and MLflow's runs are not in it."
        ) from None
