"""A feed that names a provider gets that provider's settings."""

import re
from functools import cache
from importlib.resources import files
from typing import Any
from urllib.parse import quote

import yaml

from ...parsing import RefusedError, described, fields as f, suggestion
from .azimuth import DIRECTIONS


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
    preset = _filled(preset, parameters) | {"url": provider_url(name, parameters)}
    offered, with_token, wanted = (
        preset.pop("offers"),
        preset.pop("with_token", {}),
        feed.get("columns"),
    )
    if feed.get("token_file") and "url" not in feed:
        preset |= with_token
    if not isinstance(wanted, dict) or not wanted:
        first = next(iter(offered))
        remedy = f"Say which column of the site gets what, as in {{buy_price: {first}}}."
        raise RefusedError("has no columns", remedy)
    columns = {column: _column(entry, name, offered) for column, entry in wanted.items()}
    return _merged(preset, feed) | {"parameters": parameters, "columns": columns}


def provider_url(name: str, parameters: dict[str, str]) -> str:
    values = {key: quote(value, safe="") for key, value in parameters.items()}
    if direction := DIRECTIONS.get(parameters.get("azimuth", "")):
        values["azimuth"] = direction
    return str(_filled(providers()[name]["url"], values))


def offers(name: str, parameters: dict[str, str]) -> dict[str, dict[str, Any]]:
    return dict(_filled(providers()[name]["offers"], parameters))


def _column(entry: Any, provider: str, offered: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """An entry whose header is an offer adds its keys to those of the offer."""
    header = entry.get("header") if isinstance(entry, dict) else entry
    if isinstance(header, str) and header in offered:
        own = entry if isinstance(entry, dict) else {}
        return offered[header] | own | {"header": offered[header]["header"]}
    if isinstance(entry, dict):
        return entry
    problem = f"asks for {described(entry)}, which {provider} does not offer"
    raise RefusedError(problem, f"Use one of: {', '.join(offered)}.")


def _merged(preset: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A further key of `data` must not drop the provider's, which choose the right rows."""
    both = (k for k in own if isinstance(own[k], dict) and isinstance(preset.get(k), dict))
    return preset | own | {key: _merged(preset[key], own[key]) for key in both}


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
