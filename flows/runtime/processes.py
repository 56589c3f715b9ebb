"""Servers as child processes that never outlive nwob."""

import os
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from nwob.errors import InputError, NwobError, redact
from nwob.store.environment import home

LOOPBACK = "127.0.0.1"
_START_TIMEOUT_S = 300
_LONGEST_LOG_BYTES = 10 << 20


def free_port(port: int = 0, option: str = "--port") -> int:
    """The port if nothing listens on it; any free one for 0."""
    with socket.socket() as probe:
        if sys.platform != "win32":  # a port that was closed a moment ago is free
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except OSError as error:
            raise InputError(
                f"Port {port} is in use or not allowed ({error.strerror}), perhaps by an earlier 'nwob serve' or "
                f"'nwob ui'. Stop that program, or choose another port with {option}."
            ) from None
        return int(probe.getsockname()[1])


class Child:
    """`python -m MODULE …` in a session of its own, so that Ctrl-C reaches nwob alone."""

    def __init__(self, name: str, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
        self.name, self.log = name, home() / "logs" / f"{name.lower().replace(' ', '-')}.log"
        self.log.parent.mkdir(parents=True, exist_ok=True)
        is_long = self.log.exists() and self.log.stat().st_size > _LONGEST_LOG_BYTES
        python = [sys.executable, "-P"]  # -P: nothing is imported from the current folder
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"
        with self.log.open("wb" if is_long else "ab") as log:
            self._process = subprocess.Popen(
                [*python, str(Path(__file__).with_name("tether.py")), *python, "-m", *arguments],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env={**os.environ, "PATH": path, **environment},
                cwd=self.log.parent,
                start_new_session=True,
            )

    def require_running(self) -> None:
        if self._process.poll() is not None:
            last_lines = self.log.read_text(errors="replace").strip().splitlines()[-1:]
            raise NwobError(f"The {self.name} stopped: {redact(''.join(last_lines))[:400]} See {self.log}.")

    def wait_until_healthy(self, url: str) -> None:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        deadline = time.monotonic() + _START_TIMEOUT_S
        while time.monotonic() < deadline:
            self.require_running()
            try:
                direct.open(url, timeout=5).close()
            except OSError:
                time.sleep(0.1)
            else:
                return
        raise NwobError(f"The {self.name} did not answer within {_START_TIMEOUT_S} s. See {self.log}.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()  # closes the pipe, and waits
