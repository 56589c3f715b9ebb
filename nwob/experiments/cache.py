"""Incidence datasets and finished results, kept under keys that follow the inputs' content and the code.

An entry is written whole or not at all, and one that does not check out is treated as missing.
"""

import contextlib
import dataclasses
import hashlib
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from nwob.cover.supervision import Cover
from nwob.experiments.result import Detail, Result
from nwob.shaping.incidence import incidence_dataset, incidence_matrix, provenance
from nwob.shaping.inputs import Inputs
from nwob.shaping.question import Known
from nwob.store.environment import home
from nwob.store.files import atomic, digest, file_digest, write_bytes
from nwob.store.netcdf import read_netcdf, to_netcdf

_FROM_INPUTS = ("scenario", "stations", "_detail")


def cached_matrix(inputs: Inputs) -> sparse.csc_array:
    """The matrix of the stored incidence dataset, which is built and stored first if need be.

    The file's name ends with its own digest, so that HDF5 is never given a damaged file.
    """
    folder, key = home() / "cache" / "incidence", digest(inputs.signals.key, provenance(inputs))[:32]
    for path in folder.glob(f"{key}-*.nc"):
        with contextlib.suppress(OSError):
            if path.stem == f"{key}-{file_digest(path)[:16]}":
                return incidence_matrix(read_netcdf(path))
            path.unlink()
    dataset = incidence_dataset(inputs)
    content = to_netcdf(dataset)
    with contextlib.suppress(OSError):  # a full disk costs only the time to build it again
        write_bytes(folder / f"{key}-{hashlib.sha256(content).hexdigest()[:16]}.nc", content)
    return incidence_matrix(dataset)


def _result_path(inputs: Inputs) -> Path:
    return home() / "cache" / "results" / f"{inputs.key[:40]}.npz"


def store_result(inputs: Inputs, result: Result, map_png: bytes) -> None:
    """Keep a finished result and its map under the key of its inputs."""
    detail = result._detail
    facts = {
        item.name: getattr(result, item.name) for item in dataclasses.fields(result) if item.name not in _FROM_INPUTS
    }
    known = detail.known and dataclasses.asdict(detail.known)
    if known:
        known["cover"]["selected"] = known["cover"]["selected"].tolist()
    text = json.dumps([facts, result.stations.to_dict("list"), detail.metrics, known, detail.builds_on])
    arrays = {"text": np.frombuffer(text.encode(), np.uint8), "map": np.frombuffer(map_png, np.uint8)}
    with atomic(_result_path(inputs)) as scratch:
        np.savez_compressed(scratch, allow_pickle=False, pixels=detail.pixels, **arrays, **detail.rasters)


def stored_result(inputs: Inputs) -> tuple[Result, bytes] | None:
    """A finished result and its map, if the cache has them whole."""
    try:
        arrays = dict(np.load(io.BytesIO(_result_path(inputs).read_bytes())))
        facts, stations, metrics, known, builds_on = json.loads(arrays.pop("text").tobytes())
        map_png, pixels = arrays.pop("map").tobytes(), arrays.pop("pixels")
    except Exception:  # missing, cut off or failing its checksums, which the ZIP reader reports in many ways
        return None
    if known:
        cover = Cover(**known["cover"] | {"selected": np.array(known["cover"]["selected"], np.int64)})
        known = Known(**known | {"cover": cover})
    detail = Detail(inputs.area, inputs.signals, pixels, arrays, inputs.all_operators, metrics, known, builds_on)
    return Result(**facts, scenario=inputs.scenario, stations=pd.DataFrame(stations), _detail=detail), map_png


def usage() -> dict[str, tuple[int, int]]:
    """Files and bytes in each part of the cache."""
    root, parts = home() / "cache", {"incidence": (0, 0), "results": (0, 0), "geocoding": (0, 0)}
    for path in root.rglob("*"):
        with contextlib.suppress(FileNotFoundError):
            if path.is_file():
                part = path.parent.name if path.parent.name in parts else "geocoding"
                parts[part] = (parts[part][0] + 1, parts[part][1] + path.stat().st_size)
    return parts


def clear() -> None:
    shutil.rmtree(home() / "cache", ignore_errors=True)
