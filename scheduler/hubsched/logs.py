import logging
from typing import Any

_log = logging.getLogger("hubsched")


def event(name: str, level: int = logging.INFO, /, **fields: Any) -> None:
    _log.log(level, name, extra={"fields": fields})


def failure(name: str, **fields: Any) -> None:
    """Log an event with the traceback of the exception being handled."""
    _log.exception(name, extra={"fields": fields})
