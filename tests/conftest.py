import os

import pytest
from hypothesis import settings

from benchmarks.public_data import DATA
from flows.engine import configure
from tests.plant import Plant
from warehouse.workspace import Workspace

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public data. A test that asks for it is skipped where it is absent."""
    if not DATA.is_dir():
        pytest.skip("the public data sets are absent: point RUL_TEST_DATA at them")
    return DATA


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """One real Prefect server for the whole suite, since each takes many seconds to start."""
    before = dict(os.environ)
    configure(Workspace.at(tmp_path_factory.mktemp("server")))
    from prefect.server.api.server import SubprocessASGIServer
    from prefect.settings import PREFECT_API_URL, temporary_settings

    server = SubprocessASGIServer()
    server.start()
    os.environ["PREFECT_API_URL"] = server.api_url
    with temporary_settings({PREFECT_API_URL: server.api_url}):
        yield server.api_url
    server.stop()
    os.environ.clear()
    os.environ.update(before)


@pytest.fixture
def plant(tmp_path, prefect_server):
    """An empty workspace, and the means to fill it, run commands in it and query it."""
    return Plant(tmp_path / "plant")
