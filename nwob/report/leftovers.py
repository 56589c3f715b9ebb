"""Keeping an earlier run's files from passing for the current run's, when both use one folder."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from nwob.store.files import write_json

FORMAT_VERSION = 1
_LIST = ".nwob-files.json"
_ASIDE = "superseded"


def _listed(folder: Path) -> set[Path]:
    """What nwob wrote here. The list may have come with somebody else's folder, so it counts only inside this one."""
    try:
        paths = {folder / name for name in json.loads((folder / _LIST).read_bytes())["files"]}
        return {path for path in paths if folder.resolve() in path.resolve().parents and folder in path.parents}
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return set()


def _write_list(folder: Path, paths: Iterable[Path]) -> None:
    names = sorted(path.relative_to(folder).as_posix() for path in paths)
    write_json(folder / _LIST, {"format_version": FORMAT_VERSION, "files": names})


def claim(folder: Path, paths: Iterable[Path]) -> None:
    """Note files or folders as nwob's, so that a later run can tell them from the user's."""
    _write_list(folder, _listed(folder) | set(paths))


def set_aside_all_but(folder: Path, current: Iterable[Path]) -> None:
    """Move what nwob wrote here earlier, and has not written again, under `superseded`."""
    current = set(current)
    for leftover in _listed(folder) - current:
        for file in [path for path in (leftover, *leftover.rglob("*")) if path.is_file()]:
            os.renames(file, folder / _ASIDE / file.relative_to(folder))
    _write_list(folder, current)
