"""A feed that names a provider gets that provider's settings."""

import re
from functools import cache
from importlib.resources import files
from typing import Any
from urllib.parse import quote

import yaml

from ...parsing import RefusedError, described, fields as f, suggestion


@cache
def providers() -> dict[str, dict[str, Any]]:
    text = (files("hubsched_config") / "providers.yaml").read_text(encoding="utf-8")
    return dict(yaml.safe_load(text))


def expanded(feed: dict[str, Any]) -> dict[str, Any]:
    """The feed's own keys take precedence."""
    if (name := f.name(feed["provider"])) not in providers():
        raise RefusedError(f"has the unknown provider {name!r}", suggestion(name, providers()))
    preset = dict(providers()[name])
    parameters = _parameters(preset.pop("parameters"), feed.get("parameters") or {})
    url = _filled(preset.pop("url"), {k: quote(v, safe="") for k, v in parameters.items()})
    preset = _filled(preset, parameters)
    offers, wanted = preset.pop("offers"), feed.get("columns")
    if not isinstance(wanted, dict) or not wanted:
        first = next(iter(offers))
        remedy = f"Say which column of the site gets what, as in {{buy_price: {first}}}."
        raise RefusedError("has no columns", remedy)
    for offer in wanted.values():
        if not (isinstance(offer, dict) or (isinstance(offer, str) and offer in offers)):
            problem = f"asks for {described(offer)}, which {name} does not offer"
            raise RefusedError(problem, f"Use one of: {', '.join(offers)}.")
    columns = {k: v if isinstance(v, dict) else offers[v] for k, v in wanted.items()}
    return {"url": url, **preset, **feed, "parameters": parameters, "columns": columns}


def _parameters(defaults: dict[str, str | None], given: Any) -> dict[str, str]:
    if not isinstance(given, dict):
        raise RefusedError("has parameters that are no mapping", "Write them as {area: DK1}.")
    for key in given:
        if key not in defaults:
            raise RefusedError(f"has the unknown parameter {key!r}", suggestion(key, defaults))
    values = defaults | given
    if missing := [key for key, value in values.items() if value is None]:
        raise RefusedError(f"lacks the parameter {missing[0]}", "Add it under `parameters`.")
    return {key: repr(v) if isinstance(v, float) else f.name(v) for key, v in values.items()}


def _filled(value: Any, parameters: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _filled(entry, parameters) for key, entry in value.items()}
    if isinstance(value, str):
        return re.sub(r"\{(\w+)\}", lambda match: parameters.get(match[1], match[0]), value)
    return value
