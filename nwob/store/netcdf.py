"""netCDF in and out."""

import io
import threading
from pathlib import Path
from typing import Any

import xarray as xr

# The lock is ours because xarray's to_netcdf would ask a Dask cluster for one.
_HDF5 = threading.Lock()


def plane_axis(name: str) -> dict[str, str]:
    """The CF attributes of the plane's x or y."""
    return {"units": "m", "standard_name": f"projection_{name}_coordinate", "axis": name.upper()}


def to_netcdf(dataset: xr.Dataset, encoding: dict[Any, Any] | None = None) -> memoryview:
    """Built in memory, since HDF5 can crash the process when a disk fills under it."""
    content = io.BytesIO()
    with _HDF5, xr.backends.H5NetCDFStore.open(content, mode="w", lock=False) as store:
        dataset.dump_to_store(store, encoding=encoding)
    return content.getbuffer()


def read_netcdf(path: Path) -> xr.Dataset:
    with _HDF5:
        return xr.load_dataset(path, engine="h5netcdf")
