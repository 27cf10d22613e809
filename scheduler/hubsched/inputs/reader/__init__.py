"""The one reader of data: bytes -> sheet -> table -> timing and numbers -> readings."""

from .formats import json_text
