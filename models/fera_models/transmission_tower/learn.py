"""In this folder: `fera run training.toml`, then `python learn.py`."""

import fera.structures
import xarray
from tower import reduction

learned = fera.structures.learn_shapes(reduction(), xarray.open_zarr("training.zarr"), "network")
learned.save("shapes.npz")
print(learned)
