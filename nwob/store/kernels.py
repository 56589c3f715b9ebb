"""A place for Numba to keep compiled kernels, where it would find none by itself."""

import atexit
import contextlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

import platformdirs

from nwob.errors import InputError
from nwob.store.environment import home


def _can_write_in(folder: Path) -> bool:
    """Whether the folder is writable or could be made. Nothing is created to find out."""
    nearest = next((path for path in (folder, *folder.absolute().parents) if os.path.lexists(path)), folder)
    return os.access(nearest, os.W_OK | os.X_OK) and nearest.is_dir()


def _numba_has_a_place() -> bool:
    """Numba tries NUMBA_CACHE_DIR, `__pycache__` beside the source, and the user's cache folder."""
    if (chosen := os.environ.get("NUMBA_CACHE_DIR")) and _can_write_in(Path(chosen)):
        return True
    with contextlib.suppress(RuntimeError):  # the user may have no home folder at all
        if _can_write_in(platformdirs.user_cache_path("numba", appauthor=False)):
            return True
    modules = Path(__file__).parent.parent.rglob("*.py")
    return all(_can_write_in(folder / "__pycache__") for folder in {module.parent for module in modules})


def _own_place() -> str:
    with contextlib.suppress(InputError):
        if _can_write_in(home() / "kernels"):
            return str(home() / "kernels")
    folder = tempfile.mkdtemp(prefix="nwob-kernels-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def provide_kernel_cache() -> None:
    """Call this before any `@njit(cache=True)` is defined: with nowhere to write, the decorator itself raises."""
    if not _numba_has_a_place():
        with contextlib.suppress(OSError):  # not even a temporary folder, which must not stop `import nwob`
            os.environ["NUMBA_CACHE_DIR"] = _own_place()
        if numba := sys.modules.get("numba"):  # it has read the environment already
            numba.config.reload_config()
