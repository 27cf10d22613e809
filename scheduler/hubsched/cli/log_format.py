import json
import logging
import sys
from datetime import UTC, datetime

from ..links import LINK_TYPES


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
    handler = logging.StreamHandler()
    handler.setFormatter(_Plain() if unless_terminal and sys.stderr.isatty() else _JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("hubsched").setLevel(logging.INFO)
    silence_libraries()


def silence_libraries() -> None:
    for kind in LINK_TYPES:
        for library in kind.loggers:
            logging.getLogger(library).setLevel(logging.CRITICAL)
