"""The daemon's events, each with named fields."""

import logging
from typing import Any

_log = logging.getLogger("hubsched")


def event(name: str, level: int = logging.INFO, /, **fields: Any) -> None:
    _log.log(level, name, extra={"fields": fields})


def failure(name: str, **fields: Any) -> None:
    """An event with the traceback of the exception being handled."""
    _log.exception(name, extra={"fields": fields})
