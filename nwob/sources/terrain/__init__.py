"""Reading the ground: `tiles` finds rasters, `mosaic` joins them, and `heights` and `land_cover` give them meaning."""
