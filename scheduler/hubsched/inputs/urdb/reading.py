import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...parsing import Fault, InputError, RefusedError, described, read_bytes, refusal
from ...parsing.text import decoded
from ..reader.formats.json_text import parse_json
from .schema import Tariff

_MAX_LISTED, _MAX_FAULTS = 10, 20
_FETCH = "Fetch it from api.openei.org/utility_rates with format=json and detail=full."


def read_tariff(path: Path, label: str | None, notes: list[str]) -> Tariff:
    source = str(path)
    root = parse_json(decoded(read_bytes(path), source, notes=notes), source)
    if isinstance(root, str) and root.startswith("{"):
        # NREL's PySAM keeps the API's answer as one JSON string.
        root = parse_json(root, source)
    values = _chosen(_tariffs(root, source), label, source)
    if any(key.lower().endswith("strux") for key in values):
        raise refusal(source, "has the layout of the database's bulk download", _FETCH)
    try:
        tariff = Tariff.model_validate(_with_nan_as_text(values))
    except ValidationError as error:
        faults = (_fault(source, detail) for detail in error.errors()[:_MAX_FAULTS])
        raise InputError(*faults) from None
    except RecursionError:
        raise refusal(source, "is nested too deeply", _FETCH) from None
    if not any(tariff.structures.values()):
        raise refusal(source, f"has no rates: none of {', '.join(tariff.structures)}", _FETCH)
    return tariff


def _tariffs(root: Any, source: str) -> list[dict[str, Any]]:
    if isinstance(root, dict) and (error := root.get("error")):
        message = error.get("message", error) if isinstance(error, dict) else error
        raise refusal(source, f"is the API's error message, {message!r}", "Fetch it again.")
    items = root.get("items", root) if isinstance(root, dict) else root
    items = items if isinstance(items, list) else [items]
    if not items:
        raise refusal(source, "holds no tariff", "Check the label that you gave the API.")
    if not all(isinstance(item, dict) for item in items):
        raise refusal(source, "is neither a tariff nor a list of them under `items`", _FETCH)
    return items


def _chosen(tariffs: list[dict[str, Any]], label: str | None, source: str) -> dict[str, Any]:
    wanted = [tariff for tariff in tariffs if label in (None, tariff.get("label"))]
    if len(wanted) == 1:
        return wanted[0]
    problem = f"holds {len(wanted) or 'no'} tariffs" + (f" labelled {label!r}" if label else "")
    raise refusal(source, problem, f"Choose one with --label: {', '.join(_listed(tariffs))}.")


def _listed(tariffs: list[dict[str, Any]]) -> Iterator[str]:
    for tariff in tariffs[:_MAX_LISTED]:
        yield f"{described(tariff.get('label'))} ({described(tariff.get('name'))})"
    if len(tariffs) > _MAX_LISTED:
        yield f"or {len(tariffs) - _MAX_LISTED} more"


def _with_nan_as_text(value: Any) -> Any:
    """As a number, NaN would pass every limit."""
    if isinstance(value, dict):
        return {key: _with_nan_as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_nan_as_text(item) for item in value]
    return "NaN" if isinstance(value, float) and math.isnan(value) else value


def _fault(source: str, detail: Mapping[str, Any]) -> Fault:
    key = ".".join(map(str, detail["loc"]))
    if isinstance(cause := detail.get("ctx", {}).get("error"), RefusedError):
        return Fault(source, None, key, cause.problem, cause.remedy)
    shape = "a list" if detail["type"] == "list_type" else 'a tier such as {"rate": 0.1}'
    return Fault(source, None, key, f"is {described(detail['input'])}, not {shape}", _FETCH)
