"""When a refresh last succeeded, so that a schedule which has stalled can be noticed."""

import datetime
import json
from pathlib import Path

from nwob.store.environment import home
from nwob.store.files import write_json

FORMAT_VERSION = 1


def _path() -> Path:
    return home() / "last-refresh.json"


def record_refresh() -> None:
    """Note that a refresh has just succeeded, whether or not it found anything new."""
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    write_json(_path(), {"format_version": FORMAT_VERSION, "succeeded": now})


def last_refresh() -> datetime.datetime | None:
    """In UTC. None if there is no record, or a damaged one, which the next refresh replaces."""
    try:
        return datetime.datetime.fromisoformat(json.loads(_path().read_bytes())["succeeded"]).astimezone(datetime.UTC)
    except (OSError, ValueError, KeyError, TypeError):
        return None
