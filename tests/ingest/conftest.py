import pytest

from tests.saved_files import BASE
from vmi_pipeline import read_inputs


@pytest.fixture(scope="module")
def clean():
    return read_inputs(BASE)
