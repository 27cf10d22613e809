"""Track the plant's state over time, and what measurements and overrides do to it."""

from .measurements import Measurement
from .overrides import Kind, Override
from .tracker import Tracker
