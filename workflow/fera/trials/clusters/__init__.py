"""Where workers come from: this machine, a batch scheduler, or the user's own Dask cluster."""
