"""Track the plant's state over time, and what measurements and overrides do to it."""

from ...control.overrides import Kind, Override
from .measurements import Measurement
from .tracker import Tracker
