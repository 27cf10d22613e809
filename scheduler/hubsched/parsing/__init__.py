"""Every reader of user input is built from these faults, values and sections."""

from .faults import Fault, Findings, InputError, refusal, suggestion
from .fields import LARGEST_NUMBER, Quantity, RefusedError, Role, described, duration_text
from .section import Entries, Section
from .text import MAX_BODY_BYTES, NUMBER, MemoryFile, Source, guarded, read_bytes
from .times import read_time
