import matplotlib
import pytest
from mock_server import Server
from support import FORMULA, reference

import trilogit

matplotlib.use("agg")


@pytest.fixture
def data():
    return reference("balanced.csv")


@pytest.fixture(scope="session")
def base():
    return trilogit.fit(FORMULA, reference("balanced.csv"), time="t")


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Server() as running:
        yield running


def pytest_collection_modifyitems(items):
    """The workflow's long tests go first, so that parallel workers end together."""
    items.sort(key=lambda item: item.path.parent.name != "workflow")
