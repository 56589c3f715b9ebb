"""Where a run comes from: its code, and its files as MLflow's datasets."""

import functools
import getpass
import json
import subprocess
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import distribution, version
from pathlib import Path
from typing import Any, NamedTuple

import nwob
from nwob.store.files import code_digest, digest

_DIGEST_LETTERS = 32  # MLflow takes 36


class Source(NamedTuple):
    """The files that one setting names. `role` is that setting, and `files` has each one's SHA-256."""

    role: str
    name: str
    path: str
    files: tuple[tuple[str, str], ...]

    @property
    def digest(self) -> str:
        """The start of a lone file's SHA-256, or of a digest of them all."""
        return (self.files[0][1] if len(self.files) == 1 else digest(self.files))[:_DIGEST_LETTERS]


def sources_of(
    settings: Mapping[str, Any], digests: Mapping[str, str], main_role: str, snapshot: str | None = None
) -> list[Source]:
    """`digests` are a result's, in which a file has its setting before its name, unless that is `main_role`."""
    files = defaultdict(list)
    for key, value in sorted(digests.items()):
        role, _, name = key.partition(": ")
        role, name = (role, name) if name and role in settings else (main_role, key)
        files[role].append((name, value))
    paths = {role: str(path) for role in files if (path := settings.get(role))}
    names = {role: Path(path).name for role, path in paths.items()} | (
        {"data": f"snapshot {snapshot}"} if snapshot else {}
    )
    return [Source(role, names[role], path, tuple(files[role])) for role, path in paths.items()]


def _commit() -> str | None:
    """That of an install from git, or of the checkout that is installed for editing."""
    origin = json.loads(distribution("nwob").read_text("direct_url.json") or "{}")
    checkout = Path(nwob.__file__).parent.parent
    if origin.get("dir_info", {}).get("editable") and (checkout / ".git").exists():
        with suppress(OSError, subprocess.SubprocessError):
            return subprocess.check_output(
                ["git", "rev-parse", "HEAD"], cwd=checkout, stderr=subprocess.DEVNULL, text=True
            ).strip()
    return origin.get("vcs_info", {}).get("commit_id")


@functools.cache
def code_tags() -> dict[str, str]:
    """The tags that MLflow shows as a run's source, version and user. `code` tells edited code apart."""
    tags = {"mlflow.source.name": f"nwob {version('nwob')}", "mlflow.source.type": "LOCAL"}
    tags |= {"nwob_version": version("nwob"), "code": code_digest()[:12]}
    with suppress(OSError, KeyError):  # a container's user may have no name
        tags["mlflow.user"] = getpass.getuser()
    return tags | ({"mlflow.source.git.commit": commit} if (commit := _commit()) else {})
