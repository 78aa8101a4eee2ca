import logging
import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # several test processes share the cores

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "fera", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("fera")


@pytest.fixture(scope="session")
def client():
    """A user's own client: real Dask, with one worker of two threads."""
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.ERROR,
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def open_campaign(client, tmp_path):
    """A campaign on the shared client, by default in the test's one store."""
    import fera

    def opened(model, store="store.zarr", **keywords):
        return fera.Campaign(
            model, tmp_path / store, client=client, **{"dashboard": False, "progress": False, **keywords}
        )

    return opened
