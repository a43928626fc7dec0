import pytest

from tests.registry.delivery import deliver


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """The canonical tables of the clean Parquet delivery."""
    return deliver(tmp_path_factory.mktemp("clean")).tables
