import pytest
from mock_server import Server
from pipeline import FILES, Folder


@pytest.fixture(scope="session")
def provider():
    """One for all tests, as its address is part of the results."""
    with Server() as running:
        yield running


@pytest.fixture
def empty(provider, tmp_path):
    provider.files, provider.requests = dict(FILES), []
    return Folder(tmp_path / "a study", provider)


@pytest.fixture(scope="session")
def first_run(provider, tmp_path_factory):
    provider.files = dict(FILES)
    folder = Folder(tmp_path_factory.mktemp("first"), provider)
    folder.rules = folder.run("all", "plot_coefficients")
    return folder


@pytest.fixture
def finished(first_run, empty, tmp_path):
    """A folder in which the default target and the plot have been made."""
    return first_run.copied(tmp_path / "finished")


@pytest.fixture
def received(first_run, empty, tmp_path):
    """The same, as a data editor gets it."""
    return first_run.handed_over(tmp_path / "received")
