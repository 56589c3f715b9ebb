"""Demand from a GeoTIFF of counts."""

import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from numpy.typing import NDArray

from nwob.errors import InputError
from nwob.geography import regridding
from nwob.geography.area import Area
from nwob.geography.grid import Grid
from nwob.geography.plane import parse_crs, to_wgs84
from nwob.sources.fill_values import is_fill, likely_fill
from nwob.sources.formats.files import SourceFile
from nwob.store.environment import MAX_CELLS

TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PROJ_VARIABLES = ("PROJ_DATA", "PROJ_LIB")


def read_raster(
    path: Path, file: SourceFile, crs: str | None, area: Area, grid: Grid
) -> tuple[NDArray[np.float64], list[str]]:
    """The amount in each pixel, and notes. `file` is what `path` holds, and `crs` is the user's word on its system."""
    import rasterio

    weights, notes = np.zeros(grid.n_pixels), []
    try:
        with _unpacked(path, file) as plain, warnings.catch_warnings(), rasterio.Env():
            use_own_proj_data()  # within the Env, whose start reads the variables again
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(plain, driver="GTiff") as raster:
                system = _system(raster, crs, file.name)
                if raster.count != 1:
                    raise InputError(f"{file.name} has {raster.count} bands. Save the one that holds the demand alone.")
                for window in regridding.windows_over(grid, area.plane, system, raster.transform, raster.shape):
                    MAX_CELLS.check(window.width * window.height, file.name, "Use a coarser raster or a smaller area")
                    values, more_notes = _amounts(raster, window, file.name)
                    weights += regridding.from_raster(values, raster.window_transform(window), system, area.plane, grid)
                    notes += more_notes
    except (
        rasterio.errors.RasterioError,
        rasterio.errors.CRSError,
        pyproj.exceptions.ProjError,
        UnicodeError,
    ) as error:
        raise InputError(f"{file.name} is not a readable GeoTIFF ({error}). Export it again.{_proj_hint()}") from None
    return weights, notes


def use_own_proj_data() -> None:
    """rasterio obeys PROJ_DATA and PROJ_LIB, which other software sets to a database that its own PROJ cannot read."""
    from rasterio.env import PROJDataFinder, set_proj_data_search_path

    if os.environ.keys() & _PROJ_VARIABLES and (own := PROJDataFinder().search_wheel()):
        set_proj_data_search_path(own)


def _proj_hint() -> str:
    """For a rasterio that brings no database of its own, as conda's does not."""
    named = [name for name in _PROJ_VARIABLES if name in os.environ]
    return f" If other programs read it, unset {' and '.join(named)}." if named else ""


@contextmanager
def _unpacked(path: Path, file: SourceFile) -> Iterator[Path]:
    """A path that GDAL can read: the user's own where it is not packed, since side files may lie next to it."""
    with path.open("rb") as raw:
        is_plain = raw.read(4) in TIFF_MAGIC
    if is_plain:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        with file.open() as packed, (plain := Path(folder, "unpacked.tif")).open("wb") as copy:
            shutil.copyfileobj(packed, copy)
        yield plain


def _system(raster: Any, stated: str | None, name: str) -> pyproj.CRS:
    """The raster's own coordinate system, or the user's where it has none that lies on the Earth."""
    own = raster.crs.to_wkt() if raster.crs else None
    is_placed = own and (raster.crs.is_geographic or raster.crs.is_projected)
    transform = raster.transform
    is_sound = np.isfinite(transform).all() and 0 < abs(transform.determinant) < np.inf
    if transform.is_identity or not is_sound or not (own or stated):
        raise InputError(f"{name} does not say where it lies. Use a GeoTIFF, or give --demand-crs.{_proj_hint()}")
    if not (is_placed or stated):
        raise InputError(
            f"{name}: its coordinate system has no place on the Earth. "
            f"Name the true one with --demand-crs, or export it in WGS84.{_proj_hint()}"
        )
    chosen = str(own if is_placed else stated)
    to_wgs84(chosen, name)  # refuses another planet's
    return parse_crs(chosen, name)


def _amounts(raster: Any, window: Any, name: str) -> tuple[NDArray[np.float64], list[str]]:
    """A window's cells, with 0 where there is no data."""
    cells = raster.read(1, window=window, masked=True)
    raw, notes = cells.filled(0), []
    if raw.dtype.kind == "c":
        raise InputError(f"{name} holds complex numbers. Save the demand as counts.")
    is_void = np.ma.getmaskarray(cells) | np.isnan(raw)
    if (fills := is_fill(raw) & np.isfinite(raw)).any():
        notes.append(f"Took {fills.sum():,} cell(s) of {name} that hold {raw[fills].max():.10g} as no-data.")
    is_void |= fills
    fill = likely_fill(raw[~is_void])
    if fill and raster.nodata is not None:
        notes.append(f"Counted the cells of {name} that hold {fill:.0f}, since its no-data value is another.")
    elif fill:
        raise InputError(
            f"{name} has no no-data value, but its cells of {fill:.0f} look like one. Set it with 'rio edit-info "
            f"--nodata {fill:.0f} FILE', or with --nodata 0 if they are true amounts."
        )
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.where(is_void, 0, raw.astype(float) * raster.scales[0] + raster.offsets[0])
    if (bad := ~((values >= 0) & (values < np.inf))).any():
        raise InputError(
            f"{name} has negative or infinite cells, such as {values[bad][0]:g}. Mark them as its no-data value."
        )
    return values, notes
