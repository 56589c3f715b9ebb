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


def read_numbers(path: Path) -> xr.Dataset:
    """A dataset without its variables of text, to decode which xarray would import all of Dask."""
    with _HDF5, xr.backends.H5NetCDFStore.open(path, lock=False) as store:
        text = [name for name, variable in store.get_variables().items() if variable.dtype.kind == "O"]
        return xr.load_dataset(store, drop_variables=text)
