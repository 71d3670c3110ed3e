import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The tests run in several processes, whose BLAS threads would only get in each other's way."""
    with threadpool_limits(1):
        yield
