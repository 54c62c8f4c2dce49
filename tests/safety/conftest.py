import pytest

from tests.safety.shops import Depot, shops
from vmi_pipeline.store.output import Output


@pytest.fixture(scope="session")
def first_night(tmp_path_factory):
    own = Depot(tmp_path_factory.mktemp("depot"), shops(), "horizon = 4\ngap = 0.02")
    own.run(-1)
    return own


@pytest.fixture
def depot(first_night, tmp_path):
    """After its first night, with the orders of its first day yet to be sent."""
    own = first_night.copied_to(tmp_path)
    own.write()
    Output(own.output).note_inputs(own.inputs)
    return own
