"""Publish the shapes of requests and errors. `messages` checks the requests themselves."""

from typing import Any, get_args

from typing_extensions import TypedDict

from ...parsing import MAX_BODY_BYTES
from ..tracking import Kind
from ..views import OverrideView


class Stored(TypedDict):
    stored: list[str]
    notes: list[str]


class AddedOverride(OverrideView):
    notes: list[str]


class Problem(TypedDict):
    detail: str


def _problems(texts: dict[int, str]) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Problem, "description": text} for status, text in texts.items()}


def _body(properties: dict[str, Any], required: list[str], others: Any = False) -> dict[str, Any]:
    schema = {"properties": properties, "required": required, "additionalProperties": others}
    content = {"application/json": {"schema": {"type": "object", **schema}}}
    return {"requestBody": {"required": True, "content": content}}


NO_PLAN = _problems({503: "No plan is in force."})
NOT_FOUND = _problems({404: "There is no such override."})
BAD_QUERY = _problems({422: "The network or the day is not valid."})
NO_BIDS = BAD_QUERY | _problems({404: "There are no such bids."})
NO_FAILURE = _problems({404: "There is no such machine.", 409: "The machine has not failed."})
WRITE_ERRORS = _problems(
    {
        401: "The token is missing or wrong.",
        413: f"The body is larger than {MAX_BODY_BYTES:,} bytes.",
        422: "Bad input. Nothing has changed.",
        503: "The store cannot be written. Nothing has changed.",
    }
)

_TIME = {"type": "string", "description": "ISO 8601; on the site's clock unless it has an offset."}
_NUMBER, _TEXT = {"type": "number"}, {"type": "string"}
MEASUREMENTS = _body(
    {"time": _TIME, "values": {"type": "object", "additionalProperties": _NUMBER}}, ["values"]
)
_CELL = {"type": ["number", "null"], "description": "Only a deal or an activation may be null."}
SERIES = _body(
    {"time": {"type": "array", "items": _TIME}}, ["time"], {"type": "array", "items": _CELL}
)
SERIES["requestBody"]["content"]["text/csv"] = {"schema": _TEXT}
_TARGET = {"machine": _TEXT, "kind": {"enum": get_args(Kind)}}
_DETAILS = {"start": _TIME, "end": _TIME, "note": _TEXT, "input_kw": _NUMBER}
OVERRIDE = _body(_TARGET | _DETAILS, list(_TARGET))
