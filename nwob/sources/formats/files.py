"""Finding the files behind a path: a file, a folder, a ZIP or a gzip, each within the size limits."""

import functools
import gzip
import hashlib
import io
import tempfile
import urllib.parse
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from nwob.errors import InputError
from nwob.store.environment import MAX_DOCUMENT_MB, MAX_FILE_MB, MAX_NESTING, MAX_UNPACKED_MB

MB = 1 << 20
ZIP_MAGIC = b"PK\x03\x04"
_GZIP_MAGIC = b"\x1f\x8b"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError)


class _Bounded(io.RawIOBase):
    """Stops a gzip stream, whose size is not known in advance, at the unpacked limit."""

    def __init__(self, stream: Any, name: str) -> None:
        self._stream, self._name, self._count = stream, name, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        self._count += count
        MAX_UNPACKED_MB.check(self._count / MB, f"{self._name}, unpacked", "Use a smaller extract")
        return int(count)


@dataclass(frozen=True)
class SourceFile:
    """A file on disk or in an archive. `name` is only ever shown, never written to."""

    name: str
    open_raw: Callable[[], IO[bytes]]

    @property
    def base_name(self) -> str:
        return urllib.parse.unquote(PurePosixPath(self.name.replace("\\", "/")).name)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The content, unpacked if it is gzipped."""
        with _reporting_damage(self.name), self.open_raw() as raw:
            is_gzip = raw.read(2) == _GZIP_MAGIC
            raw.seek(0)
            yield io.BufferedReader(_Bounded(gzip.GzipFile(fileobj=raw), self.name), MB) if is_gzip else raw

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def read(self) -> bytes:
        """The whole content, for formats that cannot be streamed."""
        with self.open() as stream:
            content = stream.read(int(MAX_DOCUMENT_MB.value * MB) + MB)
        MAX_DOCUMENT_MB.check(len(content) / MB, self.name, "Use a smaller file, or CSV, which is streamed")
        return content

    @functools.cached_property
    def digest(self) -> str:
        with _reporting_damage(self.name), self.open_raw() as raw:
            return hashlib.file_digest(raw, "sha256").hexdigest()  # type: ignore[call-overload]


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {name}: {cause}. Check that it is whole, and fetch or save it again.") from None


def single_file(path: Path, name: str | None = None) -> SourceFile:
    """The file at a path, refused if it is missing, a folder, or too large."""
    if not path.exists():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    if not path.is_file():
        raise InputError(f"{path} is not a file. Name a file.")
    MAX_FILE_MB.check(path.stat().st_size / MB, str(path), "Use a smaller extract")
    return SourceFile(name or path.name, lambda: path.open("rb"))


def _is_system_file(name: str) -> bool:
    parts = PurePosixPath(name).parts
    hidden = any(part.startswith((".", "~$")) and part != ".." for part in parts)
    return hidden or "__MACOSX" in parts or parts[-1].lower() in ("thumbs.db", "desktop.ini")


@contextmanager
def files_at(path: Path) -> Iterator[list[SourceFile]]:
    """Every file at a path, with folders and ZIP archives opened and the system's own hidden files left out."""
    with ExitStack() as stack:
        unpacked = 0

        def expand(file: SourceFile, depth: int) -> Iterator[SourceFile]:
            nonlocal unpacked
            with _reporting_damage(file.name):
                with file.open_raw() as raw:
                    is_zip = raw.read(4) == ZIP_MAGIC
                archive = _open_archive(file, stack, nested=depth > 0) if is_zip else None
            if archive is None:
                yield file
                return
            MAX_NESTING.check(depth + 1, f"Archives inside {path}", "Unpack them first")
            unpacked += sum(member.file_size for member in archive.infolist())
            MAX_UNPACKED_MB.check(unpacked / MB, f"{file.name}, unpacked", "Use a smaller archive")
            for member in sorted(archive.infolist(), key=lambda member: member.filename):
                if member.filename and not member.is_dir() and not _is_system_file(member.filename):
                    inner = SourceFile(f"{file.name}/{member.filename}", functools.partial(archive.open, member))
                    yield from expand(inner, depth + 1)

        on_disk = list(_walk(path, path, 0)) if path.is_dir() else [single_file(path)]
        yield [inner for file in on_disk for inner in expand(file, 0)]


def _open_archive(file: SourceFile, stack: ExitStack, nested: bool) -> zipfile.ZipFile | None:
    """The archive, or None for a workbook, which is a ZIP too."""
    if file.base_name.lower().endswith((".xlsx", ".xlsm", ".ods")):
        return None
    stream = stack.enter_context(file.open_raw())
    if nested:  # seeking in a compressed member unpacks it again from the start
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        while chunk := stream.read(MB):
            copy.write(chunk)
        stream = copy
    archive = stack.enter_context(zipfile.ZipFile(stream))
    return None if _WORKBOOK_PARTS & set(archive.namelist()) else archive


def _walk(root: Path, folder: Path, depth: int) -> Iterator[SourceFile]:
    MAX_NESTING.check(depth, f"Folders inside {root}", "Name the folder that holds the files")
    with _reporting_damage(str(folder)):
        entries = sorted(folder.iterdir())
    for entry in entries:
        if _is_system_file(entry.name):
            continue
        if entry.is_dir():
            yield from _walk(root, entry, depth + 1)
        else:
            yield single_file(entry, entry.relative_to(root).as_posix())


@contextmanager
def lone_file(path: Path) -> Iterator[SourceFile]:
    """The file at a path, or the only one in a ZIP there."""
    single_file(path)
    with files_at(path) as found:
        if any(file.name.lower().endswith(".shp") for file in found):
            raise InputError(f"{path.name} is a shapefile, which nwob does not read. Export it as GeoJSON.")
        if len(found) != 1:
            raise InputError(f"{path.name} holds {len(found)} files. Unpack it, and name the one to read.")
        yield found[0]
