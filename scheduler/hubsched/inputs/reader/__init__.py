"""All data pass through this reader: bytes -> sheet -> table -> timing and numbers -> readings."""

from .formats import json_text
