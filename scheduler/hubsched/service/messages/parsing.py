from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

from ...inputs.reader import json_text
from ...parsing import Findings, RefusedError, read_time, refusal, suggestion
from ...parsing.text import decoded
from ..setup import Setup

FARTHEST_AHEAD = timedelta(days=400)


def parse_json(content: bytes, source: str) -> Any:
    return json_text.parse_json(decoded(content, source), source)


def require_keys(
    message: Any, required: Collection[str], known: Collection[str], source: str
) -> None:
    if not isinstance(message, dict):
        raise refusal(source, "is not a JSON object", f"Send one with {' and '.join(required)}.")
    for key in message:
        if key not in known:
            raise refusal(source, f"{key[:200]!r} is not a known key", suggestion(key[:200], known))
    for key in required:
        if message.get(key) is None:
            raise refusal(source, f"{key} is missing", "Add it.")


def time_of(message: Mapping[str, Any], key: str, setup: Setup, source: str) -> datetime | None:
    if message.get(key) is None:
        return None
    return read_time(json_text.as_cell(message[key]), setup.site_file.zone, f"{source}: {key}")


@contextmanager
def collecting(findings: Findings, source: str, key: str) -> Iterator[None]:
    try:
        yield
    except RefusedError as error:
        findings.add(source, key[:200], error.problem, error.remedy)
