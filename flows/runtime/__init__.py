"""What the flows run on: servers, worker processes, Dask, leases and the terminal."""
