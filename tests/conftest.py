import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The tests run in several processes, whose BLAS threads would only get in each other's way."""
    with threadpool_limits(1):
        yield


def pytest_configure():
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the same for the commands that they start
    # Many tests leave the working folder, so the public files need their whole path.
    if folder := os.environ.get("FEM_DRIFT_PUBLIC"):
        os.environ["FEM_DRIFT_PUBLIC"] = str(Path(folder).resolve())
