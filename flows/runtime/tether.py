"""Runs a command for as long as standard input stays open, then ends it with everything it started.

nwob holds the other end of that pipe, so its servers end even if it is killed outright.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading

_PATIENCE_S = 8


def main(command: list[str]) -> int:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)

    def end(force: bool) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            if sys.platform == "win32":
                child.kill()
            else:
                os.killpg(child.pid, signal.SIGKILL if force else signal.SIGTERM)

    def watch() -> None:
        os.read(0, 1)
        end(force=False)
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(_PATIENCE_S)
        end(force=True)

    threading.Thread(target=watch, daemon=True).start()
    status = child.wait()
    end(force=True)
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
