"""When each row of a table holds: its stamps, their clock, and its length."""

from .intervals import Timing, read_timing
from .wall import length_text, time_text
from .years import NoYearError
