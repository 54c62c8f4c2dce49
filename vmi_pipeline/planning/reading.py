"""Reading the inputs in the light of an output folder: its plans, and its last forecast."""

import datetime as dt
import hashlib
from pathlib import Path

from vmi_pipeline import __version__
from vmi_pipeline.ingest.files.sources import input_files
from vmi_pipeline.ingest.reader import Inputs, read_files
from vmi_pipeline.model.common.period import Timeline
from vmi_pipeline.settings import Settings
from vmi_pipeline.store.forecasts import kept_forecast
from vmi_pipeline.store.output import Output
from vmi_pipeline.validation.inputs import validate
from vmi_pipeline.validation.sales import own_forecast


def files_signature(inputs: Path, settings: Settings) -> str:
    """Changes whenever an input file is added, removed or written."""
    stats = (
        (str(path.absolute()), path.stat())
        for path in input_files(inputs, settings)
        if path.exists()
    )
    return hashlib.sha256(
        repr([(name, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in stats]).encode()
    ).hexdigest()[:32]


def source_of(signature: str, today: dt.date) -> str:
    """Names all that the validated inputs follow from."""
    return f"{__version__} {signature} {today}"


def validate_for(output: Output, source: str, read: Inputs) -> Inputs:
    return validate(
        read, output.recent_sizes(), lambda own: kept_forecast(output, source) or own_forecast(own)
    )


def read_timeline(inputs: Path, settings: Settings, output: Output, today: dt.date) -> Timeline:
    """For a caller that writes nothing to the output."""
    source = source_of(files_signature(inputs, settings), today)
    return validate_for(output, source, read_files(inputs, settings, today)).timeline()
