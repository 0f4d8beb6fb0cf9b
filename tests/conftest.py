import pytest
from hypothesis import settings

from benchmarks.public_data import DATA

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public data. A test that asks for it is skipped where it is absent."""
    if not DATA.is_dir():
        pytest.skip("the public data sets are absent: point RUL_TEST_DATA at them")
    return DATA
