"""Measurements, series and overrides are checked whole as they arrive, before anything changes."""

from .measurements import Known, checked_value, read_measurement
from .override_notes import override_notes
from .overrides import read_override
from .parsing import parse_json
from .series import read_documents, read_sent_series, read_series_file
