"""A user's profile, and those that nwob ships."""

import functools
import threading
import typing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from nwob.errors import InputError, did_you_mean
from nwob.geography.plane import to_wgs84
from nwob.sources.formats.decoding import choose_codec
from nwob.sources.formats.documents import read_yaml
from nwob.sources.formats.files import SourceFile, single_file
from nwob.sources.stations.profiles.parts import Part
from nwob.sources.stations.profiles.schema import FORMAT_VERSION, Profile
from nwob.store.environment import MAX_NESTING

PACKAGED = Path(__file__).with_name("packaged")
_LARGEST_KB = 256
_LOADING = threading.Lock()


@dataclass(frozen=True, eq=False)
class ProfileFile:
    """A profile, and the file that it was read from."""

    profile: Profile
    file: SourceFile
    is_packaged: bool


def load_profile(path: Path) -> ProfileFile:
    """Read and check a profile. Its first mistake raises `InputError`."""
    file = single_file(path)
    if len(file.head(1024 * _LARGEST_KB + 1)) > 1024 * _LARGEST_KB:
        raise InputError(f"{file.name} is over {_LARGEST_KB} kB, too large for a profile. Is it the data itself?")
    document = read_yaml(file)
    if not isinstance(document, dict):
        raise InputError(f"{file.name} is not a profile. Draft one with 'nwob stations FILE --suggest-profile'.")
    if isinstance(version := document.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{file.name} is for a later nwob (format {version}). Upgrade nwob.")
    if isinstance(joins := document.get("join"), list):
        MAX_NESTING.check(len(joins), f"The joins of {file.name}", "Join some of the tables first")
    try:
        profile = Profile.model_validate(document | {"name": document.get("name") or path.stem})
    except ValidationError as error:
        raise InputError(f"{file.name}: {_explain(error)}") from None
    to_wgs84(profile.position.crs, file.name)
    choose_codec(b"", profile.encoding)
    return ProfileFile(profile, file, path.parent == PACKAGED)


@functools.cache
def _packaged() -> tuple[ProfileFile, ...]:
    return tuple(load_profile(path) for path in sorted(PACKAGED.glob("*.yaml")))


def packaged_profiles() -> tuple[ProfileFile, ...]:
    """The same objects for every thread, since files are joined only if they have the very same profile."""
    with _LOADING:
        return _packaged()


def _keys_at(path: list[str]) -> list[str]:
    """The keys that the part of a profile at this path may have."""

    def part_in(kind: Any) -> Any:
        if isinstance(kind, type) and issubclass(kind, Part):
            return kind
        return next(filter(None, map(part_in, typing.get_args(kind))), None)

    part = Profile
    for key in path:
        part = part_in(part.model_fields[key].annotation)
    return list(part.model_fields)


def _explain(error: ValidationError) -> str:
    # A misspelt key also leaves its true name missing, and is the better of the two to report.
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    path = [key for key in problem["loc"] if isinstance(key, str) and key != "[key]"]
    if problem["type"] == "extra_forbidden":
        keys = _keys_at(path[:-1])
        return f"there is no key {'.'.join(path)}.{did_you_mean(path[-1], keys)} It may be {', '.join(keys)}."
    if problem["type"] == "missing":
        return f"{'.'.join(path)} is missing, or incomplete. Add it."
    message = problem["msg"].removeprefix("Value error, ")
    given = "" if isinstance(problem["input"], dict | list) else f" cannot be {repr(problem['input'])[:60]}"
    return f"{'.'.join(path) or 'the profile'}{given}: {message[0].lower()}{message[1:]}."
