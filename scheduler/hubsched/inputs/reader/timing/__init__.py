"""Work out when each row of a table holds, from its stamps, their clock and its length."""

from .intervals import Timing, read_timing
from .wall import length_text, time_text
from .years import NoYearError
