"""Running the model: batches on Dask, child processes, clusters and the Zarr store."""
