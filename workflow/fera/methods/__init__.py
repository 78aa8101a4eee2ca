"""Methods decide which points to try next. They know neither Dask, Zarr nor OpenSees."""
