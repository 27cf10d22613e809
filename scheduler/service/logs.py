"""Logs as one JSON object a line."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

_log = logging.getLogger("hubsched")


def event(name: str, level: int = logging.INFO, /, **fields: Any) -> None:
    _log.log(level, name, extra={"fields": fields})


def failure(name: str, **fields: Any) -> None:
    """An event with the traceback of the exception being handled."""
    _log.exception(name, extra={"fields": fields})


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            **getattr(record, "fields", {"library": record.name}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(
            line, default=lambda v: v.isoformat() if isinstance(v, datetime) else str(v)
        )


class _Plain(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        fields = (f"{key} {value}" for key, value in getattr(record, "fields", {}).items())
        return ": ".join(filter(None, (record.message, ", ".join(fields))))


def log_json_lines(*, unless_terminal: bool = False) -> None:
    """To standard error."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Plain() if unless_terminal and sys.stderr.isatty() else _JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    _log.setLevel(logging.INFO)
    # The links report their own failures, once each, and without addresses that may hold a key.
    for library in ("httpx", "httpcore", "pymodbus"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
