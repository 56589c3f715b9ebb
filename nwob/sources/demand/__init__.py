"""Reading demand: weighted points, the cells of a census grid, polygons, or a raster."""

from nwob.sources.demand.reading import read_demand

__all__ = ["read_demand"]
