import pytest

from tests.book.books import Books, network


@pytest.fixture(scope="session")
def planned(tmp_path_factory):
    own = Books(tmp_path_factory.mktemp("books"), network(), "horizon = 6\ngap = 0.01")
    own.plan(-1)
    return own


@pytest.fixture
def books(planned, tmp_path):
    return planned.copied_to(tmp_path)
